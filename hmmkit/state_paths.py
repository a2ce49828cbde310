"""What `align` is for a general model: the likeliest path of each sequence through its states."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, IntArray
from hmmkit.dp.engine import Engine
from hmmkit.dp.general import GeneralScorer
from hmmkit.errors import warn
from hmmkit.model.general import GeneralModel
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import ordered_map


class DecodedSequence(NamedTuple):
    name: str
    residues: ByteArray
    loglik: float
    """ln P(sequence, path), or -inf if the model cannot emit the sequence."""
    states: IntArray
    """All those between `start` and `end`, silent ones included."""
    posteriors: FloatArray | None
    """For each residue, the probability, over all paths, of the state that it has on this one."""


def best_state_paths(
    model: GeneralModel,
    blocks: Iterable[SequenceBlock],
    engine: Engine,
    threads: int = 1,
    *,
    posteriors: bool = False,
) -> Iterator[DecodedSequence]:
    scorer = GeneralScorer(model, engine)

    def decode(name: str, residues: ByteArray) -> DecodedSequence:
        path = scorer.best_path(residues)
        if path.score == -np.inf:
            return DecodedSequence(name, residues, path.score, path.states, None)
        chances = scorer.posteriors(residues)[np.arange(len(residues)), path.states] if posteriors else None
        return DecodedSequence(name, residues, path.score, scorer.with_silent_states(path)[1:-1], chances)

    def decode_block(block: SequenceBlock) -> list[DecodedSequence]:
        return [decode(block.name(index), block[index]) for index in range(len(block))]

    for found in ordered_map(decode_block, blocks, threads):
        for sequence in found:
            if sequence.loglik == -np.inf:
                warn(f"{model.name} cannot emit {sequence.name}, so it has no path")
            yield sequence
