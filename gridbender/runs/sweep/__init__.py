"""`sweep`: one run for each combination of some keys' values."""
