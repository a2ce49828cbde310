"""Searching targets with models."""
