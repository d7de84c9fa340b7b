"""Why a study has no plan: where, by how much, and what would help."""
