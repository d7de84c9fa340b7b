"""The inputs of a hydro-dispatch study."""
