"""The decomposition loop, its cuts and its workers. It knows nothing of power systems."""
