"""Search, align what was included, rebuild and search again: the method of PSI-BLAST and jackhmmer."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmkit.align import mapped_rows
from hmmkit.build.builder import build_profile
from hmmkit.build.options import BuildOptions
from hmmkit.dp.engine import Engine
from hmmkit.model.alignment import Alignment
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.model.results import ModelSummary, Ranking, Results
from hmmkit.model.sequences import SequenceBlock
from hmmkit.model.stacking import stack_paths
from hmmkit.parallel import ordered_map


class Round(NamedTuple):
    """One search with one query's model."""

    query_index: int
    number: int
    """From 1."""
    profile: Profile
    """What was searched with."""
    results: Results
    """With this query's ranking alone."""
    gained: set[int]
    """The `Hit.index` of each target that is included now, and was not in the round before."""
    lost: set[int]
    alignment: Alignment
    """The query's own sequences and then the included domains. The next model is built from it."""
    has_converged: bool
    """Nothing new was included."""


class _Family:
    """A query and what it has gathered. Its nodes stay those of its first model."""

    def __init__(self, index: int, query: Alignment | Profile, options: BuildOptions, engine: Engine) -> None:
        self._index, self._engine = index, engine
        self._profile = query if isinstance(query, Profile) else build_profile(query, options, engine)
        self._own_rows = [] if isinstance(query, Profile) else mapped_rows(self._profile, query)
        self._options = replace(options, alphabet=self._profile.alphabet, columns="hand")
        self._included: set[int] = set()
        self._alignment: Alignment | None = None

    def next_profile(self) -> Profile:
        if self._alignment is not None:
            self._profile = build_profile(self._alignment, self._options, self._engine)
        return self._profile

    def absorb(self, number: int, results: Results) -> Round:
        (ranking,), profile = results.rankings, self._profile
        rows = self._own_rows + list(self._found_rows(ranking))
        alignment = stack_paths(profile, [path for _, path in rows], [header for header, _ in rows])
        alignment.name, alignment.accession = profile.name, profile.accession
        alignment.description = profile.description
        included = {match.hit.index for match in ranking.matches if match.is_included}
        gained, lost = included - self._included, self._included - included
        rows_before = len(self._own_rows if self._alignment is None else self._alignment)
        has_converged = len(rows) == len(self._own_rows) or (not gained and len(rows) <= rows_before)
        self._included, self._alignment = included, alignment
        return Round(self._index, number, profile, results, gained, lost, alignment, has_converged)

    def _found_rows(self, ranking: Ranking) -> Iterator[tuple[str, Path]]:
        """A domain that has the name of one of the query's rows is that row, found again."""
        own_names = {header.partition(" ")[0] for header, _ in self._own_rows}
        for match in ranking.matches:
            for domain in match.hit.domains:
                ends = (domain.ali_from, domain.ali_to)[:: 1 if domain.strand == "+" else -1]
                name = f"{match.hit.name}/{ends[0]}-{ends[1]}"
                if domain.path and match.includes(domain) and name not in own_names:
                    yield f"{name} [subseq from] {match.hit.description or match.hit.name}", domain.path


def iterate(
    queries: Sequence[Alignment | Profile],
    search: Callable[[list[Profile]], Results],
    most_rounds: int,
    options: BuildOptions,
    engine: Engine,
    threads: int = 1,
) -> Iterator[Round]:
    """Every round of every query, round by round. A sequence is an alignment of one row.

    The queries that have not converged share each pass over the targets. `search` must keep paths.
    """
    families = list(ordered_map(lambda item: _Family(*item, options, engine), enumerate(queries), threads))
    for number in range(1, most_rounds + 1):
        if not families:
            return
        results = search(list(ordered_map(_Family.next_profile, families, threads)))
        parts = [
            _joined([ranking], [model], results)
            for ranking, model in zip(results.rankings, results.models, strict=True)
        ]
        rounds = [family.absorb(number, part) for family, part in zip(families, parts, strict=True)]
        yield from rounds
        families = [family for family, last in zip(families, rounds, strict=True) if not last.has_converged]


def lone_alignments(block: SequenceBlock) -> list[Alignment]:
    """Each sequence that is not empty, as a query."""
    queries = []
    for index in np.flatnonzero(block.lengths).tolist():
        name, description = block.name_and_description(index)
        row = np.frombuffer(block.alphabet.decode(block[index]).encode(), dtype=np.uint8)
        query = Alignment([name], row[None], name, description=description or None)
        query.descriptions = {0: description} if description else {}
        queries.append(query)
    return queries


def joined_results(rounds: Sequence[Round]) -> Results:
    """As if these rounds' models had been in one search."""
    parts = [each.results for each in rounds]
    return _joined([part.rankings[0] for part in parts], [part.models[0] for part in parts], parts[0])


def _joined(rankings: list[Ranking], models: list[ModelSummary], like: Results) -> Results:
    renumbered = [
        replace(ranking, matches=[replace(match, model_index=index) for match in ranking.matches])
        for index, ranking in enumerate(rankings)
    ]
    return replace(like, rankings=renumbered, models=models)
