"""A multiple sequence alignment with its annotation."""

from dataclasses import dataclass, field

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray

GAP_CHARACTERS = b"-._~"

_IS_RESIDUE = np.ones(256, dtype=np.bool_)
_IS_RESIDUE[list(GAP_CHARACTERS)] = False


@dataclass(eq=False)
class Alignment:
    names: list[str]
    rows: ByteArray
    """(sequences, columns) of ASCII characters, with their case and their gap characters as written."""

    name: str | None = None
    accession: str | None = None
    description: str | None = None
    cutoffs: dict[str, tuple[float, float]] = field(default_factory=dict)
    """GA, TC and NC: the sequence and the domain threshold, in bits."""
    weights: FloatArray | None = None
    descriptions: dict[int, str] = field(default_factory=dict)
    """By row."""
    column_notes: dict[str, str] = field(default_factory=dict)
    """One character for each column, by Stockholm's #=GC tag: RF, SS_cons, PP_cons, ..."""
    residue_notes: dict[str, dict[int, str]] = field(default_factory=dict)
    """One character for each column, by Stockholm's #=GR tag and then by row."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def width(self) -> int:
        return int(self.rows.shape[1])

    def has_residue(self) -> BoolArray:
        """(sequences, columns): false at gaps."""
        return _IS_RESIDUE[self.rows]
