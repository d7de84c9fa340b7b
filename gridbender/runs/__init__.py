"""What users do with a study: solve it, verify, evaluate, sweep and scale."""
