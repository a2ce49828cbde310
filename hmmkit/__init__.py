"""Hidden Markov models of biological sequences."""

__version__ = "0.1.0"
