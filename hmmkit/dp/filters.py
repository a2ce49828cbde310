"""The filters between the ungapped one and Forward (Eddy 2011). Scores are in nats."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hmmkit.arrays import LN2, BoolArray, FloatArray, IntArray, runs_of
from hmmkit.dp.arguments import stretch_arguments, table_arguments
from hmmkit.dp.batches import rows_in_step
from hmmkit.dp.engine import Engine
from hmmkit.dp.scorer import make_scorer
from hmmkit.dp.tables import LOOP, ScoreTables, Stretches, plan7_flanks
from hmmkit.dp.ungapped import FLANK_LOOPS
from hmmkit.model.profile import Profile

_MOST_SYMBOLS_IN_LANES = 31
_LEAST_SHARE_OF_LANES = 0.8
_ROUNDING_OF_WORDS = 0.03  # nats
_START_BIASED = 0.001
_BIASED_RUNS_PER_MODEL = 8


def viterbi_filter(
    tables: ScoreTables, targets: Stretches, engine: Engine, enough: FloatArray | float = np.inf
) -> FloatArray:
    """Local multi-hit Viterbi. Kernels round to 1/500 bit, and may give inf past `enough` or 50 bits."""
    if not engine.is_compiled:
        flanks = plan7_flanks(targets.lengths, multihit=True)
        flanks[:, LOOP] = 0
        direct_exits = replace(tables, exit=np.zeros(tables.nodes))
        return make_scorer(direct_exits, engine).viterbi(targets.flanked(flanks)) + FLANK_LOOPS
    return _run(engine.kernels("filters").viterbi, tables, targets, enough)


def viterbi_bounds(
    tables: ScoreTables, targets: Stretches, engine: Engine, enough: FloatArray | float
) -> FloatArray:
    """At least `viterbi_filter`'s scores, and inf past `enough`. The longest targets should come first."""
    if len(tables.match) > _MOST_SYMBOLS_IN_LANES:
        return np.full(len(targets), np.inf)
    return _run(engine.kernels("viterbi_bounds").bounds, tables, targets, enough)


def _run(
    kernel: Callable[..., None], tables: ScoreTables, targets: Stretches, enough: FloatArray | float
) -> FloatArray:
    """The kernels sum alignments, each after the first costing a restart, and leave out the flanks."""
    restarts, scores = np.log1p(targets.lengths / 3) + LN2, np.empty(len(targets))
    flanks = FLANK_LOOPS + LN2 - 2 * restarts
    kernel(*table_arguments(tables), *stretch_arguments(targets), restarts, enough - flanks, scores)
    scores += flanks
    return scores


def passes_viterbi(
    tables: Callable[[int], ScoreTables],
    members: IntArray,
    targets: Stretches,
    engine: Engine,
    enough: FloatArray,
) -> BoolArray:
    """Whether each target's `viterbi_filter` reaches `enough`, under the tables of its member (ascending).

    Most targets are ruled out by a quicker bound.
    """
    passed = np.ones(len(targets), dtype=np.bool_)
    if engine.is_compiled:
        bounded = _fit_for_lanes(members, targets.lengths, engine.vector_bytes)
        for member, part in runs_of(members[bounded]):
            chosen = bounded[part]
            least = enough[chosen] - _ROUNDING_OF_WORDS
            passed[chosen] = viterbi_bounds(tables(member), targets.take(chosen), engine, least) >= least
    undecided = np.flatnonzero(passed)
    for member, part in runs_of(members[undecided]):
        chosen = undecided[part]
        least = enough[chosen]
        passed[chosen] = viterbi_filter(tables(member), targets.take(chosen), engine, least) >= least
    return passed


def _fit_for_lanes(members: IntArray, lengths: IntArray, lanes: int) -> IntArray:
    """Each member's targets, longest first, less those that would leave too many other lanes idle."""
    fit = np.flatnonzero(lengths * (lanes * _LEAST_SHARE_OF_LANES) <= np.bincount(members, lengths)[members])
    return fit[((members[fit] << 32) - lengths[fit]).argsort()]


class CompositionFilter:
    """A null model with a second state, which emits runs of the profile's own composition."""

    def __init__(self, profile: Profile) -> None:
        alphabet = profile.alphabet
        usual = alphabet.members @ alphabet.background
        odds = alphabet.members @ profile.composition() / np.where(usual > 0, usual, 1)
        self._odds = np.where(usual > 0, odds, 1)
        run = profile.length / _BIASED_RUNS_PER_MODEL
        self._stay_biased = run / (run + 1)

    def scores(self, targets: Stretches, engine: Engine) -> FloatArray:
        """Log-odds against the background."""
        if not engine.is_compiled:
            return self._plain_scores(targets)
        scores = np.empty(len(targets))
        arguments = self._odds, self._stay_biased, _START_BIASED, *stretch_arguments(targets), scores
        engine.kernels("composition").composition(*arguments)
        return scores

    def _plain_scores(self, targets: Stretches) -> FloatArray:
        scores, biased = np.zeros(len(targets)), np.full(len(targets), _START_BIASED)
        for position, batch in rows_in_step(targets.lengths, 1):
            share = biased[batch]
            emitted = share * self._odds[targets.residues[targets.starts[batch] + position]]
            total = 1 - share + emitted
            scores[batch] += np.log(total)
            biased[batch] = (emitted * self._stay_biased + (1 - share) / (targets.lengths[batch] + 1)) / total
        return scores
