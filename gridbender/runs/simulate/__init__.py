"""Commit on the forecast, meet the actuals, and carry the state on, one step after another."""
