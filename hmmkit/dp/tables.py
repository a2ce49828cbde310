"""What the profile recurrences take: a model as tables of scores, and a batch of targets.

Modes and null models differ only in these tables. The states around the nodes are Plan 7's:

    start -> N -> B -> (nodes) -> E -> C -> end        N, J and C loop, and emit on looping
                  ^------- J <----'
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import LN2, BoolArray, FloatArray, IntArray, log, offsets_of, take_runs
from hmmkit.model.profile import DD, MD, Profile
from hmmkit.model.scoring import Algorithm

LOOP, MOVE, AGAIN, FINISH = range(4)
"""The columns of `Targets.flanks`: N, J or C to itself; out of it; E to J; E to C."""


@dataclass(frozen=True, eq=False)
class ScoreTables:
    """Natural logarithms. Index k - 1 is node k. A domain begins and ends in a match state."""

    match: FloatArray
    """(symbols, nodes) log-odds against the null model."""
    insert: FloatArray | None
    """(symbols, nodes) likewise; None where inserts emit as the null model does."""
    transitions: FloatArray
    """(nodes, 7) out of each node. Those that lead past the last node are ignored."""
    entry: FloatArray
    """(nodes,) B to each match state, over any delete states on the way."""
    exit: FloatArray
    """(nodes,) each match state to E, likewise."""
    is_local: bool
    """Whether every node can be entered and left cheaply, which keeps a row's cells in a float's range."""
    mix_scores: bool = False
    """Whether a mixture of letters scores their mean log-odds, rather than the log of their mean odds."""

    @property
    def nodes(self) -> int:
        return len(self.entry)


@dataclass(frozen=True, eq=False)
class Stretches:
    """Stretches of one array of residues. They may overlap."""

    residues: NDArray[Any]
    """(total,) uint8 codes; or (total, letters) float32, for residues that are mixtures of the letters."""
    starts: IntArray
    lengths: IntArray

    def __len__(self) -> int:
        return len(self.starts)

    @cached_property
    def offsets(self) -> IntArray:
        """Where each stretch lies in a result that has one value for each residue."""
        return offsets_of(self.lengths)

    def take(self, chosen: IntArray | BoolArray | slice) -> "Stretches":
        return Stretches(self.residues, self.starts[chosen], self.lengths[chosen])

    def joined(self) -> NDArray[Any]:
        """The residues of all the stretches, end to end."""
        return take_runs(self.residues, self.starts, self.lengths)

    def flanked(self, flanks: FloatArray) -> "Targets":
        return Targets(self.residues, self.starts, self.lengths, flanks)


@dataclass(frozen=True, eq=False)
class Targets(Stretches):
    """Stretches, none of them empty, with the flanks that each is scored with."""

    flanks: FloatArray
    """(targets, 4) natural logarithms, by LOOP, MOVE, AGAIN and FINISH."""
    flank_scores: FloatArray | None = None
    """(targets, symbols) log-odds of what N, J and C emit; None for 0."""

    def take(self, chosen: IntArray | BoolArray | slice) -> "Targets":
        flank_scores = None if self.flank_scores is None else self.flank_scores[chosen]
        return Targets(
            self.residues, self.starts[chosen], self.lengths[chosen], self.flanks[chosen], flank_scores
        )


def values_of(residues: NDArray[Any], by_symbol: FloatArray) -> FloatArray:
    """Each residue's entry in a (symbols,) table; for a mixture, the mean."""
    return np.asarray(
        by_symbol.take(residues) if residues.ndim == 1 else residues @ by_symbol[: residues.shape[1]]
    )


def plan7_flanks(lengths: IntArray, *, multihit: bool) -> FloatArray:
    """HMMER's length model: the flanks that a path is expected to use share the target's length."""
    expected_flanks = 3 if multihit else 2
    flanks = np.empty((len(lengths), 4))
    flanks[:, LOOP] = -np.log1p(expected_flanks / np.maximum(lengths, 1))
    flanks[:, MOVE] = -np.log1p(lengths / expected_flanks)
    flanks[:, AGAIN:] = -LN2 if multihit else (-np.inf, 0)
    return flanks


def null_length_scores(lengths: IntArray) -> FloatArray:
    """ln P(length) under HMMER's null model, a single state whose mean length is the target's."""
    return np.asarray(-np.log1p(1 / np.maximum(lengths, 1)) * lengths - np.log1p(lengths))


def match_scores(profile: Profile, null: FloatArray | None = None) -> FloatArray:
    """(symbols, nodes) log-odds against the (letters,) null frequencies, the background by default."""
    odds = profile.match / (profile.alphabet.background if null is None else null)
    return np.ascontiguousarray(profile.alphabet.symbol_scores(log(odds).T, null))


def local_tables(
    profile: Profile, null: FloatArray | None = None, algorithm: Algorithm = "forward"
) -> ScoreTables:
    """HMMER's local mode (Eddy 2008): entry in proportion to occupancy, and free exit from M and D."""
    occupancy = profile.occupancy()
    entry = log(occupancy / max(float(occupancy @ np.arange(profile.length, 0, -1)), 1e-300))
    # The best way out is the direct one, so only Forward gains from the ways through delete states.
    exits = _local_exits(profile) if algorithm == "forward" else np.zeros(profile.length)
    return ScoreTables(match_scores(profile, null), None, log(profile.transitions[1:]), entry, exits, True)


def _local_exits(profile: Profile) -> FloatArray:
    """From each match state, the weight of leaving at once or after any run of deletes."""
    from_delete, weights = 0.0, []
    for onward in profile.transitions[:0:-1, DD].tolist():
        weights.append(from_delete)
        from_delete = 1 + onward * from_delete
    return np.log1p(profile.transitions[1:, MD] * weights[::-1])
