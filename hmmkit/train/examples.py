"""Training sequences, with their classes and weights."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray, IntArray, offsets_of
from hmmkit.errors import InputError, warn
from hmmkit.model.sequences import SequenceBlock

_RESIDUES_AT_ONCE = 1 << 13


@dataclass(frozen=True, eq=False)
class Examples:
    """No sequence is empty."""

    block: SequenceBlock
    weights: FloatArray
    is_positive: BoolArray
    targets: FloatArray | None = None
    """The ln likelihood that each should have."""

    @classmethod
    def of(
        cls,
        positives: SequenceBlock,
        negatives: SequenceBlock | None = None,
        targets: FloatArray | None = None,
    ) -> "Examples":
        """Positives first, all with weight 1. `targets` are in that order too."""
        blocks = [positives] if negatives is None else [positives, negatives]
        for block, kind in zip(blocks, ("training", "negative"), strict=False):
            if not block.lengths.any():
                raise InputError(f"there are no {kind} sequences, or all of them are empty")
        lengths = np.concatenate([block.lengths for block in blocks])
        residues = np.concatenate([block.residues for block in blocks])
        headers = [header for block in blocks for header in block.headers]
        joined = SequenceBlock(positives.alphabet, residues, offsets_of(lengths), headers)
        everything = cls(joined, np.ones(len(joined)), np.arange(len(joined)) < len(positives), targets)
        return everything.without(lengths == 0, "are empty")

    def __len__(self) -> int:
        return len(self.block)

    def take(self, chosen: IntArray) -> "Examples":
        targets = None if self.targets is None else self.targets[chosen]
        return Examples(self.block.take(chosen), self.weights[chosen], self.is_positive[chosen], targets)

    def without(self, is_unfit: BoolArray, reason: str) -> "Examples":
        """Says what was left out."""
        if not is_unfit.any():
            return self
        first = self.block.name(int(is_unfit.argmax()))
        warn(f"leaving out sequences that {reason}: {is_unfit.sum()} of {len(self)}, such as {first}")
        return self.take(np.flatnonzero(~is_unfit))

    def with_stops_unknown(self) -> "Examples":
        """No state emits a stop, `*`, so it is read as the symbol that stands for any letter."""
        meanings = self.block.alphabet.members.sum(axis=1)
        readings = np.where(meanings > 0, np.arange(len(meanings)), meanings.argmax()).astype(np.uint8)
        return replace(self, block=replace(self.block, residues=readings[self.block.residues]))

    @cached_property
    def positives(self) -> "Examples":
        return self if self.is_positive.all() else self.take(np.flatnonzero(self.is_positive))

    @cached_property
    def residues(self) -> float:
        """Weighted."""
        return float(self.weights @ self.block.lengths)

    @cached_property
    def batches(self) -> list[tuple[IntArray, SequenceBlock]]:
        """Units of work. They do not depend on the number of threads, so neither does any sum."""
        boundaries = np.flatnonzero(np.diff(self.block.starts // _RESIDUES_AT_ONCE)) + 1
        return [(part, self.block.take(part)) for part in np.split(np.arange(len(self)), boundaries)]
