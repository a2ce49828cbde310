"""FASTA records that are too long to hold as text. They are digitised in parts, so a base costs one byte.

A part ends between two letters of a line, where a line break would change nothing.
"""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from hmmkit.io import limits
from hmmkit.io.fasta import NO_FAULT, Records
from hmmkit.io.source import Source, Text

_OVERRUN_BYTES = 1 << 22
_TAIL_BYTES = 256
_TWO_LETTERS = re.compile(rb"[A-Za-z]{2}")
_NO_RESIDUES = re.compile(rb"[ \t\v\f]*[>#;]")


def fasta_chunks(source: Source, size: int) -> Iterator[Text]:
    """Of `size` bytes or a little more. One that has no newline at its end stops within a record."""
    longest, rest = size + _OVERRUN_BYTES, bytearray()
    for chunk in source.unjoined_chunks(b"\n>", limits.RECORD_BYTES, "record", size, longest):
        may_be_cut = sum(map(len, chunk)) == longest
        if not may_be_cut and not rest:
            yield chunk
            del chunk  # so that the next can be read into its memory
            continue
        for piece in chunk:
            rest += piece
        if cut := _between_letters(rest) if may_be_cut else len(rest):
            yield (bytes(memoryview(rest)[:cut]),)
            rest = rest[cut:]
        source.check_length(len(rest) - size, limits.RECORD_BYTES, "record")
    if rest:
        yield (bytes(rest) + b"\n" * (not rest.endswith(b"\n")),)


def _between_letters(text: bytearray) -> int:
    """A place near the end of the text, on a line of residues; or else 0."""
    letters = _TWO_LETTERS.search(text, max(len(text) - _TAIL_BYTES, 0))
    if not letters or _NO_RESIDUES.match(text, text.rfind(b"\n", 0, letters.start()) + 1):
        return 0
    return letters.start() + 1


class Splicer:
    """Makes whole lines and records of a source's `fasta_chunks`, and then joins the parts again."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._first_part: Records | None = None
        self._residues = bytearray()
        self._is_cut = False
        self.added_lines = 0
        """How many lines of the completed text, before its last, are not in the source."""

    def completed(self, chunk: Text) -> Text:
        """The rest of a bad record gets no header, and so is passed over."""
        header = [b">%s\n" % self._first_part.headers.text.tobytes()] if self._first_part else []
        self.added_lines += self._is_cut + len(header)
        self._is_cut = not chunk[-1].endswith(b"\n")
        return (*header, *chunk, *[b"\n"] * self._is_cut)

    def spliced(self, records: Records, good: Iterable[Records]) -> Iterator[Records]:
        """`good` are the runs of the completed text's `records` that have no faults."""
        runs, is_good = list(good), records.faults == NO_FAULT
        goes_on = self._is_cut and is_good[-1:].any()
        if self._first_part and is_good[0]:
            self._residues += runs[0].between(0, 1).residues.data
            self._source.check_length(len(self._residues), limits.RECORD_BYTES, "record")
            if goes_on and len(is_good) == 1:
                return
            runs[0] = runs[0].between(1, len(runs[0].faults))
            yield self._whole(self._first_part)
        self._first_part, self._residues = None, bytearray()
        if goes_on:
            count = len(runs[-1].faults)
            runs[-1], self._first_part = runs[-1].between(0, count - 1), runs[-1].between(count - 1, count)
            self._residues += self._first_part.residues.data
        yield from (run for run in runs if len(run.faults))

    def _whole(self, first_part: Records) -> Records:
        residues = np.frombuffer(self._residues, dtype=np.uint8)
        return first_part._replace(residues=residues, offsets=np.array([0, len(residues)]))
