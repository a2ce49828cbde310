"""From unaligned sequences to a model."""
