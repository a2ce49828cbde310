"""The default search, which is hmmsearch's: filters, Forward, domains and significance."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from hmmkit.arrays import LN2, IntArray, take_runs
from hmmkit.dp.engine import Engine
from hmmkit.dp.scorer import Boundaries, Scorer, make_scorer
from hmmkit.dp.tables import Stretches, Targets, null_length_scores, plan7_flanks
from hmmkit.dp.ungapped import plan_packs
from hmmkit.model.hits import Findings, Hit
from hmmkit.model.profile import Profile
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.domains import DomainFinder
from hmmkit.score.scanner import Filters, Floor, Query, Scanner, SearchOptions
from hmmkit.score.sieve import PreparedProfile, Sieve, Survivors
from hmmkit.stats.extreme_values import exponential_log_survival, exponential_threshold
from hmmkit.stats.significance import placements

_NODES_WITH_KEPT_TABLES = 400_000
_RESIDUES_AT_ONCE = 500_000  # bounds the arrays that hold a value for each residue


def local_scanners(
    profiles: Sequence[Profile], queries: Sequence[Query], options: SearchOptions
) -> list[Scanner]:
    """The profiles must have their `statistics`."""
    keep_tables = sum(profile.length for profile in profiles) <= _NODES_WITH_KEPT_TABLES
    return packed_scanners(profiles, queries, options, partial(Sieve, keep_tables=keep_tables))


def packed_scanners(
    profiles: Sequence[Profile],
    queries: Sequence[Query],
    options: SearchOptions,
    make_sieve: Callable[[Sequence[Profile], Filters | None, Engine], Sieve],
) -> list[Scanner]:
    """One for each pack of the ungapped filter."""
    return [
        LocalScanner(
            make_sieve([profiles[number] for number in pack], options.filters_in_force, options.engine),
            [queries[number] for number in pack],
            options,
        )
        for pack in plan_packs([profile.length for profile in profiles], options.engine)
    ]


class LocalScanner:
    def __init__(self, sieve: Sieve, queries: Sequence[Query], options: SearchOptions) -> None:
        self._sieve, self._queries, self._options = sieve, queries, options

    def scan(self, block: SequenceBlock) -> list[Findings]:
        findings = []
        everything = Stretches(block.residues, block.starts, block.lengths)
        for query, survivors in zip(self._queries, self._sieve.sift(everything), strict=True):
            tally = survivors.tally
            tally.sequences, tally.residues = len(block), int(block.offsets[-1] - block.offsets[0])
            tally.placements = placements("local", survivors.model.profile.length, block.lengths)
            hits = [hit for part in _parts(survivors, block) for hit in self._hits(part, block, query.floor)]
            if self._options.keep_all:
                hits += [
                    self._empty_hit(block, index) for index in np.flatnonzero(block.lengths == 0).tolist()
                ]
            findings.append(Findings(query.number, hits, tally))
        return findings

    def _hits(self, survivors: Survivors, block: SequenceBlock, floor: Floor) -> list[Hit]:
        model, chosen, options = survivors.model, survivors.chosen, self._options
        tail, lengths = model.statistics.forward, block.lengths[chosen]
        targets = Targets(block.residues, block.starts[chosen], lengths, plan7_flanks(lengths, multihit=True))
        pvalue = options.filters_in_force.forward if options.filters_in_force else 1
        to_pass = survivors.nulls + exponential_threshold(pvalue, tail) * LN2
        least = (
            -math.inf
            if options.keep_all
            else max(floor.score, exponential_threshold(floor.pvalue(block), tail))
        )
        # The sum of a target's domains can score a little more than the whole target does.
        to_matter = null_length_scores(lengths) + (min(0.9 * least, least) - 2) * LN2

        scorer = make_scorer(model.tables, options.engine)
        floors = np.maximum(to_pass, to_matter)
        boundaries = scorer.boundaries(targets, floors)
        survivors.tally.passed_forward += int((boundaries.scores >= to_pass).sum())
        kept = boundaries.scores >= floors
        if not kept.any():
            return []
        runs = targets.offsets[:-1][kept], lengths[kept]
        boundaries = Boundaries(
            boundaries.scores[kept], *(take_runs(array, *runs) for array in boundaries[1:])
        )
        return self._annotate(model, scorer, targets.take(kept), boundaries, block, chosen[kept])

    def _annotate(
        self,
        model: PreparedProfile,
        scorer: Scorer,
        targets: Targets,
        boundaries: Boundaries,
        block: SequenceBlock,
        chosen: IntArray,
    ) -> list[Hit]:
        options, tail = self._options, model.statistics.forward
        found = DomainFinder(model.profile, scorer, targets, options).annotate(boundaries, tail)
        background = np.add.reduceat(
            block.alphabet.log_background.take(targets.joined()), targets.offsets[:-1]
        )
        columns = (
            targets.lengths,
            found.scores,
            found.biases,
            (boundaries.scores - null_length_scores(targets.lengths)) / LN2,
            boundaries.scores + background,
            exponential_log_survival(found.scores, tail),
        )
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [
            self._hit(block, index, *row, domains, survey)
            for index, row, domains, survey in zip(
                chosen.tolist(), rows, found.domains, found.surveys, strict=True
            )
            if domains or options.keep_all
        ]

    def _hit(self, block: SequenceBlock, index: int, *fields: object) -> Hit:
        hit = Hit(block.first_index + index, *block.name_and_description(index), *fields)  # type: ignore[arg-type]
        if self._options.keep_residues:
            hit.residues = block[index].copy()
        return hit

    def _empty_hit(self, block: SequenceBlock, index: int) -> Hit:
        return self._hit(block, index, 0, -math.inf, 0.0, -math.inf, -math.inf, 0.0)


def _parts(survivors: Survivors, block: SequenceBlock) -> Iterator[Survivors]:
    parts = block.lengths[survivors.chosen].cumsum() // _RESIDUES_AT_ONCE
    for part in dict.fromkeys(parts.tolist()):
        yield survivors._replace(chosen=survivors.chosen[parts == part], nulls=survivors.nulls[parts == part])
