"""How large input may be. Each limit is far above real use, and is there to refuse a wrong file quickly."""

LINE_BYTES = 64 << 20
"""Any line but those of FASTA, where a chromosome may stand on one."""
RECORD_BYTES = 3 << 30
"""One FASTA record."""
MODEL_NODES = 100_000
MODEL_BYTES = 256 << 20
"""The text of one profile, or of a JSON file."""
MODEL_STATES = 1_000_000
JSON_DEPTH = 32
ALIGNMENT_CELLS = 4 << 30
"""Rows times columns, once the insertions of A2M and A3M are padded."""
