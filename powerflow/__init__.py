"""Admittances, shift factors, Newton's method and the AC equations."""
