"""PV siting."""
