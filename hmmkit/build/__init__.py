"""From an alignment to a profile."""
