"""`hmmkit score`."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

from hmmkit.cli.options import (
    FILE,
    cpu_option,
    engine_option,
    examples,
    given_options,
    quiet_option,
    scheduler_option,
    seed_option,
)
from hmmkit.cli.probe_options import probe_options
from hmmkit.cli.score_iterate import check_iteration, iterate_options, run_iterated
from hmmkit.cli.score_options import (
    check_combinations,
    filter_options,
    search_settings,
    shard_option,
    target_options,
    threshold_options,
)
from hmmkit.cli.score_output import SHARD_DEFAULTS, Presentation, layout_options, selection_options
from hmmkit.cli.score_request import Request
from hmmkit.cli.scoring_options import scoring_options
from hmmkit.cli.sections import SectionedCommand, section, title_of
from hmmkit.io.report import Heading

_SEARCH_SECTIONS = ("Scoring", "Thresholds", "Filters and corrections", "Targets", "Alignments as targets")


@click.command(
    cls=SectionedCommand,
    epilog=examples(
        "hmmkit score globin.hmm proteins.fa",
        "hmmkit score --cut_ga --domains --no-overlap --format tsv Pfam-A.hmm.gz proteome.fa.gz",
        "hmmkit score --translate --format gff3 -E 1e-5 globin.hmm contigs.fa",
    ),
)
@click.argument("models", type=FILE)
@click.argument("targets", type=FILE, nargs=-1, required=True)
@layout_options
@threshold_options
@selection_options
@target_options
@probe_options
@iterate_options
@section("Scoring", scoring_options)
@filter_options
@section("Clusters", shard_option, scheduler_option)
@cpu_option
@engine_option
@seed_option
@quiet_option
def score(**given: Any) -> None:
    """Search the sequences in TARGETS with every model in MODELS.

    With no options this is hmmsearch; with DNA or RNA models, it searches both strands for loci, as nhmmer
    does. Tables have the columns: model, sequence, score (bits, less the bias), bias (the correction for
    composition), evalue, bound (an E-value that needs no calibration), domains and description.
    """
    request = _request(given)
    if keep := click.get_current_context().obj:
        keep(request)
    elif given["iterate"]:
        run_iterated(request, given)
    else:
        request.run()


def parse_request(arguments: Sequence[str]) -> Request:
    """What `hmmkit score` would do with these arguments, to be changed or run."""
    requests: list[Request] = []
    with score.make_context("hmmkit score", list(arguments), obj=requests.append) as context:
        score.invoke(context)
    return requests[0]


def _request(given: Mapping[str, Any]) -> Request:
    check_combinations()
    check_iteration(given)
    inputs = [given["models"], *given["targets"], *filter(None, [given["cutoffs"]])]
    if inputs.count("-") > 1:
        raise click.UsageError("standard input ('-') can be read only once")
    presentation = Presentation.from_options(given)
    presentation.check_files(
        inputs, {"--save-model": given["save_model"], "--save-alignment": given["save_alignment"]}
    )
    return Request(
        given["models"],
        given["targets"],
        search_settings(given, presentation),
        presentation,
        _heading(given),
        given["threads"],
        given["skip_bad"],
        given["scheduler"],
        given["shard"],
        {name: given[name] for name in SHARD_DEFAULTS if given_options(name)},
    )


def _heading(given: Mapping[str, Any]) -> Heading:
    models, targets = given["models"], " ".join(given["targets"])
    if given["by_sequence"]:
        lines = [("query sequence file", targets), ("target HMM database", models)]
        heading = Heading("hmmscan", targets, models, lines)
    else:
        lines = [("query HMM file", models), ("target sequence database", targets)]
        heading = Heading("hmmsearch", models, targets, lines)
    if flags := _search_flags():
        lines.append(("search options", flags))
    return heading


def _search_flags() -> str:
    """Only those that change what is found, so that the report is the same however the work was divided."""
    context, words = click.get_current_context(), []
    for option in context.command.params:
        if option.name and (
            title_of(option) in _SEARCH_SECTIONS or option.name in ("iterate", "preset", "seed")
        ):
            value = context.params[option.name]
            shown = "" if value is True else f" {value:.12g}" if isinstance(value, float) else f" {value}"
            words += [flag + shown for flag in given_options(option.name)]
    return " ".join(words)
