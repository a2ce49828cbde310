"""Null models, distribution fits and significance."""
