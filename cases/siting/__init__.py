"""The inputs of a PV-siting study."""
