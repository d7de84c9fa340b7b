"""The inputs of a unit-commitment study."""
