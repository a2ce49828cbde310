"""Which scanners a search needs, and in what form they want the targets."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hmmkit.errors import InputError
from hmmkit.model.alphabet import AMINO, DNA, Alphabet
from hmmkit.model.general import Model
from hmmkit.model.genetic_code import Strands
from hmmkit.model.probing import Probing
from hmmkit.model.profile import Profile
from hmmkit.model.results import Cuts, SearchSpace
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import Progress, no_progress
from hmmkit.score.calibration import calibrated, is_filtered
from hmmkit.score.scanner import Filters, Floor, Query, Scanner, SearchOptions
from hmmkit.score.thresholds import Thresholds
from hmmkit.stats.significance import sigma_threshold

_BLOCK_RESIDUES = 8_000_000  # each model has a fixed cost for each block
_SLOWDOWN_WITHOUT_FILTERS = 16


class Translation(NamedTuple):
    gencode: int = 1
    min_orf: int = 20
    """In residues."""


class SearchSettings(NamedTuple):
    options: SearchOptions
    thresholds: Thresholds = Thresholds()
    filter_changes: Mapping[str, Any] = {}
    """Fields of `Filters`, to replace the defaults for this kind of search."""
    by_sequence: bool = False
    """As hmmscan: results are grouped by sequence, and Z counts the models."""
    list_sequences: bool = False
    """With `by_sequence`, a ranking also for each sequence that has no hit."""
    translation: Translation | None = None
    strands: Strands = "+-"
    whole_sequences: bool = False
    """Score each nucleotide sequence as it is given, as hmmsearch does, and do not look for loci."""
    probing: Probing | None = None
    """For targets that are alignments, in the blocks of `probe_columns.probe_blocks`."""
    with_z: bool = False

    def finds_loci(self, models: Sequence[Model]) -> bool:
        """Whether this is a search of genomes, as nhmmer's is."""
        if self.whole_sequences or self.probing or self.options.keep_all or self.options.scoring != Scoring():
            return False
        return all(isinstance(model, Profile) and model.alphabet.is_nucleic for model in models)

    def slimmed(self, model: Model) -> Model:
        """Without what this search will not look at, which is nearly half of a library's memory."""
        if self.options.scoring != Scoring() or not isinstance(model, Profile) or model.statistics is None:
            return model
        # The default scoring takes insert states to emit the background.
        insert = np.broadcast_to(model.alphabet.background, model.insert.shape)
        return replace(model, insert=insert, stated_composition=model.composition(), alignment_columns=None)

    def target_alphabet(self, models: Sequence[Model]) -> Alphabet:
        """The one in which the targets must be read."""
        first = models[0]
        for model in models:
            if model.alphabet != first.alphabet and not (
                model.alphabet.is_nucleic and first.alphabet.is_nucleic
            ):
                raise InputError(
                    f"{first.name} and {model.name} have different alphabets; search with each kind apart"
                )
        if self.translation is None:
            return first.alphabet
        if first.alphabet != AMINO:
            raise InputError(f"--translate needs protein models, but {first.name} is {first.alphabet.name}")
        return DNA


class Plan:
    """The models must be calibrated for the scoring in use."""

    def __init__(self, models: Sequence[Model], settings: SearchSettings) -> None:
        self.models, self.settings = models, settings
        self.cuts = [settings.thresholds.cuts(model) for model in models]
        finds_loci = settings.finds_loci(models)
        self.options = _with_filters(settings, finds_loci)
        self.space = _space(settings, self.options, finds_loci)
        self._prepared: Callable[[Iterable[SequenceBlock]], Iterator[SequenceBlock]] = iter
        self.scanners = self._scanners([Query(*pair) for pair in enumerate(map(self._floor, self.cuts))])

    @cached_property
    def block_residues(self) -> int:
        """A good size for the blocks of targets. No result depends on it."""
        options = self.options
        is_fast = options.engine.is_compiled and all(is_filtered(model, options) for model in self.models)
        return _BLOCK_RESIDUES if is_fast else _BLOCK_RESIDUES // _SLOWDOWN_WITHOUT_FILTERS

    @property
    def takes_blocks_as_read(self) -> bool:
        return not self.space.has_strands and self.settings.probing is None

    def prepared(self, blocks: Iterable[SequenceBlock]) -> Iterator[SequenceBlock]:
        """The blocks as the scanners take them."""
        return self._prepared(blocks)

    def _floor(self, cuts: Cuts) -> Floor:
        score = max(cuts.hit.score, -math.inf if cuts.sigma is None else sigma_threshold(cuts.sigma, 1))
        targets = self.space.targets
        if targets is None and self.space.by_sequence and not self.space.by_position:
            targets = len(self.models)
        return Floor(score, cuts.hit.evalue, targets)

    def _scanners(self, queries: list[Query]) -> list[Scanner]:
        settings = self.settings
        if self.space.by_position:
            from hmmkit.score.genome import GenomeSearch

            profiles = [model for model in self.models if isinstance(model, Profile)]
            genome = GenomeSearch(profiles, queries, self.options, settings.strands)
            self._prepared = genome.pieces
            return genome.scanners
        if settings.probing:
            from hmmkit.score.probe import probe_scanners

            return probe_scanners(self.models, queries, self.options, settings.probing)
        scanners = _sequence_scanners(self.models, queries, self.options)
        if settings.translation is None:
            return scanners
        from hmmkit.score.translate import TranslatedScanner, orf_blocks

        gencode, min_orf = settings.translation
        self._prepared = lambda blocks: orf_blocks(blocks, gencode, min_orf, settings.strands)
        return [TranslatedScanner(scanner) for scanner in scanners]


def calibrated_plan(
    models: Sequence[Model], settings: SearchSettings, threads: int = 1, progress: Progress = no_progress
) -> Plan:
    """What can be refused is refused first, since calibrating may take long. `progress` counts models."""
    settings.target_alphabet(models)
    if settings.strands != "+-" and not (settings.translation or settings.finds_loci(models)):
        raise InputError("--strand needs --translate, or nucleotide profiles under the default scoring")
    for model in models:
        settings.thresholds.cuts(model)
    # Probes derive their statistics from those of the default scoring.
    options = settings.options._replace(scoring=Scoring()) if settings.probing else settings.options
    return Plan(calibrated(models, options, threads, progress), settings)


def _with_filters(settings: SearchSettings, finds_loci: bool) -> SearchOptions:
    filters = settings.options.filters
    if finds_loci and filters == Filters():
        from hmmkit.score import genome

        filters = genome.FILTERS
    elif settings.options.scoring.sensitive and filters == Filters():
        from hmmkit.score import sensitive

        filters = sensitive.FILTERS
    return settings.options._replace(filters=filters and filters._replace(**settings.filter_changes))


def _space(settings: SearchSettings, options: SearchOptions, finds_loci: bool) -> SearchSpace:
    targets = settings.thresholds.targets
    if finds_loci and targets is not None:
        targets *= 1e6 * len(settings.strands)
    is_translated = settings.translation is not None
    space = SearchSpace(
        targets, settings.thresholds.domain_targets, settings.by_sequence, finds_loci, is_translated
    )
    return space._replace(filters=options.filters[:3]) if options.filters and not options.keep_all else space


def _sequence_scanners(
    models: Sequence[Model], queries: list[Query], options: SearchOptions
) -> list[Scanner]:
    is_default = options.scoring == Scoring()
    local = {
        number: model for number, model in enumerate(models) if is_default and isinstance(model, Profile)
    }
    others = [number for number in range(len(models)) if number not in local]
    scanners: list[Scanner] = []
    if local:
        from hmmkit.score.pipeline import local_scanners

        scanners += local_scanners(list(local.values()), [queries[number] for number in local], options)
    if others:
        from hmmkit.score import modes

        scanners += modes.scanners([models[n] for n in others], [queries[n] for n in others], options)
    return scanners
