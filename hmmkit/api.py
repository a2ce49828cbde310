"""The public functions: plain arguments in, the commands' own jobs, plain results out. See docs/python.md."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias, get_args

import numpy as np

from hmmkit import align, emit
from hmmkit.build.builder import build_profile
from hmmkit.build.options import BuildOptions, Preset
from hmmkit.compare import local as local_matches
from hmmkit.compare import measures
from hmmkit.compare.forms import Form
from hmmkit.compare.tiles import Threads
from hmmkit.dp.engine import select_engine
from hmmkit.errors import InputError
from hmmkit.io import alignments as alignment_files
from hmmkit.io import models as model_files
from hmmkit.io import sequences as sequence_files
from hmmkit.io.formats import MODEL_FORMATS
from hmmkit.io.hit_columns import COLUMNS, default_columns, table_rows
from hmmkit.io.sink import open_output
from hmmkit.io.source import Input, Source
from hmmkit.io.tables import Numeral
from hmmkit.model.alignment import Alignment as Alignment
from hmmkit.model.as_general import as_general
from hmmkit.model.general import Model as Model
from hmmkit.model.profile import Profile
from hmmkit.model.results import Cut
from hmmkit.model.scoring import NULLS, Algorithm, Mode, Scoring
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import available_cores
from hmmkit.score.calibrate import CalibrationOptions, calibrate
from hmmkit.score.plan import SearchSettings
from hmmkit.score.scanner import Filters, SearchOptions
from hmmkit.score.search import search
from hmmkit.score.thresholds import Thresholds
from hmmkit.train import trainer
from hmmkit.train.examples import Examples
from hmmkit.train.options import Method, Topology, TrainOptions

File: TypeAlias = str | os.PathLike[str]
Records: TypeAlias = Mapping[str, str] | Iterable[tuple[str, str]]
"""Each sequence's header, which is its name and perhaps a description, with its letters."""
Row: TypeAlias = dict[str, Any]

_MEASURES = ("log_a", "s1", "s2", "d_angle", "d_diff", "log_s1", "log_s2", "log_d_diff")
_LOCAL_COLUMNS = ("model_a", "model_b", "score", "evalue", "a_from", "a_to", "b_from", "b_to")


def read_models(path: File) -> list[Model]:
    """From HMMER 3, HMMER 2 or JSON, compressed or not."""
    return list(model_files.read_models(path))


def write_models(path: File, models: Model | Iterable[Model], *, format: str | None = None) -> None:
    """As "hmmer3", "hmmer2" or "json". By default profiles are "hmmer3" and general models "json"."""
    _check_choice("format", format, (None, *MODEL_FORMATS))
    with open_output(os.fspath(path)) as out:
        model_files.write_models(out, _listed(models), format)


def read_sequences(path: File) -> list[tuple[str, str]]:
    """Each protein's or nucleotide sequence's header, with its letters in upper case."""
    return [record for block in sequence_files.read_blocks(path) for record in _records(block)]


def write_sequences(path: File, sequences: Records) -> None:
    """As FASTA."""
    with open_output(os.fspath(path)) as out:
        out.write(_fasta(sequences))


def read_alignments(path: File) -> list[Alignment]:
    """From Stockholm, aligned FASTA, A2M, A3M, Clustal or PHYLIP."""
    return list(alignment_files.read_named_alignments(path))


def write_alignment(path: File, alignment: Alignment, *, format: str = "stockholm") -> None:
    """In any format of `hmmkit align --outformat`."""
    with open_output(os.fspath(path)) as out:
        alignment_files.write_alignment(out, alignment, format)


def build_model(
    alignment: Alignment | Records, *, name: str | None = None, preset: Preset = "hmmkit"
) -> Model:
    """A calibrated profile, from an alignment or from rows of equal length."""
    _check_choice("preset", preset, get_args(Preset))
    if not isinstance(alignment, Alignment):
        alignment = next(alignment_files.read_alignments(_source(alignment)))
    profile = build_profile(alignment, BuildOptions(preset), select_engine())
    profile.name = _checked_name(name or profile.name)
    return profile


def train_model(
    sequences: File | Records,
    *,
    name: str = "model",
    topology: Topology = "profile",
    states: int = 10,
    method: Method = "bw",
    negatives: File | Records | None = None,
    seed: int = 42,
    threads: int | None = None,
) -> Model:
    """A calibrated model, learned from unaligned sequences. `states` is for the general topologies."""
    _check_choice("topology", topology, get_args(Topology))
    _check_choice("method", method, get_args(Method))
    _check_least("states", states, 1)
    positives = sequence_files.read_sequences(_source(sequences))
    counter = (
        None if negatives is None else sequence_files.read_sequences(_source(negatives), positives.alphabet)
    )
    options = TrainOptions(_checked_name(name), topology, states=states, method=method, seed=seed)
    training = trainer.train_model(
        Examples.of(positives, counter, None), options, select_engine(), _threads(threads)
    )
    return calibrate_model(training.model, seed=seed)


def emit_sequences(model: Model, count: int = 1, *, seed: int = 42) -> list[tuple[str, str]]:
    """Names and letters, sampled from the whole model."""
    _check_least("count", count, 0)
    samples = emit.sample(as_general(model), count, np.random.default_rng(seed))
    return [record for each in samples for record in _records(each.block)]


def score_sequences(
    models: Model | Iterable[Model],
    sequences: File | Records,
    *,
    max_evalue: float = 10.0,
    domains: bool = False,
    columns: Sequence[str] | None = None,
    mode: Mode = "local",
    algorithm: Algorithm = "forward",
    null: str = "background",
    sensitive: bool = False,
    filters: bool = True,
    threads: int | None = None,
) -> list[Row]:
    """The rows of `hmmkit score --format tsv`: one for each hit, or with `domains` for each domain."""
    for column in columns or ():
        _check_choice("column", column, COLUMNS)
    models, scoring = _listed(models), _scoring(mode, algorithm, null, sensitive)
    options = SearchOptions(select_engine(), scoring, Filters() if filters else None)
    settings = SearchSettings(options, Thresholds(Cut(evalue=max_evalue)), with_z="z" in (columns or ()))
    alphabet = settings.target_alphabet(models)
    blocks = sequence_files.read_blocks(_source(sequences), alphabet, dna_advice="translate it first")
    results = search(models, blocks, settings, threads=_threads(threads))
    columns = columns or default_columns(results, domains)
    return [
        {
            column: float(cell) if isinstance(cell, Numeral) else cell
            for column, cell in zip(columns, row, strict=True)
        }
        for row in table_rows(results, columns, domains)
    ]


def align_sequences(
    model: Model,
    sequences: File | Records,
    *,
    mode: Mode = "local",
    trim: bool = False,
    threads: int | None = None,
) -> Alignment:
    """Through a profile. `trim` leaves out the residues before and after the domain."""
    _check_choice("mode", mode, get_args(Mode))
    if not isinstance(model, Profile):
        raise InputError(f"{model.name} is a general model, and only a profile gives a multiple alignment")
    block = sequence_files.read_sequences(_source(sequences), model.alphabet, for_model=model.name)
    return align.align_sequences(
        model, block, align.AlignOptions(mode, trim=trim), select_engine(), _threads(threads)
    )


def compare_models(
    models: Model | Iterable[Model],
    others: Model | Iterable[Model] | None = None,
    *,
    local: bool = False,
    threads: int | None = None,
) -> list[Row]:
    """The rows of `hmmkit compare`: each of `models` with each of `others`, or else with each of `models`."""
    firsts, seconds = _listed(models), None if others is None else _listed(others)
    engine, runner = select_engine(), Threads(_threads(threads))
    if local:
        matches = local_matches.find_matches(firsts, seconds, local_matches.LocalOptions(), engine, runner)
        return [{column: getattr(match, column) for column in _LOCAL_COLUMNS} for match in matches]
    found = measures.compare_models(firsts, seconds, Form(), engine, runner)
    tables = {column: getattr(found, column).tolist() for column in _MEASURES}
    return [
        {"model_a": first.name, "model_b": second.name}
        | {column: table[a][b] for column, table in tables.items()}
        for a, first in enumerate(firsts)
        for b, second in enumerate(seconds or firsts)
    ]


def calibrate_model(
    model: Model,
    *,
    mode: Mode = "local",
    algorithm: Algorithm = "forward",
    null: str = "background",
    sensitive: bool = False,
    seed: int = 42,
) -> Model:
    """A copy that is also calibrated for this setting."""
    scoring = _scoring(mode, algorithm, null, sensitive)
    return calibrate(model, scoring, select_engine(), CalibrationOptions(seed=seed)).model


def _check_choice(argument: str, value: object, choices: Iterable[object]) -> None:
    if value not in choices:
        raise InputError(f"{value!r} is no {argument}; choose from {', '.join(map(repr, choices))}")


def _check_least(argument: str, value: int, least: int) -> None:
    if value < least:
        raise InputError(f"{argument} must be at least {least}, not {value}")


def _checked_name(name: str) -> str:
    if name.split() != [name]:
        raise InputError(f"a model's name is one word, and {name!r} is not")
    return name


def _scoring(mode: Mode, algorithm: Algorithm, null: str, sensitive: bool) -> Scoring:
    _check_choice("mode", mode, get_args(Mode))
    _check_choice("algorithm", algorithm, get_args(Algorithm))
    _check_choice("null", null, NULLS)
    scoring = Scoring(mode, algorithm, null=null)
    if sensitive and scoring != Scoring():
        raise InputError("sensitive is a scoring of its own; leave out mode, algorithm and null")
    return Scoring(sensitive=True) if sensitive else scoring


def _threads(threads: int | None) -> int:
    if threads is None:
        return available_cores()
    _check_least("threads", threads, 1)
    return threads


def _listed(models: Model | Iterable[Model]) -> list[Model]:
    listed = [models] if isinstance(models, Model) else list(models)
    if not listed or not all(isinstance(model, Model) for model in listed):
        raise InputError("one model or more is needed, as read_models gives them")
    return listed


def _records(block: SequenceBlock) -> list[tuple[str, str]]:
    return [(header, block.alphabet.decode(block[index])) for index, header in enumerate(block.headers)]


def _fasta(sequences: Records) -> str:
    pairs = list(sequences.items() if isinstance(sequences, Mapping) else sequences)
    for header, letters in pairs:
        if "\n" in header or "\r" in header or ">" in letters:
            raise InputError(f"{header!r}: a header is one line, and no sequence has a '>'")
    return "".join(sequence_files.fasta_record(header, "".join(letters.split())) for header, letters in pairs)


def _source(sequences: File | Records) -> Input:
    """Sequences in memory go through the same reader as a file, and so get the same checks."""
    if isinstance(sequences, str | os.PathLike):
        return sequences
    return Source.from_bytes(_fasta(sequences).encode(), "sequences")
