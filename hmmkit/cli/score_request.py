"""The body of `score`: read, search, and write."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from hmmkit.cli.probe_options import read_probes
from hmmkit.cli.progress import progress_bar
from hmmkit.cli.score_output import Presentation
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
from hmmkit.parallel import Progress
from hmmkit.score.plan import Plan, SearchSettings, calibrated_plan
from hmmkit.score.ranking import rank
from hmmkit.score.search import Threads, Workers, gather, watched
from hmmkit.score.shards import Shard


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
        return rank(self._harvest(models)[1], self.presentation.selection)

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
        with self._workers() as workers:
            plan = self._plan(_read_models(self.models, self.settings) if models is None else models)
            blocks = self._blocks(sources, plan)
            with _SearchBar(sources, plan, self.shard).shown() as (count, progress):
                return plan, gather(
                    plan, watched(watched(blocks, watch), count), workers, progress, self.shard
                )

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

    @contextmanager
    def _workers(self) -> Iterator[Workers]:
        if self.scheduler is None:
            yield Threads(self.threads)
            return
        from hmmkit.cluster import connect
        from hmmkit.score.cluster import ClusterWorkers

        with connect(self.scheduler, self.settings.options.engine) as cluster:
            yield ClusterWorkers(cluster)


def _read_models(path: str, settings: SearchSettings) -> list[Model]:
    source = open_input(path)
    with progress_bar("reading models", source.size, "B") as source.progress:
        return [settings.slimmed(model) for model in read_models(source)]


class _SearchBar:
    """Shows the bytes of input that are done with. Reading runs ahead, so its own position would mislead."""

    def __init__(self, sources: Sequence[Source], plan: Plan, shard: Shard | None) -> None:
        self._sources = sources
        strands = len(plan.settings.strands) if plan.space.has_strands else 1
        self._passes = len(plan.models) * strands / (shard.total if shard else 1)
        self._residues_read = self._searched = self._shown = 0

    @contextmanager
    def shown(self) -> Iterator[tuple[Callable[[SequenceBlock], None], Progress]]:
        """One function to call with each block that is read, and the `Progress` of the search."""
        sizes = [source.size for source in self._sources]
        with progress_bar("searching", None if None in sizes else sum(filter(None, sizes)), "B") as advance:
            yield self._count, lambda amount: advance(self._bytes_gained(amount))

    def _count(self, block: SequenceBlock) -> None:
        self._residues_read += len(block.residues)

    def _bytes_gained(self, amount: int) -> int:
        self._searched += amount
        share = min(self._searched / self._passes / max(self._residues_read, 1), 1)
        gained = max(int(share * sum(source.position for source in self._sources)) - self._shown, 0)
        self._shown += gained
        return gained
