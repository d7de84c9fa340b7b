"""The `[uncertainty]` table, and the samples that it names."""
