"""The profile recurrences, as both engines offer them. Scores are in nats, flanks included."""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import BoolArray, FloatArray, IntArray
from hmmkit.dp.engine import Engine
from hmmkit.dp.tables import ScoreTables, Targets


class Boundaries(NamedTuple):
    """Posterior probabilities for each residue of each target, end to end (see `Targets.offsets`)."""

    scores: FloatArray
    begin: FloatArray
    """That a domain begins at the residue."""
    end: FloatArray
    inside: FloatArray
    """That no flank emits the residue."""


class Decoding(NamedTuple):
    """One path for each target. A target that has none scores -inf and lies wholly in the flanks."""

    scores: FloatArray
    """(targets,) Viterbi's for the best path; Forward's for the most accurate one."""
    states: NDArray[np.int32]
    """For each residue: k in the match state of node k, -k in its insert state, 0 in a flank."""
    begins: BoolArray
    """For each residue, whether it is the first of a domain."""
    posteriors: NDArray[np.float32] | None = None
    """For each residue, the probability of its state."""
    match_usage: NDArray[np.float32] | None = None
    """(targets, nodes) how many residues each match state is expected to emit."""

    @classmethod
    def zeros(cls, targets: Targets) -> "Decoding":
        residues = targets.offsets[-1]
        return cls(np.zeros(len(targets)), np.zeros(residues, np.int32), np.zeros(residues, np.bool_))


class Counts(NamedTuple):
    """The expected uses of each entry of the tables, summed over targets with their weights."""

    scores: FloatArray
    """(targets,) Forward's."""
    match: FloatArray
    insert: FloatArray
    transitions: FloatArray
    entry: FloatArray
    exit: FloatArray
    flanks: FloatArray
    """(targets, 3) how many residues N, J and C are expected to emit; not weighted."""

    @classmethod
    def zeros(cls, tables: ScoreTables, targets: Targets) -> "Counts":
        emissions, nodes = tables.match.shape, tables.nodes
        shapes = len(targets), emissions, emissions, (nodes, 7), nodes, nodes, (len(targets), 3)
        return cls(*(np.zeros(shape) for shape in shapes))


class Samples(NamedTuple):
    """The domains of paths drawn from the posterior distribution."""

    segments: IntArray
    """(domains, 6): target, path, first and last residue (from 1, in the target), first and last node.

    They are in the order of their targets, and otherwise in any order.
    """
    composition_odds: FloatArray
    """For each residue, the mean over paths of its odds under the composition of the domain it is in.

    As in HMMER, that is 1 in a flank and at the first residue of a domain.
    """


class Scorer(Protocol):
    """Memory is bounded, whatever the size of the tables and the targets."""

    def forward(self, targets: Targets) -> FloatArray:
        """The sum over all paths."""

    def viterbi(self, targets: Targets) -> FloatArray:
        """The best path's score."""

    def boundaries(self, targets: Targets, floors: FloatArray | None = None) -> Boundaries:
        """A target that scores below its floor may be given only its score."""

    def best_paths(self, targets: Targets) -> Decoding: ...

    def accurate_paths(self, targets: Targets) -> Decoding:
        """The paths with the greatest sum of their residues' posteriors (Holmes and Durbin 1998)."""

    def expected_counts(self, targets: Targets, weights: FloatArray) -> Counts: ...

    def sample(self, targets: Targets, paths: int, seed: int, node_odds: FloatArray) -> Samples:
        """Draws paths for each target, each time from the same seed. For local multi-hit tables.

        A domain's composition is the mean, over its residues' nodes, of the (nodes, symbols) `node_odds`.
        """


@lru_cache(maxsize=4)
def path_generators(paths: int, seed: int) -> NDArray[np.uint64]:
    """The first state of each path's random number generator, by SplitMix64 (Steele et al. 2014)."""
    states = np.arange(1, paths + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(
        seed % 2**64
    )
    for shift, multiplier in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1):
        states = (states ^ (states >> np.uint64(shift))) * np.uint64(multiplier)
    return states


def make_scorer(tables: ScoreTables, engine: Engine) -> Scorer:
    if engine.is_compiled:
        from hmmkit.dp.striped import StripedScorer

        return StripedScorer(tables, engine)
    from hmmkit.dp.plain import PlainScorer

    return PlainScorer(tables)
