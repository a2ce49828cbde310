"""hmmkit build"""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import click

from hmmkit.cli import options
from hmmkit.cli.options import FILE, Command, NumberRange
from hmmkit.cli.progress import progress_bar
from hmmkit.cli.sections import SectionedCommand, section
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError

if TYPE_CHECKING:
    from hmmkit.build.options import BuildOptions
    from hmmkit.io.source import Input
    from hmmkit.model.alignment import Alignment

_FRACTION = NumberRange(0, 1)
_POSITIVE = NumberRange(0, 1e9, min_open=True)

_RIVALS = (
    ("--amino", "--dna", "--rna"),
    ("--fast", "--hand", "--map"),
    ("--symfrac", "--hand", "--map"),
    ("--wpb", "--wgsc", "--wblosum", "--wnone", "--wgiven"),
    ("--eent", "--eclust", "--enone", "--eset", "--gribskov"),
    ("--ere", "--eclust", "--enone", "--eset", "--gribskov"),
    ("--esigma", "--eclust", "--enone", "--eset", "--gribskov"),
    ("--pmixture", "--pnone", "--plaplace", "--pmatrix", "--prior", "--gribskov"),
    ("--mx", "--mxfile"),
    ("--w_beta", "--w_length"),
)
_NEEDS = {
    "--wid": ("--wblosum",),
    "--eid": ("--eclust",),
    "--pmatrix-weight": ("--pmatrix",),
    "--mx": ("--singlemx", "--pmatrix", "--gribskov"),
    "--mxfile": ("--singlemx", "--pmatrix", "--gribskov"),
    "--popen": ("--singlemx", "--gribskov"),
    "--pextend": ("--singlemx", "--gribskov"),
}
_SWITCHES: dict[str, tuple[str, str]] = {}
"""The field of `BuildOptions` that each flag sets, and to what."""


def _switch(flag: str, field: str, value: str, text: str) -> Callable[[Command], Command]:
    _SWITCHES[flag] = field, value
    return click.option(flag, is_flag=True, expose_value=False, help=text)


def _setting(
    flag: str, field: str, kind: NumberRange | click.IntRange, text: str
) -> Callable[[Command], Command]:
    return click.option(
        flag, field, type=kind, metavar="N" if isinstance(kind, click.IntRange) else "X", help=text
    )


@click.command(
    cls=SectionedCommand,
    epilog=options.examples(
        "hmmkit build -o family.hmm family.sto",
        "hmmkit build --preset hmmer Pfam-A.seed.gz > Pfam-A.hmm",
        "hmmkit build --hand -n kinase kinase.a3m | hmmkit score - proteome.fa",
    ),
)
@click.argument("paths", metavar="ALIGNMENTS...", nargs=-1, required=True, type=FILE)
@section(
    "Input and output",
    options.output_option,
    click.option("-n", "--name", metavar="NAME", help="The model's name.  [default: the ID, or the file's]"),
    click.option(
        "-O", "resaved", type=FILE, metavar="FILE", help="Save the alignments, with weights and RF."
    ),
    click.option(
        "--informat", metavar="FORMAT", help="The alignments' format.  [default: told from content]"
    ),
    _switch(
        "--amino", "alphabet", "amino", "The alignments are of proteins.  [default: told from the letters]"
    ),
    _switch("--dna", "alphabet", "dna", "They are of DNA."),
    _switch("--rna", "alphabet", "rna", "They are of RNA."),
)
@section(
    "Match columns",
    _switch("--fast", "columns", "fast", "Match states are the columns that pass --symfrac.  [default]"),
    _switch("--hand", "columns", "hand", "They are those of the RF line, or the upper case of A2M and A3M."),
    _switch("--map", "columns", "map", "They are the maximum a posteriori choice."),
    _setting(
        "--symfrac", "residue_fraction", _FRACTION, "Least share of residues in a column.  [default: 0.5]"
    ),
    _setting(
        "--fragthresh",
        "fragment_fraction",
        _FRACTION,
        "Most of the width that a fragment fills.  [default: 0.5]",
    ),
    _setting("--maxinsertlen", "longest_insert", click.IntRange(1), "Limit the mean extension of inserts."),
)
@section(
    "Sequence weights",
    _switch("--wpb", "weighting", "pb", "Henikoff position-based sequence weights.  [default]"),
    _switch("--wgsc", "weighting", "gsc", "Gerstein-Sonnhammer-Chothia tree weights."),
    _switch("--wblosum", "weighting", "blosum", "One vote for each cluster of sequences."),
    _switch("--wnone", "weighting", "none", "Equal weights."),
    _switch("--wgiven", "weighting", "given", "The weights of the #=GS WT lines."),
    _setting(
        "--wid", "weighting_identity", _FRACTION, "Identity within --wblosum's clusters.  [default: 0.62]"
    ),
)
@section(
    "Effective number of sequences",
    _switch(
        "--eent", "effective", "entropy", "Make the model vaguer, down to the entropy target.  [default]"
    ),
    _switch("--eclust", "effective", "clusters", "Count as many sequences as there are clusters."),
    _switch("--enone", "effective", "none", "Count every sequence."),
    _setting("--eset", "effective", _POSITIVE, "Count this many sequences."),
    _setting("--ere", "entropy_target", _POSITIVE, "The entropy target, in bits for each node."),
    _setting("--esigma", "total_bits", _POSITIVE, "The bits that a short model must keep in all."),
    _setting("--eid", "cluster_identity", _FRACTION, "Identity within --eclust's clusters.  [default: 0.62]"),
)
@section(
    "Priors",
    click.option(
        "--preset",
        type=click.Choice(["hmmkit", "hmmer"]),
        help="hmmkit's prior finds more remote homologues; hmmer gives hmmbuild's model.  [default: hmmkit]",
    ),
    _switch(
        "--pmixture", "pseudocounts", "mixture", "The preset's Dirichlet mixture: each column by itself."
    ),
    _switch("--pnone", "pseudocounts", "none", "No prior: maximum likelihood."),
    _switch("--plaplace", "pseudocounts", "laplace", "Add one to every count."),
    _switch("--pmatrix", "pseudocounts", "matrix", "Match pseudocounts from the substitution matrix."),
    _setting("--pmatrix-weight", "matrix_strength", _POSITIVE, "Their sum in each column.  [default: 10]"),
    click.option("--prior", type=FILE, metavar="FILE", help="A Dirichlet mixture for the match states."),
)
@section(
    "Substitution matrices",
    click.option("--gribskov", is_flag=True, help="The classical profile of mean substitution scores."),
    click.option("--singlemx", "single_by_matrix", is_flag=True, help="Build a lone sequence by the matrix."),
    click.option(
        "--mx", "matrix", metavar="NAME", help="The substitution matrix.  [default: BLOSUM62; DNA1]"
    ),
    click.option("--mxfile", type=FILE, metavar="FILE", help="Read it from a file in NCBI's format."),
    _setting(
        "--popen", "gap_open", NumberRange(0, 0.5, max_open=True), "Gap opening.  [default: 0.02; DNA 0.031]"
    ),
    _setting(
        "--pextend",
        "gap_extend",
        NumberRange(0, 1, max_open=True),
        "Gap extension.  [default: 0.4; DNA 0.75]",
    ),
)
@section(
    "Nucleotide models",
    _setting(
        "--w_beta", "window_tail", NumberRange(1e-12, 1), "DNA hits past MAXL are this rare.  [default: 1e-7]"
    ),
    _setting("--w_length", "window_length", click.IntRange(4), "Set MAXL."),
)
@options.seed_option
@options.cpu_option
@options.engine_option
@options.quiet_option
def build(
    paths: Sequence[str],
    output: str | None,
    name: str | None,
    resaved: str | None,
    informat: str | None,
    threads: int,
    engine: Engine,
    **settings: Any,
) -> None:
    """Make a calibrated profile from each alignment.

    ALIGNMENTS are Stockholm (any number in a file), aligned FASTA, A2M, A3M, Clustal or PHYLIP; a lone
    sequence will do. The models are written in HMMER's format, in the order of the input.
    """
    from hmmkit.build.builder import annotated_alignment, build_profiles
    from hmmkit.io.alignments import write_alignment
    from hmmkit.io.models import write_model
    from hmmkit.io.sink import open_output

    if resaved == (output or "-") == "-":
        raise click.UsageError("the models and -O cannot both go to standard output")
    inputs = filter(None, [*paths, settings["prior"], settings["mxfile"]])
    options.check_files(inputs, {"-o": output, "-O": resaved})
    chosen = _build_options(settings)
    built = build_profiles(named_alignments(paths, informat, name), chosen, engine, threads)
    with (
        open_output(output) as models,
        open_output(resaved) if resaved else nullcontext() as alignments,
        progress_bar("building", None, "models") as progress,
    ):
        for alignment, profile in built:
            write_model(models, profile)
            if alignments:
                write_alignment(alignments, annotated_alignment(alignment, profile, chosen), "stockholm")
            progress(1)


def _given_flags() -> list[str]:
    """Those on the command line, once it is sure that they make sense together."""
    parameters = click.get_current_context().command.params
    given = options.given_options(*(parameter.name or "" for parameter in parameters))
    for rivals in _RIVALS:
        if len(both := [flag for flag in rivals if flag in given]) > 1:
            raise click.UsageError(f"{both[0]} and {both[1]} exclude each other")
    for flag, needed in _NEEDS.items():
        if flag in given and not set(needed) & set(given):
            raise click.UsageError(f"{flag} needs {' or '.join(needed)}")
    return given


def _build_options(settings: dict[str, Any]) -> "BuildOptions":
    from hmmkit.build.options import BuildOptions
    from hmmkit.io.priors import read_matrix, read_mixture
    from hmmkit.model.alphabet import ALPHABETS

    known = [field.name for field in dataclasses.fields(BuildOptions)]
    fields = {field: settings[field] for field in known if settings.get(field) is not None}
    fields.update(_SWITCHES[flag] for flag in _given_flags() if flag in _SWITCHES)
    if "alphabet" in fields:
        fields["alphabet"] = ALPHABETS[fields["alphabet"]]
    if settings["prior"] is not None:
        fields["pseudocounts"] = read_mixture(settings["prior"])
    if settings["mxfile"] is not None:
        fields["matrix"] = read_matrix(settings["mxfile"])
    return BuildOptions(**fields)


def parse_options(flags: Sequence[str]) -> "BuildOptions":
    """What these flags of `hmmkit build` ask for."""
    with build.make_context("hmmkit build", [*flags, "-"]) as context:
        return _build_options(context.params)


def named_alignments(
    inputs: Sequence["Input"], informat: str | None, name: str | None
) -> Iterator["Alignment"]:
    """If a `name` is given, there must be only one."""
    from hmmkit.io.alignments import read_named_alignments
    from hmmkit.io.source import open_input
    from hmmkit.parallel import has_more_than

    if name is not None and name.split() != [name]:
        raise click.BadParameter("a name is one word", param_hint="-n")
    if name is not None and len(inputs) > 1:
        raise click.UsageError("-n names one model, but there are several files")
    for source in [open_input(path) for path in inputs]:
        alignments = read_named_alignments(source, informat)
        if name is not None:
            has_several, alignments = has_more_than(1, alignments)
            if has_several:
                raise InputError(f"-n names one model, but {source.name} has several alignments")
        for alignment in alignments:
            alignment.name = name or alignment.name
            yield alignment
