"""`hmmkit emit`."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, TextIO, get_args

import click

from hmmkit.cli import options
from hmmkit.cli.align import path_speller
from hmmkit.cli.progress import progress_bar
from hmmkit.errors import InputError
from hmmkit.io.formats import ALIGNMENT_FORMATS
from hmmkit.model.scoring import Mode

if TYPE_CHECKING:
    from numpy.random import Generator

    from hmmkit.model.general import Model
    from hmmkit.model.profile import Profile

_NULLS = ("background", "flat", "train", "match", "geometric")
_PROBABILITY = options.NumberRange(0, 1)


@click.command(
    epilog=options.examples(
        "hmmkit emit -N 100 globin.hmm > samples.fa",
        "hmmkit emit -N 100 --mode glocal --unihit -L 50 --outformat stockholm globin.hmm",
        "hmmkit emit -N 5 --paths paths.tsv cpg.json",
        "hmmkit emit --consensus library.hmm",
    )
)
@click.argument("models", type=options.FILE)
@options.output_option
@click.option(
    "-N",
    "--num",
    "count",
    type=click.IntRange(1),
    metavar="N",
    default=1,
    show_default=True,
    help="How many sequences to sample from each model.",
)
@click.option(
    "--mode",
    type=click.Choice(get_args(Mode)),
    default="global",
    show_default=True,
    help="global is the core model. The search modes add random flanks and further domains.",
)
@click.option("--unihit", is_flag=True, help="In a search mode, exactly one domain.")
@click.option(
    "-L",
    "--length",
    type=click.IntRange(0, 50_000_000),
    metavar="N",
    default=400,
    show_default=True,
    help="In a search mode, the mean number of residues outside domains; with --null, the length.",
)
@click.option(
    "--outformat",
    type=click.Choice(["fasta", *ALIGNMENT_FORMATS], case_sensitive=False),
    default="fasta",
    show_default=True,
    help="Any but fasta gives the samples' true alignment.",
)
@click.option(
    "--paths",
    type=options.FILE,
    metavar="FILE",
    help="Also write the states that each sample went through, as a TSV table: sequence, path.",
)
@click.option("-c", "--consensus", is_flag=True, help="Give each node's likeliest letter, not samples.")
@click.option("--minl", type=_PROBABILITY, metavar="P", default=0, help="In the consensus, X or N below P.")
@click.option(
    "--minu", type=_PROBABILITY, metavar="P", default=0, help="In the consensus, lower case below P."
)
@click.option("--null", type=click.Choice(_NULLS), help="Sample unrelated sequences, from this null model.")
@options.seed_option
@options.quiet_option
def emit(models: str, output: str | None, seed: int, **settings: Any) -> None:
    """Sample sequences from each of MODELS, or print their consensus."""
    from numpy.random import default_rng

    from hmmkit.io.models import read_models
    from hmmkit.io.sink import open_output
    from hmmkit.io.tables import write_table

    _refuse_idle_flags(settings)
    if settings["paths"] and settings["paths"] == (output or "-"):
        raise click.UsageError("--paths and the sequences must go to different files")
    rng = default_rng(seed)
    with ExitStack() as files:
        out = files.enter_context(open_output(output))
        rows = (row for model in read_models(models) for row in _emit(out, model, rng, settings))
        if settings["paths"]:
            write_table(
                files.enter_context(open_output(settings["paths"])), ["sequence", "path"], rows, "tsv"
            )
        else:
            list(rows)


def _refuse_idle_flags(settings: dict[str, Any]) -> None:
    sampling = ("mode", "unihit", "outformat", "paths")
    idle: tuple[str, ...]
    if settings["consensus"]:
        idle, reason = (*sampling, "count", "length", "null"), "does not go with --consensus"
    elif options.given_options("minl", "minu"):
        idle, reason = ("minl", "minu"), "needs --consensus"
    elif settings["null"]:
        idle, reason = sampling, "does not go with --null"
    else:
        idle, reason = ("length", "unihit") if settings["mode"] == "global" else (), "needs a search --mode"
    if flags := options.given_options(*idle):
        raise click.UsageError(f"{flags[0]} {reason}")


def _emit(out: TextIO, model: "Model", rng: "Generator", settings: dict[str, Any]) -> Iterator[list[str]]:
    """Writes the sequences, and gives the rows of --paths."""
    from hmmkit.emit import consensus, sample_null
    from hmmkit.io.sequences import fasta_record, write_fasta

    if settings["consensus"]:
        letters = consensus(_profile(model, "--consensus"), settings["minl"], settings["minu"])
        out.write(fasta_record(f"{model.name}-consensus", letters))
    elif settings["null"]:
        for block in sample_null(model, settings["null"], settings["count"], settings["length"], rng):
            write_fasta(out, block)
    else:
        yield from _emit_samples(out, model, rng, settings)


def _emit_samples(
    out: TextIO, model: "Model", rng: "Generator", settings: dict[str, Any]
) -> Iterator[list[str]]:
    from hmmkit.emit import sample, true_alignment
    from hmmkit.io.alignments import write_alignment
    from hmmkit.io.sequences import write_fasta
    from hmmkit.model.as_general import as_general, in_search_mode

    mode, multihit = settings["mode"], settings["mode"] != "global" and not settings["unihit"]
    if mode == "global":
        walked = as_general(model)
    else:
        walked = in_search_mode(
            _profile(model, f"--mode {mode}"), mode, settings["length"], multihit=multihit
        )
    profile = None if settings["outformat"] == "fasta" else _profile(model, "an alignment")
    kept, spell = [], path_speller(walked)
    with progress_bar(model.name, settings["count"], "sequences") as progress:
        for samples in sample(walked, settings["count"], rng):
            if profile:
                kept.append(samples)
            else:
                write_fasta(out, samples.block)
            if settings["paths"]:
                yield from ([samples.block.name(at), spell(path)] for at, path in enumerate(samples.paths))
            progress(len(samples.block))
    if profile:
        write_alignment(
            out, true_alignment(profile, walked, kept, each_domain=multihit), settings["outformat"]
        )


def _profile(model: "Model", purpose: str) -> "Profile":
    from hmmkit.model.profile import Profile

    if not isinstance(model, Profile):
        raise InputError(f"{model.name} is a general model, but {purpose} needs a profile")
    return model
