"""Voltage control."""
