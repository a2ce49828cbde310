"""The headers of many sequences, kept as bytes: a search looks at very few of them."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from hmmkit.arrays import ByteArray, IntArray, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.io.decoding import decode
from hmmkit.io.source import Source, excerpt

_NAMES_PER_CHECK = 1 << 17
_NAMES_REMEMBERED = 1 << 22


class Headers(Sequence[str]):
    """Header i is `text[offsets[i]:offsets[i + 1]]`."""

    def __init__(self, text: ByteArray, offsets: IntArray) -> None:
        self.text, self.offsets = text, offsets

    @classmethod
    def joined(cls, parts: Sequence["Headers"]) -> "Headers":
        lengths = np.concatenate([np.diff(part.offsets) for part in parts])
        return cls(np.concatenate([part.text for part in parts]), offsets_of(lengths))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @overload
    def __getitem__(self, index: int) -> str: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[str]: ...
    def __getitem__(self, index: int | slice) -> str | Sequence[str]:
        if isinstance(index, slice):
            rows = range(len(self))[index]
            return (
                self.between(rows.start, rows.stop)
                if rows and rows.step == 1
                else [self[row] for row in rows]
            )
        row = range(len(self))[index]
        return decode(self.text[self.offsets[row] : self.offsets[row + 1]].tobytes())

    def between(self, start: int, stop: int) -> "Headers":
        offsets = self.offsets[start : stop + 1]
        return Headers(self.text[offsets[0] : offsets[-1]], offsets - offsets[0])

    def name_hashes(self, engine: Engine) -> IntArray:
        """(headers,) equal where the first words are."""
        hashes = np.empty(len(self), dtype=np.int64)
        if engine.is_compiled:
            engine.kernels("fasta").name_hashes(self.text, hashes, self.offsets)
        else:
            hashes[:] = [hash(tuple(header.split(maxsplit=1)[:1])) for header in self]
        return hashes


class DuplicateWatch:
    """Warns, once, of a name that comes twice.

    Memory is bounded: a name is compared with its neighbours and with the first four million.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._remembered = np.empty(0, dtype=np.int64)
        self._waiting: list[Headers] = []
        self._waiting_names = 0
        self._has_warned = False

    def add(self, headers: Headers, source: Source) -> None:
        self._waiting.append(headers)
        self._waiting_names += len(headers)
        if self._waiting_names >= _NAMES_PER_CHECK:
            self.check(source)

    def check(self, source: Source) -> None:
        """Looks at what has been added since the last check."""
        waiting, self._waiting, self._waiting_names = self._waiting, [], 0
        if self._has_warned or not waiting:
            return
        hashes = np.concatenate([headers.name_hashes(self._engine) for headers in waiting])
        ordered = np.sort(hashes)
        repeated = ordered[1:][ordered[1:] == ordered[:-1]]
        if len(self._remembered):
            nearest = self._remembered.take(self._remembered.searchsorted(ordered), mode="clip")
            repeated = np.append(repeated, ordered[nearest == ordered])
        if len(repeated):
            self._has_warned = True
            first, starts = (
                int(np.isin(hashes, repeated).argmax()),
                offsets_of([len(each) for each in waiting]),
            )
            part = int(starts.searchsorted(first, side="right")) - 1
            header = waiting[part][first - int(starts[part])]
            warn_of_duplicate(source, "".join(header.split()[:1]), "sequences")
        elif len(self._remembered) < _NAMES_REMEMBERED:
            self._remembered = np.concatenate([self._remembered, ordered])
            self._remembered.sort(kind="stable")  # merges the two runs in linear time


def warn_of_duplicate(source: Source, name: str, things: str) -> None:
    source.warn(f"duplicate name {excerpt(name)}; all {things} are kept, also those that share a name", 0)
