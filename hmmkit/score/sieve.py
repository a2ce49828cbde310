"""The filters in their order: ungapped, composition, Viterbi. What is left goes on to Forward."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, ByteArray, FloatArray, IntArray
from hmmkit.dp.engine import Engine
from hmmkit.dp.filters import CompositionFilter, passes_viterbi
from hmmkit.dp.tables import ScoreTables, Stretches, local_tables, match_scores, null_length_scores
from hmmkit.dp.ungapped import Pack, UngappedProfile, move_costs
from hmmkit.model.calibration import LocalStatistics
from hmmkit.model.hits import Tally
from hmmkit.model.profile import Profile
from hmmkit.score.scanner import Filters
from hmmkit.stats.extreme_values import gumbel_threshold

_LONGEST_FILTERED = 100_000
"""HMMER refuses longer targets, and the filters would lose clear hits in them, so they all pass."""


class PreparedProfile:
    """A calibrated profile, and the tables that the later stages need, made when they are first used."""

    def __init__(self, profile: Profile) -> None:
        if profile.statistics is None:
            raise ValueError(f"{profile.name} must be calibrated before it is searched with")
        self.profile = profile
        self.statistics: LocalStatistics = profile.statistics

    @cached_property
    def tables(self) -> ScoreTables:
        return local_tables(self.profile)

    @cached_property
    def composition(self) -> CompositionFilter:
        return CompositionFilter(self.profile)


class Survivors(NamedTuple):
    model: PreparedProfile
    chosen: IntArray
    """The targets that passed, in order. An empty target never does."""
    nulls: FloatArray
    """For each of them, in nats, the null score that the filters compare with."""
    tally: Tally
    """With only the counts of these filters."""


class Sieve:
    """For the profiles of one pack; see `plan_packs`."""

    def __init__(
        self,
        profiles: Sequence[Profile],
        filters: Filters | None,
        engine: Engine,
        *,
        keep_tables: bool = True,
    ) -> None:
        """Without `keep_tables` they are made anew for each block, which halves a large library's memory."""
        self._profiles, self._filters, self._engine = profiles, filters, engine
        self._kept = [PreparedProfile(profile) for profile in profiles] if keep_tables else None
        self._pack: Pack | None = None

    def sift(self, targets: Stretches) -> Iterator[Survivors]:
        """For each profile in turn."""
        models = self._kept or [PreparedProfile(profile) for profile in self._profiles]
        if self._filters is None:
            chosen = np.flatnonzero(targets.lengths)
            for model in models:
                tally = Tally(
                    passed_ungapped=len(chosen), passed_bias=len(chosen), passed_viterbi=len(chosen)
                )
                yield Survivors(model, chosen, null_length_scores(targets.lengths[chosen]), tally)
            return

        if self._pack is None:
            matches = (model.tables.match if self._kept else match_scores(model.profile) for model in models)
            self._pack = Pack([UngappedProfile(match) for match in matches], self._engine)
        diagonals = self._pack.best_diagonals(targets)
        surpluses = diagonals - move_costs(targets.lengths).astype(np.int16)
        surpluses[:, targets.lengths > _LONGEST_FILTERED] = np.iinfo(np.int16).max
        for model, ungapped, best, surplus in zip(
            models, self._pack.profiles, diagonals, surpluses, strict=True
        ):
            needed = gumbel_threshold(self._filters.ungapped, model.statistics.ungapped)
            chosen = np.flatnonzero(surplus >= ungapped.least_surplus(needed))
            yield self._sift_further(model, ungapped, targets.take(chosen), chosen, best[chosen])

    def _sift_further(
        self,
        model: PreparedProfile,
        ungapped: UngappedProfile,
        targets: Stretches,
        chosen: IntArray,
        best: ByteArray,
    ) -> Survivors:
        filters, engine, statistics, tally = self._filters, self._engine, model.statistics, Tally()
        assert filters is not None
        if len(chosen) == 0:
            return Survivors(model, chosen, np.zeros(0), tally)

        scores, nulls = ungapped.filter_scores(targets, best, engine), null_length_scores(targets.lengths)
        scores[targets.lengths > _LONGEST_FILTERED] = np.inf
        needed = gumbel_threshold(filters.ungapped, statistics.ungapped) * LN2
        passed = (scores - nulls >= needed) & (targets.lengths > 0)
        tally.passed_ungapped = int(np.count_nonzero(passed))
        if filters.bias:
            nulls[passed] += model.composition.scores(targets.take(passed), engine)
            passed &= scores - nulls >= needed
        tally.passed_bias = int(np.count_nonzero(passed))

        unsure = passed & (scores - nulls < gumbel_threshold(filters.viterbi, statistics.ungapped) * LN2)
        if unsure.any():
            enough = nulls[unsure] + gumbel_threshold(filters.viterbi, statistics.viterbi) * LN2
            passed[unsure] = passes_viterbi(model.tables, targets.take(unsure), engine, enough)
        tally.passed_viterbi = int(np.count_nonzero(passed))
        return Survivors(model, chosen[passed], nulls[passed], tally)
