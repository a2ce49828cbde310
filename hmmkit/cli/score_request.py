"""The body of `score`: read, search, and write."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any, NamedTuple

from hmmkit.cli.probe_options import read_probes
from hmmkit.cli.progress import may_meet_bar, progress_bar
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
from hmmkit.score.instalments import MOST_BLOCKS_HELD, in_instalments, ranked, suits_instalments
from hmmkit.score.plan import Plan, SearchSettings, calibrated_plan
from hmmkit.score.ranking import rank
from hmmkit.score.search import Threads, Workers, gather, watched
from hmmkit.score.shards import Shard

_BYTES_PER_NODE = 500  # in HMMER's text, at most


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
        if models is not None or self.scheduler is not None:
            return rank(self._harvest(models)[1], self.presentation.selection)
        harvests = self._harvests_while_reading()
        # The first output drives the search, unless there is none, or it would be written over the bar.
        paths = self.presentation.files.values()
        if not paths or any(map(may_meet_bar, paths)):
            harvests = iter(list(harvests))
        return ranked(harvests, self.presentation.selection)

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
                models = _all_models(library, self._instalments(library))
            plan = self._plan(models)
            return plan, self._gather(plan, sources, watched(self._blocks(sources, plan), watch), workers)

    def _harvests_while_reading(self) -> Iterator[Harvest]:
        """As `_harvest`, but in instalments if the targets turn out to be few enough to hold."""
        sources, library = [open_input(target) for target in self.targets], open_input(self.models)
        instalments = self._instalments(library)
        first, blocks = next(instalments), None
        instalments = chain([first], instalments)
        # One program may be filling two pipes in turn, and would then wait for the models to be read.
        has_two_pipes = library.size is None and any(source.size is None for source in sources)
        if suits_instalments(first.models, self.settings) and not has_two_pipes:
            blocks = self._blocks(sources, self._plan(first.models))
            must_stream, blocks = has_more_than(MOST_BLOCKS_HELD, blocks)
            if not must_stream:
                held = list(blocks) or [SequenceBlock.from_text(first.models[0].alphabet, [])]
                return self._search_each(instalments, library, held)
        plan = self._plan(_all_models(library, instalments))
        blocks = blocks or self._blocks(sources, plan)
        return iter([self._gather(plan, sources, blocks, self._threads(sources))])

    def _instalments(self, library: Source) -> Iterator[_Instalment]:
        position = 0
        for models in in_instalments(map(self.settings.slimmed, read_models(library))):
            yield _Instalment(models, library.position - position)
            position = library.position

    def _search_each(
        self, instalments: Iterable[_Instalment], library: Source, blocks: Sequence[SequenceBlock]
    ) -> Iterator[Harvest]:
        sizes: deque[int] = deque()

        def plans() -> Iterator[Plan]:
            first = None
            for models, size in instalments:
                first = first or models[0]
                self.settings.target_alphabet([first, *models])
                sizes.append(size)
                yield self._plan(models, _nodes_to_follow(library))

        residues = sum(len(block.residues) for block in blocks)
        with progress_bar("searching", library.size, "B") as advance:
            for plan, workers in Threads(self.threads).scan_each(read_ahead(plans(), self.threads), blocks):
                progress = rescaled(advance, sizes.popleft(), residues * len(plan.models))
                yield gather(plan, blocks, workers, progress)

    def _gather(
        self, plan: Plan, sources: Sequence[Source], blocks: Iterable[SequenceBlock], workers: Workers
    ) -> Harvest:
        with SearchBar(sources, plan, self.shard).shown() as (count, progress):
            return gather(plan, watched(blocks, count), workers, progress, self.shard)

    def _plan(self, models: Sequence[Model], nodes_to_follow: int = 0) -> Plan:
        for model in models:
            if not isinstance(model, Profile):
                self._check_general(model)
        options = self.settings.options._replace(nodes_to_follow=nodes_to_follow)
        with progress_bar("calibrating", len(models), "models") as progress:
            return calibrated_plan(models, self.settings._replace(options=options), self.threads, progress)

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


def _nodes_to_follow(library: Source) -> int:
    """A low guess. Lower still at the start, when the threads have only the first instalment to share."""
    unread = max((library.size or 0) - library.position, 0)
    return min(unread, 2 * library.position) // _BYTES_PER_NODE


def _all_models(library: Source, instalments: Iterable[_Instalment]) -> list[Model]:
    with progress_bar("reading models", library.size, "B") as progress:
        progress(library.position)
        library.progress = progress
        return [model for instalment in instalments for model in instalment.models]
