"""--sensitive: the default pipeline, with looser filters, and `distant_tables` from Forward on."""

from collections.abc import Sequence
from functools import cached_property

from hmmkit.dp.distant import distant_tables
from hmmkit.dp.engine import Engine
from hmmkit.dp.tables import ScoreTables, Stretches
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Scoring
from hmmkit.score.pipeline import panel_scanners
from hmmkit.score.scanner import Filters, Query, Scanner, SearchOptions
from hmmkit.score.sieve import PreparedProfile, Sieve, Survivors, composition_scores
from hmmkit.stats.fits import exponential_tail

FILTERS = Filters(ungapped=0.05, viterbi=0.01, forward=1e-4)


def sensitive_scanners(
    profiles: Sequence[Profile], queries: Sequence[Query], options: SearchOptions
) -> list[Scanner]:
    return panel_scanners(profiles, queries, options, _DistantSieve)


class _DistantProfile(PreparedProfile):
    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        tail = exponential_tail(profile.fits[Scoring(sensitive=True).key])
        self.statistics = self.statistics._replace(forward=tail)

    @cached_property
    def tables(self) -> ScoreTables:
        return distant_tables(self.profile)


class _DistantSieve(Sieve):
    """Filters with the profile as it is, since that is what its STATS lines are for.

    Composition counts only in Forward's filter: at the earlier ones, remote homologues have no bits to spare.
    """

    def __init__(self, profiles: Sequence[Profile], filters: Filters | None, engine: Engine) -> None:
        super().__init__(profiles, filters and filters._replace(bias=False), engine, keep_tables=False)
        self._minds_composition = filters is not None and filters.bias

    def sift(self, targets: Stretches) -> Survivors:
        models, tallies, members, chosen, nulls = super().sift(targets)
        if self._minds_composition:
            nulls += composition_scores(models, members, targets.take(chosen), self._engine)
        return Survivors(
            [_DistantProfile(model.profile) for model in models], tallies, members, chosen, nulls
        )
