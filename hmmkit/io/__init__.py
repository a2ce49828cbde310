"""Sequences, alignments, model files and reports. The one place that opens files."""
