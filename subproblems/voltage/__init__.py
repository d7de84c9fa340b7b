"""The checks of voltage control."""
