"""The filters between the ungapped one and Forward (Eddy 2011). Scores are in nats."""

from dataclasses import replace

import numpy as np

from hmmkit.arrays import LN2, FloatArray
from hmmkit.dp.arguments import stretch_arguments, table_arguments
from hmmkit.dp.engine import Engine
from hmmkit.dp.plain import PlainScorer, rows_in_step
from hmmkit.dp.tables import LOOP, ScoreTables, Stretches, plan7_flanks
from hmmkit.dp.ungapped import FLANK_LOOPS
from hmmkit.model.profile import Profile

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
    restarts, scores = np.log1p(targets.lengths / 3) + LN2, np.empty(len(targets))
    flanks = FLANK_LOOPS + LN2 - 2 * restarts
    arguments = *table_arguments(tables), *stretch_arguments(targets), restarts, enough - flanks, scores
    engine.kernels("filters").viterbi(*arguments)
    scores += flanks
    return scores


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
