"""The inputs of a voltage-control study."""
