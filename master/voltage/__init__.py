"""The master of voltage control."""
