"""`hmmkit score --iterate`."""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import click

from hmmkit.cli.options import FILE, given_options
from hmmkit.cli.progress import note
from hmmkit.cli.sections import section
from hmmkit.errors import InputError

if TYPE_CHECKING:
    from hmmkit.cli.score_request import Request
    from hmmkit.io.source import Input, Source
    from hmmkit.model.alignment import Alignment
    from hmmkit.model.profile import Profile
    from hmmkit.model.results import Results
    from hmmkit.score.iterate import Round

_GAP_IN_FASTA = re.compile(rb"^[^>#;\n]*[-.]", re.MULTILINE)
_RIVALS = (
    "--cut_ga",
    "--cut_tc",
    "--cut_nc",
    "--by-sequence",
    "--shard",
    "--probe",
    "--no-overlap",
    "--best-model",
    "--cutoffs",
)

iterate_options = section(
    "Iteration",
    click.option(
        "--iterate",
        type=click.IntRange(1),
        metavar="N",
        help="Rebuild each model from its included hits and search again, for at most N rounds. "
        "MODELS may then be sequences or alignments too.",
    ),
    click.option("--save-model", type=FILE, metavar="FILE", help="Save the last round's models."),
    click.option(
        "--save-alignment",
        type=FILE,
        metavar="FILE",
        help="Save each query aligned with its last included hits.",
    ),
    click.option(
        "--preset",
        type=click.Choice(["hmmkit", "hmmer"]),
        help="Build as `hmmkit build` does, or as jackhmmer does.  [default: hmmkit]",
    ),
)


def check_iteration(given: Mapping[str, Any]) -> None:
    if given["iterate"] is None:
        for flag in given_options("save_model", "save_alignment", "preset"):
            raise click.UsageError(f"{flag} needs --iterate")
        return
    for flag in given_options(*given):
        if flag in _RIVALS:
            raise click.UsageError(f"--iterate and {flag} exclude each other")


def run_iterated(request: "Request", given: Mapping[str, Any]) -> None:
    """Reports each query's last round."""
    from hmmkit.build.options import BuildOptions, Preset
    from hmmkit.io.alignments import write_alignment
    from hmmkit.io.models import write_model
    from hmmkit.io.sink import open_output
    from hmmkit.score.iterate import iterate, joined_results

    preset: Preset = given["preset"] or "hmmkit"
    engine = request.settings.options.engine
    options = BuildOptions(preset, single_by_matrix=preset == "hmmer", seed=given["seed"])
    with ExitStack() as files:
        write = files.enter_context(request.presentation.opened())
        models, alignments = (
            given[name] and files.enter_context(open_output(given[name]))
            for name in ("save_model", "save_alignment")
        )
        queries, search = _read_queries(request.models), repeated_search(request)
        latest = {}
        for each in iterate(queries, search, given["iterate"], options, engine, request.threads):
            latest[each.query_index] = each
            if given["iterate"] > 1:
                note(_summary(each))
        write(joined_results(list(latest.values())), request.heading)
        for each in latest.values():
            if models:
                write_model(models, each.profile)
            if alignments and len(each.alignment):
                write_alignment(alignments, each.alignment, "stockholm")


def repeated_search(request: "Request") -> Callable[[Sequence["Profile"]], "Results"]:
    """The request's search, with paths. Files are read anew for each call; pipes are kept in memory."""
    settings = request.settings._replace(options=request.settings.options._replace(keep_paths=True))
    openers = [_reopener(target) for target in request.targets]
    return lambda models: request._replace(settings=settings, targets=[again() for again in openers]).results(
        models
    )


def _reopener(target: "Input") -> Callable[[], "Input"]:
    from hmmkit.io.limits import LINE_BYTES
    from hmmkit.io.source import Source, open_input

    source = open_input(target)
    if source.size is not None:
        return lambda: source.name
    text = b"".join(source.chunks(b"\n", LINE_BYTES, "line"))
    return lambda: Source.from_bytes(text, source.name)


def is_alignment(source: "Source") -> bool:
    """Among queries, FASTA is one alignment if it has gaps, and otherwise a query for each sequence."""
    return source.kind() != "sequences" or bool(
        source.format == "fasta" and _GAP_IN_FASTA.search(source.head)
    )


def _read_queries(path: str) -> Sequence["Alignment | Profile"]:
    from hmmkit.io.alignments import read_named_alignments
    from hmmkit.io.models import read_models
    from hmmkit.io.sequences import read_sequences
    from hmmkit.io.source import open_input
    from hmmkit.model.profile import Profile
    from hmmkit.score.iterate import lone_alignments

    source = open_input(path)
    if source.kind() == "models":
        profiles = []
        for model in read_models(source):
            if not isinstance(model, Profile):
                raise InputError(f"--iterate needs profiles, but {model.name} is a general model")
            profiles.append(model)
        return profiles
    if is_alignment(source):
        return list(read_named_alignments(source))
    queries = lone_alignments(read_sequences(source, None, skip_bad=None))
    if not queries:
        raise source.error("no sequence to search with", 0)
    return queries


def _summary(each: "Round") -> str:
    included = sum(match.is_included for match in each.results.matches)
    changes = f"{included} included, {len(each.gained)} new, {len(each.lost)} lost"
    return f"{each.profile.name}, round {each.number}: {changes}" + "; converged" * each.has_converged
