"""Hydro dispatch."""
