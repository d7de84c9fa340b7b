"""Decomposition by unit, for fleets whose whole relaxation is too large to solve quickly."""
