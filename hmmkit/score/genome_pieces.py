"""Nucleotide sequences of any length, cut into units of work, and those into overlapping windows.

Windows lie on a grid that starts at each sequence's own first base. So they are the same wherever
the pieces are cut, and so is what is found in them.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, IntArray, concatenated_ranges
from hmmkit.dp.tables import Stretches
from hmmkit.model.genetic_code import Strands, reverse_complement
from hmmkit.model.sequences import SequenceBlock


class Cells(NamedTuple):
    """Cells of a grid. Cell i of a sequence begins at its base i * width, on the forward strand."""

    is_reverse: BoolArray
    sequences: IntArray
    numbers: IntArray
    width: int

    def take(self, chosen: BoolArray | slice) -> "Cells":
        return Cells(self.is_reverse[chosen], self.sequences[chosen], self.numbers[chosen], self.width)

    def coarsened(self, width: int) -> "Cells":
        """The cells that hold these, on a grid whose width is a multiple of this one's."""
        coarse = Cells(self.is_reverse, self.sequences, self.numbers // (width // self.width), width)
        is_new = np.ones(len(self.numbers), dtype=np.bool_)
        is_new[1:] = np.diff(coarse[:3]).any(axis=0)
        return coarse.take(is_new)


@dataclass(frozen=True, eq=False)
class Piece(SequenceBlock):
    """A run of a block's residues, with margins. Its first and last sequences may be parts of longer ones."""

    origins: IntArray = field(kw_only=True)
    """Where the first residue of each source sequence would be in `residues`: below 0 if it was cut off."""
    source_lengths: IntArray = field(kw_only=True)
    core: range = field(kw_only=True)
    """The residues that this piece answers for. The cores of the pieces do not overlap."""

    @cached_property
    def _both_strands(self) -> ByteArray:
        return np.concatenate([self.residues, reverse_complement(self.residues)])

    @property
    def begins_here(self) -> BoolArray:
        """For each sequence, whether this is the piece that counts it."""
        return self.origins >= self.core.start

    def cells(self, width: int, strands: Strands) -> Cells:
        firsts = (self.starts - self.origins) // width
        counts = -((self.origins - self.offsets[1:]) // width) - firsts
        sequences, numbers = np.repeat(np.arange(len(self)), counts), concatenated_ranges(firsts, counts)
        is_reverse = np.repeat([strand == "-" for strand in strands], len(numbers))
        return Cells(is_reverse, np.tile(sequences, len(strands)), np.tile(numbers, len(strands)), width)

    def owns(self, cells: Cells) -> BoolArray:
        starts = self.origins[cells.sequences] + cells.numbers * cells.width
        return (self.core.start <= starts) & (starts < self.core.stop)

    def bounds(self, cells: Cells, reach: int) -> tuple[IntArray, IntArray]:
        """Of each cell with `reach` more on both sides: from 0 and half open, in its source sequence."""
        origins, starts = self.origins[cells.sequences], cells.numbers * cells.width
        return (
            np.maximum(starts - reach, self.offsets[cells.sequences] - origins),
            np.minimum(starts + cells.width + reach, self.offsets[cells.sequences + 1] - origins),
        )

    def windows(self, cells: Cells, reach: int) -> Stretches:
        """The residues within those bounds, each in the direction of its strand."""
        origins, (starts, stops) = self.origins[cells.sequences], self.bounds(cells, reach)
        places = np.where(cells.is_reverse, 2 * len(self.residues) - origins - stops, origins + starts)
        return Stretches(self._both_strands, places, stops - starts)


def cut_into_pieces(blocks: Iterable[SequenceBlock], core_length: int, margin: int) -> Iterator[Piece]:
    for block in blocks:
        # One past the end, so that an empty sequence there belongs to a piece too.
        for start in range(0, len(block.residues) + 1, core_length):
            first = min(block.starts.searchsorted(start), block.offsets[1:].searchsorted(start, side="right"))
            stop = block.starts.searchsorted(start + core_length)
            if first < stop:
                yield _piece(block, range(first, stop), range(start, start + core_length), margin)
        del block  # a chromosome must be gone before the next is read


def _piece(block: SequenceBlock, sequences: range, core: range, margin: int) -> Piece:
    source_offsets = block.offsets[sequences.start : sequences.stop + 1]
    offsets = source_offsets.clip(core.start - margin, core.stop + margin)
    start, stop = int(offsets[0]), int(offsets[-1])
    return Piece(
        block.alphabet,
        block.residues[start:stop].copy(),
        offsets - start,
        [block.headers[sequence] for sequence in sequences],
        block.first_index + sequences.start,
        origins=source_offsets[:-1] - start,
        source_lengths=np.diff(source_offsets),
        core=range(core.start - start, min(core.stop, stop) - start),
    )
