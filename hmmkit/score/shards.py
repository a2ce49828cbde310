"""One of several processes' share of the targets."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import offsets_of
from hmmkit.model.hits import Hit
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.plan import Plan


class Shard(NamedTuple):
    """Sequences are dealt out in turn, like cards. Genomes are dealt out in the pieces that the plan cuts."""

    number: int
    """From 1."""
    total: int

    def share(self, blocks: Iterable[SequenceBlock], plan: Plan) -> Iterator[SequenceBlock]:
        if not plan.takes_blocks_as_read:
            yield from islice(blocks, self.number - 1, None, self.total)
            return
        # Gathered into blocks of full size, and numbered as if they were the whole input.
        parts: list[SequenceBlock] = []
        count = residues = 0
        for block in blocks:
            first = (self.number - 1 - block.first_index) % self.total
            parts.append(block.take(np.arange(first, len(block), self.total)))
            residues += len(parts[-1].residues)
            if residues >= plan.block_residues:
                yield _joined(parts, count)
                parts, count, residues = [], count + sum(map(len, parts)), 0
        if any(map(len, parts)):
            yield _joined(parts, count)

    def restore_indices(self, hits: list[Hit], plan: Plan) -> None:
        """From places in the share to places in the input."""
        if plan.takes_blocks_as_read:
            for hit in hits:
                hit.index = hit.index * self.total + self.number - 1


def _joined(parts: list[SequenceBlock], first_index: int) -> SequenceBlock:
    residues = np.concatenate([part.residues for part in parts])
    offsets = offsets_of(np.concatenate([part.lengths for part in parts]))
    headers = [header for part in parts for header in part.headers]
    return SequenceBlock(parts[0].alphabet, residues, offsets, headers, first_index)
