"""The master of reactive dispatch."""
