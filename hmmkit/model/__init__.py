"""The nouns: alphabets, sequences, alignments, models and hits, with their invariants."""
