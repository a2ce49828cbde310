"""A multiple sequence alignment with its annotation."""

from dataclasses import dataclass, field

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray
from hmmkit.model.alphabet import GAP_CHARACTERS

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
    notes: list[tuple[str, str]] = field(default_factory=list)
    """Stockholm's other #=GF lines, as tag and text."""
    sequence_notes: list[tuple[int, str, str]] = field(default_factory=list)
    """Stockholm's other #=GS lines, as row, tag and text."""

    def __len__(self) -> int:
        return len(self.names)

    @property
    def width(self) -> int:
        return int(self.rows.shape[1])

    def has_residue(self) -> BoolArray:
        """(sequences, columns): false at gaps."""
        return _IS_RESIDUE[self.rows]

    def header(self, row: int) -> str:
        """The row's name, and after a space its description."""
        return f"{self.names[row]} {self.descriptions.get(row, '')}".rstrip()

    def row_texts(self) -> list[str]:
        return texts_of(self.rows)

    def marked_columns(self) -> BoolArray | None:
        """(columns,) the match columns by the RF line, if there is one."""
        if "RF" not in self.column_notes:
            return None
        return _IS_RESIDUE[np.frombuffer(self.column_notes["RF"].encode("ascii", "replace"), dtype=np.uint8)]


def texts_of(characters: ByteArray) -> list[str]:
    """The rows of a matrix of ASCII characters."""
    text, width = characters.tobytes().decode(), characters.shape[1]
    return [text[row * width : (row + 1) * width] for row in range(len(characters))]
