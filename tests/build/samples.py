"""Alignments for the tests of building."""

import numpy as np

from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import AMINO


def alignment_of(*rows, **annotation):
    characters = np.array([np.frombuffer(row.encode(), dtype=np.uint8) for row in rows])
    return Alignment([f"seq{number}" for number in range(len(rows))], characters, "family", **annotation)


def ragged_alignment(seed, alphabet=AMINO, sequences=14, width=70):
    """With degenerate symbols, sparse columns, deletions beside inserts, and fragments."""
    rng = np.random.default_rng(seed)
    symbols = np.array(list(alphabet.symbols[:-1]))
    rows = np.tile(symbols[rng.integers(alphabet.size, size=width)], (sequences, 1))
    changed = rng.random(rows.shape) < rng.uniform(0.05, 0.7, (sequences, 1))
    rows[changed] = rng.choice(symbols[: alphabet.size], changed.sum())
    rare = rng.random(rows.shape) < 0.02
    rows[rare] = rng.choice(symbols, rare.sum())
    rows[rng.random(rows.shape) < rng.choice([0.03, 0.25, 0.85], width, p=[0.6, 0.2, 0.2])] = "-"
    rows[0, : width * 2 // 3] = rows[1, width // 3 :] = rows[2, : width // 3] = rows[2, width * 2 // 3 :] = (
        "-"
    )
    reference = "".join(rng.choice(["x", "."], width, p=[0.7, 0.3]))
    return alignment_of(*map("".join, rows), column_notes={"RF": reference, "SS_cons": "<" * width})
