"""The checks of reactive dispatch."""
