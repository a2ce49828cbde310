"""The filters between the ungapped one and Forward (Eddy 2011). Scores are in nats."""

from dataclasses import replace

import numpy as np

from hmmkit.arrays import LN2, BoolArray, FloatArray, IntArray
from hmmkit.dp.arguments import stretch_arguments, table_arguments
from hmmkit.dp.engine import Engine
from hmmkit.dp.plain import PlainScorer, rows_in_step
from hmmkit.dp.tables import LOOP, ScoreTables, Stretches, plan7_flanks
from hmmkit.dp.ungapped import FLANK_LOOPS
from hmmkit.model.profile import Profile

_MOST_SYMBOLS_IN_LANES = 31
_LEAST_SHARE_OF_LANES = 0.75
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
        return PlainScorer(direct_exits).viterbi(targets.flanked(flanks)) + FLANK_LOOPS
    (restarts, flanks), scores = _restarts_and_flanks(targets.lengths), np.empty(len(targets))
    arguments = *table_arguments(tables), *stretch_arguments(targets), restarts, enough - flanks, scores
    engine.kernels("filters").viterbi(*arguments)
    scores += flanks
    return scores


def passes_viterbi(tables: ScoreTables, targets: Stretches, engine: Engine, enough: FloatArray) -> BoolArray:
    """Whether `viterbi_filter` reaches `enough`. Most targets are ruled out by a quicker bound."""
    undecided = np.ones(len(targets), dtype=np.bool_)
    if engine.is_compiled and len(tables.match) <= _MOST_SYMBOLS_IN_LANES:
        # Each lane takes a target, longest first. One that would leave the other lanes idle is left out.
        order = (-targets.lengths).argsort()
        lengths = targets.lengths[order]
        still_to_come = lengths[::-1].cumsum()[::-1]
        fits = lengths * (engine.vector_bytes * _LEAST_SHARE_OF_LANES) <= still_to_come
        if fits.any():
            chosen = order[fits.argmax() :]
            restarts, flanks = _restarts_and_flanks(targets.lengths[chosen])
            # An alignment that is not worth a restart cannot be helped by another.
            needed = np.minimum(enough[chosen] - flanks, restarts) - _ROUNDING_OF_WORDS
            undecided[chosen] = viterbi_bounds(tables, targets.take(chosen), engine, needed.max()) >= needed
    if undecided.any():
        enough = enough[undecided]
        undecided[undecided] = viterbi_filter(tables, targets.take(undecided), engine, enough) >= enough
    return undecided


def viterbi_bounds(tables: ScoreTables, targets: Stretches, engine: Engine, ceiling: float) -> FloatArray:
    """At least the score of the best single alignment, without flanks; inf if that is past `ceiling`."""
    bounds = np.empty(len(targets))
    engine.kernels("viterbi_bounds").bounds(
        *table_arguments(tables), *stretch_arguments(targets), ceiling, bounds
    )
    return bounds


def _restarts_and_flanks(lengths: IntArray) -> tuple[FloatArray, FloatArray]:
    """What each alignment after the first costs, and what the flanks add to their sum."""
    restarts = np.log1p(lengths / 3) + LN2
    return restarts, FLANK_LOOPS + LN2 - 2 * restarts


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
