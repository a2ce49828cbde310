"""The default search, which is hmmsearch's: filters, Forward, domains and significance."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from hmmkit.arrays import LN2, FloatArray, IntArray, runs_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.scorer import Boundaries, make_scorer
from hmmkit.dp.tables import Stretches, Targets, null_length_scores, plan7_flanks
from hmmkit.model.calibration import Tail
from hmmkit.model.hits import Findings, Hit
from hmmkit.model.profile import Profile
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.domains import DomainFinder, DomainModel
from hmmkit.score.scanner import Filters, Floor, Query, Scanner, SearchOptions
from hmmkit.score.sieve import Sieve, Survivors, plan_panels
from hmmkit.stats.extreme_values import exponential_threshold
from hmmkit.stats.significance import placements

_NODES_WITH_KEPT_TABLES = 400_000
_RESIDUES_AT_ONCE = 500_000  # bounds the arrays that hold a value for each residue


def local_scanners(
    profiles: Sequence[Profile], queries: Sequence[Query], options: SearchOptions
) -> list[Scanner]:
    """The profiles must have their `statistics`."""
    keep_tables = sum(profile.length for profile in profiles) <= _NODES_WITH_KEPT_TABLES
    return panel_scanners(profiles, queries, options, partial(Sieve, keep_tables=keep_tables))


def panel_scanners(
    profiles: Sequence[Profile],
    queries: Sequence[Query],
    options: SearchOptions,
    make_sieve: Callable[[Sequence[Profile], Filters | None, Engine], Sieve],
) -> list[Scanner]:
    return [
        LocalScanner(
            make_sieve([profiles[number] for number in panel], options.filters_in_force, options.engine),
            [queries[number] for number in panel],
            options,
        )
        for panel in plan_panels(
            [profile.length for profile in profiles], options.engine, options.nodes_to_follow
        )
    ]


class LocalScanner:
    def __init__(self, sieve: Sieve, queries: Sequence[Query], options: SearchOptions) -> None:
        self._sieve, self._queries, self._options = sieve, queries, options

    def scan(self, block: SequenceBlock) -> list[Findings]:
        survivors = self._sieve.sift(Stretches(block.residues, block.starts, block.lengths))
        findings = [
            Findings(query.number, [], tally)
            for query, tally in zip(self._queries, survivors.tallies, strict=True)
        ]
        for model, tally in zip(survivors.models, survivors.tallies, strict=True):
            tally.sequences, tally.residues = len(block), int(block.offsets[-1] - block.offsets[0])
            tally.placements = placements("local", model.profile.length, block.lengths)
        for _, part in runs_of(block.lengths[survivors.chosen].cumsum() // _RESIDUES_AT_ONCE):
            for member, hit in self._hits(survivors.take(part), block):
                findings[member].hits.append(hit)
        if self._options.keep_all:
            for each in findings:
                each.hits += [
                    self._empty_hit(block, at) for at in np.flatnonzero(block.lengths == 0).tolist()
                ]
        return findings

    def _hits(self, survivors: Survivors, block: SequenceBlock) -> list[tuple[int, Hit]]:
        """Each with its model's place in the panel."""
        members, chosen, options = survivors.members, survivors.chosen, self._options
        tails, lengths = [model.statistics.forward for model in survivors.models], block.lengths[chosen]
        targets = Targets(block.residues, block.starts[chosen], lengths, plan7_flanks(lengths, multihit=True))
        pvalue = options.filters_in_force.forward if options.filters_in_force else 1
        to_pass = (
            survivors.nulls + np.array([exponential_threshold(pvalue, tail) for tail in tails])[members] * LN2
        )
        least = [
            self._least_score(query.floor, tail, block)
            for query, tail in zip(self._queries, tails, strict=True)
        ]
        floors = np.maximum(to_pass, null_length_scores(lengths) + np.array(least)[members] * LN2)

        models = {}
        for member, _ in runs_of(members):
            model = survivors.models[member]
            models[member] = DomainModel(
                model.profile, make_scorer(model.tables, options.engine), tails[member]
            )
        scores, boundaries = _boundaries(models, members, targets, floors)
        for member, part in runs_of(members[scores >= to_pass]):
            survivors.tallies[member].passed_forward += part.stop - part.start
        if boundaries is None:
            return []
        kept = scores >= floors
        return self._annotate(models, members[kept], targets.take(kept), boundaries, block, chosen[kept])

    def _least_score(self, floor: Floor, tail: Tail, block: SequenceBlock) -> float:
        """In bits. The sum of a target's domains can score a little more than the whole target does."""
        if self._options.keep_all:
            return -math.inf
        least = max(floor.score, exponential_threshold(floor.pvalue(block), tail))
        return min(0.9 * least, least) - 2

    def _annotate(
        self,
        models: Mapping[int, DomainModel],
        members: IntArray,
        targets: Targets,
        boundaries: Boundaries,
        block: SequenceBlock,
        chosen: IntArray,
    ) -> list[tuple[int, Hit]]:
        finder = DomainFinder(models, members, targets, self._options)
        found = finder.annotate(boundaries)
        background = np.add.reduceat(
            block.alphabet.log_background.take(finder.residues), targets.offsets[:-1]
        )
        columns = (
            targets.lengths,
            found.scores,
            found.biases,
            (boundaries.scores - null_length_scores(targets.lengths)) / LN2,
            boundaries.scores + background,
            found.log_pvalues,
        )
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [
            (member, self._hit(block, index, *row, domains, survey))
            for member, index, row, domains, survey in zip(
                members.tolist(), chosen.tolist(), rows, found.domains, found.surveys, strict=True
            )
            if domains or self._options.keep_all
        ]

    def _hit(self, block: SequenceBlock, index: int, *fields: object) -> Hit:
        hit = Hit(block.first_index + index, *block.name_and_description(index), *fields)  # type: ignore[arg-type]
        if self._options.keep_residues:
            hit.residues = block[index].copy()
        return hit

    def _empty_hit(self, block: SequenceBlock, index: int) -> Hit:
        return self._hit(block, index, 0, -math.inf, 0.0, -math.inf, -math.inf, 0.0)


def _boundaries(
    models: Mapping[int, DomainModel], members: IntArray, targets: Targets, floors: FloatArray
) -> tuple[FloatArray, Boundaries | None]:
    """Every target's Forward score, and the boundaries of those that reach their floors, if any do."""
    scores, kept = np.empty(len(targets)), []
    for member, part in runs_of(members):
        some = targets.take(part)
        scores[part], *by_residue = models[member].scorer.boundaries(some, floors[part])
        offsets = some.offsets.tolist()
        for at in (scores[part] >= floors[part]).nonzero()[0].tolist():
            kept.append([values[offsets[at] : offsets[at + 1]] for values in by_residue])
    if not kept:
        return scores, None
    return scores, Boundaries(scores[scores >= floors], *map(np.concatenate, zip(*kept, strict=True)))
