"""Learning a model, and an alignment, from unaligned sequences."""
