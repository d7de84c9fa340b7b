"""Recompute every limit and the cost of a plan from its result tables."""
