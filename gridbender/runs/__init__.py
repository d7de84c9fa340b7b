"""Replays of a plan on errors that it was not fitted to, one module per kind of study."""
