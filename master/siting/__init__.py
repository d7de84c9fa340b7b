"""The master problem of PV siting."""
