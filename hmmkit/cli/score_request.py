"""The body of `score`: read, search, and write."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, NamedTuple

from hmmkit.cli.probe_options import read_probes
from hmmkit.cli.progress import progress_bar
from hmmkit.cli.score_output import Presentation
from hmmkit.cli.score_progress import SearchBar, rescaled
from hmmkit.errors import InputError
from hmmkit.io.models import read_models
from hmmkit.io.report import Heading
from hmmkit.io.sequences import read_blocks
from hmmkit.io.sink import open_output
from hmmkit.io.source import Input, Source, open_input
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.model.results import Harvest, Results
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import has_more_than, read_ahead
from hmmkit.score.instalments import MOST_BLOCKS_HELD, in_instalments, joined, suits_instalments
from hmmkit.score.plan import Plan, SearchSettings, calibrated_plan
from hmmkit.score.ranking import rank
from hmmkit.score.search import Threads, Workers, gather, watched
from hmmkit.score.shards import Shard


class _Instalment(NamedTuple):
    models: list[Model]
    size: int
    """Roughly, their bytes in the file."""


class Request(NamedTuple):
    models: str
    targets: Sequence[Input]
    settings: SearchSettings
    presentation: Presentation
    heading: Heading
    threads: int = 1
    skip_bad: bool = False
    scheduler: str | None = None
    shard: Shard | None = None
    shard_defaults: Mapping[str, Any] = {}

    def run(self, models: Sequence[Model] | None = None) -> None:
        """With these models, or else those of the file."""
        if self.shard:
            self._write_shard(self.shard, models)
            return
        with self.presentation.opened() as write:
            write(self.results(models), self.heading)

    def results(self, models: Sequence[Model] | None = None) -> Results:
        can_start_early = models is None and self.scheduler is None
        harvest = self._harvest_while_reading() if can_start_early else self._harvest(models)[1]
        return rank(harvest, self.presentation.selection)

    def _write_shard(self, shard: Shard, models: Sequence[Model] | None) -> None:
        from hmmkit.io.shard_files import ShardHeader, write_shard
        from hmmkit.score.fingerprints import TargetFingerprint, fingerprints

        files, targets, options = self.presentation.files, TargetFingerprint(), self.settings.options
        with open_output(files.get("output", os.devnull)) as out:
            plan, harvest = self._harvest(models, targets.add)
            kept = {"paths": options.keep_paths, "residues": options.keep_residues, "z": self.settings.with_z}
            holds = [name for name, is_kept in kept.items() if is_kept]
            header = ShardHeader(
                *shard, fingerprints(plan, targets), holds, self.heading, dict(self.shard_defaults)
            )
            write_shard(out, header, harvest)

    def _harvest(
        self, models: Sequence[Model] | None, watch: Callable[[SequenceBlock], object] = lambda _block: None
    ) -> tuple[Plan, Harvest]:
        sources = [open_input(target) for target in self.targets]
        with self._workers(sources) as workers:
            if models is None:
                library = open_input(self.models)
                models = _all_models(library, _instalments(library, self.settings))
            plan = self._plan(models)
            return plan, self._gather(plan, sources, watched(self._blocks(sources, plan), watch), workers)

    def _harvest_while_reading(self) -> Harvest:
        """As `_harvest`, but in instalments if the targets turn out to be few enough to hold."""
        sources, library = [open_input(target) for target in self.targets], open_input(self.models)
        instalments = _instalments(library, self.settings)
        first, blocks = next(instalments), None
        instalments = chain([first], instalments)
        # One program may be filling two pipes in turn, and would then wait for the models to be read.
        has_two_pipes = library.size is None and any(source.size is None for source in sources)
        if suits_instalments(first.models, self.settings) and not has_two_pipes:
            blocks = self._blocks(sources, self._plan(first.models))
            must_stream, blocks = has_more_than(MOST_BLOCKS_HELD, blocks)
            if not must_stream:
                return joined(self._search_each(instalments, library, list(blocks)))
        plan = self._plan(_all_models(library, instalments))
        return self._gather(plan, sources, blocks or self._blocks(sources, plan), self._threads(sources))

    def _search_each(
        self, instalments: Iterable[_Instalment], library: Source, blocks: Sequence[SequenceBlock]
    ) -> Iterator[Harvest]:
        residues, first = sum(len(block.residues) for block in blocks), None
        with progress_bar("searching", library.size, "B") as advance:
            for models, size in read_ahead(instalments, self.threads):
                first = first or models[0]
                self.settings.target_alphabet([first, *models])
                progress = rescaled(advance, size, residues * len(models))
                yield gather(self._plan(models), blocks, Threads(self.threads), progress)

    def _gather(
        self, plan: Plan, sources: Sequence[Source], blocks: Iterable[SequenceBlock], workers: Workers
    ) -> Harvest:
        with SearchBar(sources, plan, self.shard).shown() as (count, progress):
            return gather(plan, watched(blocks, count), workers, progress, self.shard)

    def _plan(self, models: Sequence[Model]) -> Plan:
        for model in models:
            if not isinstance(model, Profile):
                self._check_general(model)
        with progress_bar("calibrating", len(models), "models") as progress:
            return calibrated_plan(models, self.settings, self.threads, progress)

    def _blocks(self, sources: Sequence[Source], plan: Plan) -> Iterator[SequenceBlock]:
        settings, alphabet = self.settings, self.settings.target_alphabet(plan.models)
        if settings.probing:
            from hmmkit.score.probe_columns import probe_blocks

            return probe_blocks(read_probes(sources, alphabet), alphabet, settings.probing)
        name = "the input of --translate" if settings.translation else plan.models[0].name
        return read_blocks(
            sources, alphabet, block_residues=plan.block_residues, skip_bad=self.skip_bad, for_model=name
        )

    def _check_general(self, model: Model) -> None:
        files = self.presentation.files
        wanted = {
            "-A": "alignment" in files,
            "--domain-fasta": "domain_fasta" in files,
            "--min-identity": self.presentation.selection.min_identity > 0,
        }
        for flag, is_wanted in wanted.items():
            if is_wanted:
                raise InputError(f"{flag} needs profiles, but {model.name} is a general model")

    def _threads(self, sources: Sequence[Source]) -> Threads:
        share = self.shard.total if self.shard else 1
        return Threads(self.threads, sum(source.size or 0 for source in sources) // share)

    @contextmanager
    def _workers(self, sources: Sequence[Source]) -> Iterator[Workers]:
        if self.scheduler is None:
            yield self._threads(sources)
            return
        from hmmkit.cluster import connect
        from hmmkit.score.cluster import ClusterWorkers

        with connect(self.scheduler, self.settings.options.engine) as cluster:
            yield ClusterWorkers(cluster)


def _instalments(library: Source, settings: SearchSettings) -> Iterator[_Instalment]:
    position = 0
    for models in in_instalments(map(settings.slimmed, read_models(library))):
        yield _Instalment(models, library.position - position)
        position = library.position


def _all_models(library: Source, instalments: Iterable[_Instalment]) -> list[Model]:
    with progress_bar("reading models", library.size, "B") as progress:
        progress(library.position)
        library.progress = progress
        return [model for instalment in instalments for model in instalment.models]
