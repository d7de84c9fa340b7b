"""From the master's columns to the result tables, one module per kind of study."""
