"""One streamed pass of any number of models over any number of targets."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import fields, replace
from functools import partial
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple, Protocol

import numpy as np

from hmmkit.model.general import Model
from hmmkit.model.hits import Findings, Tally
from hmmkit.model.results import Harvest, ModelSummary, Results, Target
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import Progress, no_progress, ordered_map, read_ahead
from hmmkit.score.plan import Plan, SearchSettings, calibrated_plan
from hmmkit.score.ranking import passing_hits, rank
from hmmkit.score.scanner import Scanner
from hmmkit.score.selection import EVERYTHING, Selection
from hmmkit.score.shards import Shard

_UNITS_AHEAD = 128
UNITS_PER_WORKER = 2
_SMALLEST_SHARE_OF_BLOCK = 32
_SHARE_OF_FULL_BLOCK = 0.95
_MOST_BYTES_PER_RESIDUE = 2  # in FASTA, as a rule
_HITS_BEFORE_PRUNING = 64
_TALLY_FIELDS = [field.name for field in fields(Tally)]


class Workers(Protocol):
    def scan(self, plan: Plan, blocks: Iterable[SequenceBlock]) -> Iterator[list[Findings]]:
        """What every scanner finds in every block, in the order of the blocks."""


class Threads:
    def __init__(self, count: int = 1, stored_bytes: int = 0) -> None:
        """`stored_bytes` is the size of the targets' files, as far as it is known."""
        self.count, self._stored_bytes = count, stored_bytes
        # Running far ahead keeps one slow unit from holding up the other threads.
        self._ahead = _UNITS_AHEAD + UNITS_PER_WORKER * count

    def scan(self, plan: Plan, blocks: Iterable[SequenceBlock]) -> Iterator[list[Findings]]:
        if self.count > 1:
            parts = UNITS_PER_WORKER * self.count // len(plan.scanners)
            blocks = with_ends_divided(blocks, plan, parts, self._stored_bytes)
        if len(plan.scanners) > 1:  # all threads would run out of work at once, and wait for the next block
            blocks = read_ahead(blocks, self.count)
        units = ((scanner, block) for block in blocks for scanner in plan.scanners)
        return ordered_map(_scan, units, self.count, self._ahead)

    def scan_each(
        self, plans: Iterable[Plan], blocks: Sequence[SequenceBlock]
    ) -> Iterator[tuple[Plan, Workers]]:
        """Each plan, with `Workers` that are already at it. The threads go on to the next without a pause."""
        units = ((plan, (scanner, block)) for plan in plans for block in blocks for scanner in plan.scanners)
        found = ordered_map(lambda unit: (unit[0], _scan(unit[1])), units, self.count, self._ahead)
        for plan, group in groupby(found, itemgetter(0)):
            yield plan, _UnderWay(map(itemgetter(1), group))


class _UnderWay(NamedTuple):
    findings: Iterator[list[Findings]]

    def scan(self, plan: Plan, blocks: Iterable[SequenceBlock]) -> Iterator[list[Findings]]:
        for _ in blocks:  # they may be watched
            pass
        return self.findings


def search(
    models: Sequence[Model],
    blocks: Iterable[SequenceBlock],
    settings: SearchSettings,
    selection: Selection = EVERYTHING,
    threads: int = 1,
    progress: Progress = no_progress,
) -> Results:
    """The whole job, for blocks in `settings.target_alphabet(models)`."""
    plan = calibrated_plan(models, settings, threads)
    return rank(gather(plan, blocks, Threads(threads), progress), selection)


def gather(
    plan: Plan,
    blocks: Iterable[SequenceBlock],
    workers: Workers,
    progress: Progress = no_progress,
    shard: Shard | None = None,
) -> Harvest:
    """`progress` counts pairs of a model and a residue."""
    settings = plan.settings
    sequences: list[Target] | None = None
    if settings.by_sequence and settings.list_sequences and settings.translation is None:
        sequences = []
        blocks = watched(blocks, partial(_list, sequences))
    blocks = plan.prepared(blocks)
    if settings.with_z:
        from hmmkit.score.z_scores import TargetSample, add_z_scores

        sample = TargetSample()
        blocks = watched(blocks, sample.add)
    if shard:
        blocks = shard.share(blocks, plan)

    totals = _Totals(plan)
    for findings in workers.scan(plan, blocks):
        totals.add(findings)
        progress(sum(part.tally.residues for part in findings))

    summaries = []
    for model, total in zip(plan.models, totals.finish(), strict=True):
        if shard:
            shard.restore_indices(total.hits, plan)
        if settings.with_z and total.hits:
            add_z_scores(model, total.hits, sample, plan.options)
        summaries.append(ModelSummary.of(model, with_nodes=settings.options.keep_paths and bool(total.hits)))
    return Harvest(summaries, plan.cuts, totals.findings, plan.space, sequences)


def add_harvest(total: Harvest, part: Harvest) -> None:
    """The two must be shards of one search."""
    for index, (model, findings) in enumerate(zip(part.models, part.findings, strict=True)):
        _add_findings(total.findings[index], findings)
        if model.favoured is not None:
            total.models[index] = model
    total.sequences = total.sequences or part.sequences


def _add_findings(total: Findings, part: Findings) -> None:
    total.hits += part.hits
    for name in _TALLY_FIELDS:
        setattr(total.tally, name, getattr(total.tally, name) + getattr(part.tally, name))


def with_ends_divided(
    blocks: Iterable[SequenceBlock], plan: Plan, parts: int, stored_bytes: int = 0
) -> Iterator[SequenceBlock]:
    """So that no worker idles, the last block is divided, and the first unless plenty more must follow."""
    if parts < 2 or not plan.takes_blocks_as_read:
        yield from blocks
        return
    # A block that falls short of the one before is taken for the last, which spares reading ahead.
    full = 0 if stored_bytes > parts * plan.block_residues * _MOST_BYTES_PER_RESIDUE else math.inf
    for block in blocks:
        yield from _divided(block, plan, parts) if len(block.residues) < full else [block]
        full = _SHARE_OF_FULL_BLOCK * len(block.residues)


def _divided(block: SequenceBlock, plan: Plan, parts: int) -> Iterator[SequenceBlock]:
    residues = int(block.offsets[-1])
    parts = max(min(parts, residues * _SMALLEST_SHARE_OF_BLOCK // plan.block_residues), 1)
    cuts = block.offsets.searchsorted(np.arange(1, parts) * residues // parts).tolist()
    return (_between(block, *span) for span in pairwise(sorted({0, *cuts, len(block)})))


def _between(block: SequenceBlock, start: int, stop: int) -> SequenceBlock:
    offsets = block.offsets[start : stop + 1]
    return replace(
        block,
        residues=block.residues[offsets[0] : offsets[-1]],
        offsets=offsets - offsets[0],
        headers=block.headers[start:stop],
        first_index=block.first_index + start,
    )


def _scan(unit: tuple[Scanner, SequenceBlock]) -> list[Findings]:
    scanner, block = unit
    return scanner.scan(block)


def watched(
    blocks: Iterable[SequenceBlock], watch: Callable[[SequenceBlock], object]
) -> Iterator[SequenceBlock]:
    for block in blocks:
        watch(block)
        yield block
        del block  # a chromosome must be gone before the next is read


def _list(sequences: list[Target], block: SequenceBlock) -> None:
    for index, length in enumerate(block.lengths.tolist()):
        sequences.append(Target(*block.name_and_description(index), length))


class _Totals:
    """Z only grows, so a hit that fails its thresholds now would fail at the end, and is forgotten."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.findings = [Findings(number, [], Tally()) for number in range(len(plan.models))]
        self._limits = [_HITS_BEFORE_PRUNING] * len(plan.models)

    def add(self, findings: Iterable[Findings]) -> None:
        for part in findings:
            total = self.findings[part.model_index]
            _add_findings(total, part)
            if len(total.hits) > self._limits[part.model_index]:
                self._prune(total)
                self._limits[part.model_index] = max(2 * len(total.hits), _HITS_BEFORE_PRUNING)

    def finish(self) -> list[Findings]:
        for total in self.findings:
            self._prune(total)
        return self.findings

    def _prune(self, total: Findings) -> None:
        targets = self._plan.space.size(total.tally, len(self.findings))
        total.hits = passing_hits(total, self._plan.cuts[total.model_index], targets)
