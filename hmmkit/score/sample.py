"""A sample of a stream of targets, in bounded memory."""

from threading import Lock
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray
from hmmkit.model.sequences import SequenceBlock

_BINS_PER_DOUBLING = 2
_MOST_PER_BIN, _FEWEST_PER_BIN, _RESIDUES_PER_BIN = 200, 3, 50_000
_LONGEST = 100_000
"""Of a longer target, only the first so many residues are kept."""


class _Member(NamedTuple):
    lot: int
    residues: ByteArray


class TargetSample:
    """Which targets are drawn depends only on their places in the input, not on its blocks."""

    def __init__(self, size: int | None = None) -> None:
        """Draws `size` targets; by default, some from each range of lengths, and fewer of the long ones."""
        self._size = size
        self._bins: dict[int, list[_Member]] = {}
        self._lock = Lock()

    def add(self, block: SequenceBlock) -> None:
        indices = np.arange(len(block), dtype=np.uint64) + np.uint64(block.first_index)
        lots = indices * np.uint64(0x9E3779B97F4A7C15)  # The golden ratio spreads them evenly.
        doublings = np.log2(block.lengths.clip(1, 1 if self._size else _LONGEST))
        bins = (doublings * _BINS_PER_DOUBLING).astype(np.int64)
        for number in np.unique(bins).tolist():
            room, inside = self._size or _room(number), np.flatnonzero(bins == number)
            drawn = inside[np.argsort(lots[inside])[:room]].tolist()
            members = [_Member(int(lots[index]), block[index][:_LONGEST].copy()) for index in drawn]
            with self._lock:
                members += self._bins.get(number, [])
                self._bins[number] = sorted(members, key=lambda member: member.lot)[:room]

    def sequences(self) -> list[ByteArray]:
        return [member.residues for number in sorted(self._bins) for member in self._bins[number]]


def _room(number: int) -> int:
    affordable = int(_RESIDUES_PER_BIN / 2 ** (number / _BINS_PER_DOUBLING))
    return min(max(affordable, _FEWEST_PER_BIN), _MOST_PER_BIN)
