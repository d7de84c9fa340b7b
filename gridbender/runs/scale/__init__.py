"""`scale`: how a study's solve speeds up with workers, measured and then projected."""
