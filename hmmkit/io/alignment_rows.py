"""Gathers and checks the rows of an alignment, for the formats that give each line a name."""

import re
from collections import Counter
from collections.abc import Sequence
from string import ascii_letters

import numpy as np

from hmmkit.arrays import ByteArray
from hmmkit.io.duplicates import warn_of_duplicate
from hmmkit.io.source import Source, excerpt
from hmmkit.model.alphabet import GAP_CHARACTERS

ROW_CHARACTERS = ascii_letters + GAP_CHARACTERS.decode() + "*"
_STRAY = re.compile(f"[^{re.escape(ROW_CHARACTERS)}]")


class Rows:
    """Rows come in blocks. A name that comes twice in one block belongs to two rows."""

    def __init__(self, source: Source) -> None:
        self.names: list[str] = []
        self._source = source
        self._pieces: list[list[str]] = []
        self._last_lines: list[int] = []
        self._rows_named: dict[str, list[int]] = {}
        self._times_in_block: dict[str, int] = {}

    def end_block(self) -> None:
        self._times_in_block.clear()

    def add(self, name: str, words: Sequence[str]) -> None:
        """The words of the line that the source is at. Numbers at either end count residues."""
        text = words[0] if len(words) == 1 else "".join(words)
        text = checked_letters(self._source, name, text, self._source.line_number)
        times = self._times_in_block.get(name, 0)
        self._times_in_block[name] = times + 1
        rows = self._rows_named.setdefault(name, [])
        if times == len(rows):
            rows.append(len(self.names))
            self.names.append(name)
            self._pieces.append([])
            self._last_lines.append(0)
        self._pieces[rows[times]].append(text)
        self._last_lines[rows[times]] = self._source.line_number

    def row_of(self, name: str) -> int | None:
        """Of several with one name, the one that came last in this block."""
        rows = self._rows_named.get(name)
        return rows[self._times_in_block.get(name, 1) - 1] if rows else None

    def matrix(self) -> ByteArray:
        texts = ["".join(pieces) for pieces in self._pieces]
        if not any(texts):
            raise self._source.error("the alignment has no sequences")
        if len(set(map(len, texts))) > 1:
            texts = [text.rstrip("*") for text in texts]
        if odd := odd_length(self.names, [len(text) for text in texts]):
            raise self._source.error(f"{odd[1]}; is the file truncated?", self._last_lines[odd[0]])
        if len(self._rows_named) < len(self.names):
            name = next(name for name, rows in self._rows_named.items() if len(rows) > 1)
            warn_of_duplicate(self._source, name, "sequences")
        return matrix_of(texts)


def checked_letters(source: Source, name: str, text: str, line: int) -> str:
    text = text.strip("0123456789")
    if stray := _STRAY.search(text):
        raise source.error(f"{excerpt(name)} has {stray[0]!r}, which is neither a residue nor a gap", line)
    return text


def odd_length(names: Sequence[str], lengths: list[int]) -> tuple[int, str] | None:
    """The first row whose length is not the commonest, and a sentence that says so."""
    usual = Counter(lengths).most_common(1)[0][0]
    typical = excerpt(names[lengths.index(usual)])
    for row, length in enumerate(lengths):
        if length != usual:
            return (
                row,
                f"{excerpt(names[row])} has {length} columns, but {typical} has {usual}",
            )
    return None


def matrix_of(texts: list[str]) -> ByteArray:
    return np.frombuffer(bytearray("".join(texts), "ascii"), dtype=np.uint8).reshape(len(texts), -1)
