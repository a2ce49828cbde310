"""The filters in their order: ungapped, composition, Viterbi. What is left goes on to Forward.

Profiles are searched in panels, since a call of numpy costs as much for one as for all of them.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import LN2, ByteArray, FloatArray, IntArray, runs_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.filters import CompositionFilter, passes_viterbi
from hmmkit.dp.tables import ScoreTables, Stretches, local_tables, match_scores, null_length_scores
from hmmkit.dp.ungapped import Pack, UngappedProfile, filter_scores, least_move_costs, plan_packs
from hmmkit.model.calibration import LocalStatistics, Tail
from hmmkit.model.hits import Tally
from hmmkit.model.profile import Profile
from hmmkit.score.scanner import Filters
from hmmkit.stats.extreme_values import gumbel_threshold

_LONGEST_FILTERED = 100_000
"""HMMER refuses longer targets, and the filters would lose clear hits in them, so they all pass."""

_PANEL_PROFILES, _PANEL_NODES = 40, 8000
_SMALLEST_SHARE_OF_REST = 6


def plan_panels(lengths: Sequence[int], engine: Engine, nodes_to_follow: int = 0) -> list[list[int]]:
    """Groups profiles, by number, in whole packs. The last are small, so that threads end together."""
    panels: list[list[int]] = []
    nodes, most_nodes, nodes_left = 0, 0, sum(lengths) + nodes_to_follow
    for pack in plan_packs(lengths, engine):
        if nodes >= most_nodes or len(panels[-1]) >= _PANEL_PROFILES:
            nodes_left -= nodes
            nodes, most_nodes = 0, min(_PANEL_NODES, nodes_left // _SMALLEST_SHARE_OF_REST)
            panels.append([])
        panels[-1] += pack
        nodes += sum(lengths[number] for number in pack)
    return panels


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
    """The pairs that passed, by profile and then by target. An empty target never does."""

    models: Sequence[PreparedProfile]
    tallies: list[Tally]
    """For each model, with only the counts of these filters."""
    members: IntArray
    """Each pair's place among the `models`."""
    chosen: IntArray
    """Each pair's place among the targets."""
    nulls: FloatArray
    """For each pair, in nats, the null score that the filters compare with."""

    def take(self, pairs: slice) -> "Survivors":
        return self._replace(members=self.members[pairs], chosen=self.chosen[pairs], nulls=self.nulls[pairs])


def composition_scores(
    models: Sequence[PreparedProfile], members: IntArray, targets: Stretches, engine: Engine
) -> FloatArray:
    scores = np.empty(len(targets))
    for member, part in runs_of(members):
        scores[part] = models[member].composition.scores(targets.take(part), engine)
    return scores


def ungapped_bars(
    ungapped: Sequence[UngappedProfile], models: Sequence[PreparedProfile], filters: Filters
) -> NDArray[np.int16]:
    """In units. A target cannot pass unless its best diagonal beats this by more than its move cost."""
    needed = (gumbel_threshold(filters.ungapped, model.statistics.ungapped) for model in models)
    return np.array(list(map(UngappedProfile.least_surplus, ungapped, needed)), dtype=np.int16) - 1


class Sieve:
    """For the profiles of one panel."""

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
        self._ungapped: list[UngappedProfile] = []
        self._packs: list[tuple[list[int], Pack]] = []

    def sift(self, targets: Stretches) -> Survivors:
        models = self._kept or [PreparedProfile(profile) for profile in self._profiles]
        if self._filters is not None:
            return self._filter(models, targets, self._filters)
        chosen = np.flatnonzero(targets.lengths)
        count, members = len(chosen), np.arange(len(models)).repeat(len(chosen))
        tallies = [Tally(passed_ungapped=count, passed_bias=count, passed_viterbi=count) for _ in models]
        chosen = np.tile(chosen, len(models))
        return Survivors(models, tallies, members, chosen, null_length_scores(targets.lengths[chosen]))

    def _filter(
        self, models: Sequence[PreparedProfile], everything: Stretches, filters: Filters
    ) -> Survivors:
        engine, statistics = self._engine, [model.statistics for model in models]
        needed = _thresholds(filters.ungapped, [each.ungapped for each in statistics])
        members, chosen, diagonals = self._candidates(models, everything, filters)
        targets, needed = everything.take(chosen), needed[members]
        scores = filter_scores(self._ungapped, members, targets, diagonals, engine)
        scores[targets.lengths > _LONGEST_FILTERED] = np.inf
        nulls = null_length_scores(targets.lengths)
        passed = (scores - nulls >= needed) & (targets.lengths > 0)
        counts = [np.bincount(members[passed], minlength=len(models))]

        if filters.bias:
            nulls[passed] += composition_scores(models, members[passed], targets.take(passed), engine)
            passed &= scores - nulls >= needed
        counts.append(np.bincount(members[passed], minlength=len(models)))

        certain = _thresholds(filters.viterbi, [each.ungapped for each in statistics])
        unsure = np.flatnonzero(passed & (scores - nulls < certain[members]))
        enough = nulls + _thresholds(filters.viterbi, [each.viterbi for each in statistics])[members]
        passed[unsure] = passes_viterbi(
            lambda member: models[member].tables,
            members[unsure],
            targets.take(unsure),
            engine,
            enough[unsure],
        )
        counts.append(np.bincount(members[passed], minlength=len(models)))

        tallies = [
            Tally(passed_ungapped=ungapped, passed_bias=bias, passed_viterbi=viterbi)
            for ungapped, bias, viterbi in np.transpose(counts).tolist()
        ]
        return Survivors(models, tallies, members[passed], chosen[passed], nulls[passed])

    def _candidates(
        self, models: Sequence[PreparedProfile], targets: Stretches, filters: Filters
    ) -> tuple[IntArray, IntArray, ByteArray]:
        """The pairs whose best diagonal leaves them a chance of passing, and that diagonal."""
        if not self._packs:
            matches = (model.tables.match if self._kept else match_scores(model.profile) for model in models)
            self._ungapped = ungapped = [UngappedProfile(match) for match in matches]
            self._packs = [
                (numbers, Pack([ungapped[number] for number in numbers], self._engine))
                for numbers in plan_packs([profile.nodes for profile in ungapped], self._engine)
            ]
        bars, moves = ungapped_bars(self._ungapped, models, filters), least_move_costs(targets.lengths)
        diagonals = np.empty((len(models), len(targets)), dtype=np.uint8)
        for numbers, pack in self._packs:
            diagonals[numbers] = pack.best_diagonals(targets, bars[numbers], moves)
        has_chance = (diagonals > bars[:, None] + moves) | (targets.lengths > _LONGEST_FILTERED)
        pairs = np.flatnonzero(has_chance)
        members, chosen = np.divmod(pairs, max(len(targets), 1))
        return members, chosen, diagonals.take(pairs)


def _thresholds(pvalue: float, tails: Sequence[Tail]) -> FloatArray:
    """In nats."""
    return np.array([gumbel_threshold(pvalue, tail) * LN2 for tail in tails])
