"""Any model's likelihoods and log-odds scores, in any mode and against any null model."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, ByteArray, FloatArray, IntArray
from hmmkit.dp.engine import Engine
from hmmkit.dp.general import GeneralScorer
from hmmkit.dp.modes import ModeScorer
from hmmkit.dp.tables import null_length_scores
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.general import Model
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.calibration import setting_for, uses_local_statistics
from hmmkit.stats.extreme_values import exponential_log_survival
from hmmkit.stats.fits import fitted_log_pvalues
from hmmkit.stats.nulls import null_frequencies, own_frequencies, symbol_counts, symbol_log_probabilities


class Scores(NamedTuple):
    """For each sequence; both are -inf if the model cannot emit it."""

    loglik: FloatArray
    """ln P(sequence | model)."""
    logodds: FloatArray
    """Bits."""


class LogOdds:
    def __init__(self, model: Model, scoring: Scoring, engine: Engine) -> None:
        self.model, self.scoring = model, setting_for(model, scoring)
        self._engine = engine
        self._frequencies = frequencies = null_frequencies(model, scoring)
        self._letter_scores = symbol_log_probabilities(model.alphabet, frequencies)
        self._scorer = (
            ModeScorer(model, scoring, engine, frequencies)
            if isinstance(model, Profile)
            else GeneralScorer(model, engine)
        )

    def scores(self, block: SequenceBlock) -> Scores:
        counts = symbol_counts(block)
        fixed = (counts * self._letter_scores).sum(axis=1)
        loglik = self._loglik(block, fixed)
        if self.scoring.null == "sequence":
            null = (counts * self._own_scores(counts)).sum(axis=1) + self._length_term(block)
        else:
            null = fixed + self._length_term(block)
        if self.scoring.null == "reverse":
            # Where the model cannot emit the reversed sequence, the background stands in for it.
            backwards = self._loglik(_reversed(block), fixed[::-1])[::-1]
            null = np.where(backwards > -np.inf, backwards, null)
        return Scores(loglik, (loglik - np.where(loglik > -np.inf, null, 0)) / LN2)

    def log_pvalues(self, scores: FloatArray, lengths: IntArray) -> FloatArray:
        """From the model's calibration for this setting, which it must have."""
        model = self.model
        if isinstance(model, Profile) and model.statistics and uses_local_statistics(model, self.scoring):
            return exponential_log_survival(scores, model.statistics.forward)
        fitted = fitted_log_pvalues(model.fits[self.scoring.key], scores, lengths)
        if self.scoring.mode in ("glocal", "semilocal") and self.scoring.null == "background":
            # The fitted tail is shallow, so for strong hits Milosavljević's bound is the tighter.
            return np.minimum(fitted, np.log(lengths + model.length) - scores * LN2)
        return fitted

    def nearest_possible(self, lengths: IntArray) -> IntArray:
        """A general model may emit only some lengths, such as a motif's one, or multiples of three."""
        if isinstance(self._scorer, ModeScorer):
            return lengths
        possible = np.flatnonzero(np.isfinite(self._scorer.length_scores(np.arange(lengths.max() + 1))))
        return possible.take(possible.searchsorted(lengths), mode="clip") if len(possible) else lengths

    def paths(self, block: SequenceBlock) -> list[list[Path]]:
        """Each sequence's domains in a profile; a general model has none."""
        if isinstance(self._scorer, GeneralScorer):
            return [[] for _ in range(len(block))]
        best = self._scorer.paths(block, self._flank_scores(block))
        # Where only one of several repeats may match, none is likely, and the most accurate path takes none.
        if self.scoring.algorithm == "viterbi" or self.scoring.unihit:
            return best
        return self._realigned(block, best)

    def _realigned(self, block: SequenceBlock, best: list[list[Path]]) -> list[list[Path]]:
        """Each of Viterbi's domains by optimal accuracy. Alone it would split them, as restarts are free."""
        assert isinstance(self.model, Profile)
        owners, starts, pieces = [], [], []
        for owner, paths in enumerate(best):
            if paths:
                cuts = cuts_between(paths)
                owners += [owner] * len(paths)
                starts += [0, *cuts]
                pieces += np.split(block[owner], cuts)
        flank_scores = self._flank_scores(block)
        one_hit = ModeScorer(self.model, replace(self.scoring, unihit=True), self._engine, self._frequencies)
        accurate = one_hit.paths(
            anonymous_block(block.alphabet, pieces),
            None if flank_scores is None else flank_scores[owners],
            accurate=True,
        )
        found: list[list[Path]] = [[] for _ in best]
        for owner, start, paths in zip(owners, starts, accurate, strict=True):
            found[owner] += [path._replace(start=start + path.start) for path in paths]
        return found

    def _loglik(self, block: SequenceBlock, under_fixed_letters: FloatArray) -> FloatArray:
        if isinstance(self._scorer, ModeScorer):
            return self._scorer.scores(block, self._flank_scores(block)) + under_fixed_letters
        return (self._scorer.viterbi if self.scoring.algorithm == "viterbi" else self._scorer.forward)(block)

    def _own_scores(self, counts: FloatArray) -> FloatArray:
        return symbol_log_probabilities(self.model.alphabet, own_frequencies(self.model.alphabet, counts))

    def _flank_scores(self, block: SequenceBlock) -> FloatArray | None:
        if self.scoring.null != "sequence":
            return None
        return self._own_scores(symbol_counts(block)) - self._letter_scores

    def _length_term(self, block: SequenceBlock) -> FloatArray:
        """ln P(length | null)."""
        if self.scoring.null == "complex":
            if isinstance(self._scorer, ModeScorer):
                return self._scorer.length_scores(block)
            return self._scorer.length_scores(block.lengths)
        if self.scoring.mode == "global" or self.scoring.flanks == "free":
            return np.zeros(len(block))
        return null_length_scores(block.lengths)


def cuts_between(paths: Sequence[Path]) -> list[int]:
    """The positions midway between one sequence's domains."""
    return [(left.start + len(left.states) + right.start) // 2 for left, right in pairwise(paths)]


def anonymous_block(alphabet: Alphabet, sequences: Sequence[ByteArray]) -> SequenceBlock:
    return SequenceBlock.from_codes(alphabet, sequences, [""] * len(sequences))


def _reversed(block: SequenceBlock) -> SequenceBlock:
    """Each sequence backwards, and the last one first."""
    offsets = len(block.residues) - block.offsets[::-1]
    return SequenceBlock(block.alphabet, block.residues[::-1].copy(), offsets, [""] * len(block))
