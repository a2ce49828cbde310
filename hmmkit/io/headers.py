"""The headers of many sequences, kept as bytes: a search looks at very few of them."""

from collections.abc import Sequence
from typing import overload

import numpy as np

from hmmkit.arrays import ByteArray, IntArray, offsets_of
from hmmkit.io.decoding import decode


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
