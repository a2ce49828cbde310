"""Models against models."""
