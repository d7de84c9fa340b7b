"""Distributed decomposition for power systems under renewable uncertainty."""
