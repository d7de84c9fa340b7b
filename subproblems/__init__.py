"""Checks of a candidate plan, which answer with cuts."""
