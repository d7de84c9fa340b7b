"""What the studies of a single hour share."""
