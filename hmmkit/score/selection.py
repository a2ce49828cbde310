"""The sifting that users otherwise script: coverage, identity, the best model, and overlaps."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from hmmkit.model.hits import Domain
from hmmkit.model.results import Match, Ranking


class Selection(NamedTuple):
    """The steps are taken in the order of the fields."""

    min_model_coverage: float = 0.0
    min_sequence_coverage: float = 0.0
    min_identity: float = 0.0
    each_domain: bool = False
    """The three minima are for each domain alone, not for a hit's reported domains together."""
    best_model: bool = False
    max_overlap: float | None = None
    """The share of the shorter of two domains that the other may cover."""

    @property
    def compares_models(self) -> bool:
        return self.best_model or self.max_overlap is not None

    def apply(self, rankings: list[Ranking]) -> None:
        if self.min_model_coverage or self.min_sequence_coverage or self.min_identity:
            for ranking in rankings:
                ranking.matches = [match for match in ranking.matches if self._keeps(match)]
        if not self.compares_models:
            return
        kept = {id(match) for rivals in _by_sequence(rankings) for match in self._winners(rivals)}
        for ranking in rankings:
            ranking.matches = [match for match in ranking.matches if id(match) in kept]

    def _keeps(self, match: Match) -> bool:
        if not self.each_domain:
            return self._reaches_minima(match, match.domains)
        match.domains = [domain for domain in match.domains if self._reaches_minima(match, [domain])]
        return bool(match.domains)

    def _reaches_minima(self, match: Match, domains: list[Domain]) -> bool:
        return (
            match.model_coverage(domains) >= self.min_model_coverage
            and match.sequence_coverage(domains) >= self.min_sequence_coverage
            and (not self.min_identity or match.identity(domains) >= self.min_identity)
        )

    def _winners(self, rivals: list[Match]) -> list[Match]:
        if self.best_model:
            best = max(rivals, key=lambda match: (match.hit.score, -match.model_index))
            rivals = [match for match in rivals if match.model_index == best.model_index]
        if self.max_overlap is None:
            return rivals
        kept = {id(domain) for domain in _without_overlaps(rivals, self.max_overlap)}
        for match in rivals:
            match.domains = [domain for domain in match.domains if id(domain) in kept]
        return [match for match in rivals if match.domains]


EVERYTHING = Selection()


def _by_sequence(rankings: list[Ranking]) -> list[list[Match]]:
    groups: dict[int, list[Match]] = defaultdict(list)
    for ranking in rankings:
        for match in ranking.matches:
            groups[match.hit.index].append(match)
    return list(groups.values())


def _without_overlaps(rivals: list[Match], max_overlap: float) -> Iterator[Domain]:
    """Greedily, from the highest score down. Domains on opposite strands do not compete."""
    candidates = [(domain, match.model_index) for match in rivals for domain in match.domains]
    candidates.sort(key=lambda pair: (-pair[0].score, pair[1], pair[0].ali_from))
    longest = max((domain.ali_to - domain.ali_from for domain, _ in candidates), default=0)
    taken: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for domain, _ in candidates:
        first, last, spans = domain.ali_from, domain.ali_to, taken[domain.strand]
        near = spans[bisect_left(spans, (first - longest,)) : bisect_left(spans, (last + 1,))]
        if all(
            min(last, end) - max(first, start) + 1 <= max_overlap * (min(last - first, end - start) + 1)
            for start, end in near
        ):
            insort(spans, (first, last))
            yield domain
