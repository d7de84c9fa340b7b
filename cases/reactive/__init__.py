"""The inputs of a reactive-dispatch study."""
