"""`hmmkit compare`."""

import math
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TextIO, get_args

import click

from hmmkit.cli import options
from hmmkit.cli.progress import progress_bar
from hmmkit.cli.sections import SectionedCommand, section
from hmmkit.errors import InputError
from hmmkit.io.comparisons import write_match_report, write_matrix, write_newick, write_phylip
from hmmkit.io.tables import TABLE_FORMATS, Cell, rounded, write_table
from hmmkit.model.comparisons import LocalMatch, Relation
from hmmkit.model.scoring import Algorithm

if TYPE_CHECKING:
    from hmmkit.arrays import FloatArray
    from hmmkit.compare.forms import Form
    from hmmkit.compare.tiles import Runner
    from hmmkit.model.general import Model
    from hmmkit.parallel import Progress

_NAMES = ("model_a", "model_b")
_MEASURES = ("log_a", "s1", "s2", "d_angle", "d_diff", "log_s1", "log_s2", "log_d_diff", "d_log")
_DISTANCES = ("d_log", "d_angle", "d_diff")
_LOCAL_COLUMNS = (*_NAMES, "score", "evalue", "a_from", "a_to", "a_length", "b_from", "b_to", "b_length")
_LOCAL_MEASURES = ("score", "evalue", "pvalue")
_SQUARE_FORMATS = ("phylip", "newick")
_ASYMMETRIC = ("substring", "subsequence")
_POSITIVE = options.NumberRange(0, min_open=True)


def _states(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",")) if text else ()


@click.command(
    cls=SectionedCommand,
    epilog=options.examples(
        "hmmkit compare before.hmm after.hmm",
        "hmmkit compare --format newick library.hmm > library.nwk",
        "hmmkit compare --local --format report -E 0.01 globin.hmm Pfam-A.hmm.gz",
    ),
)
@click.argument("models", type=options.FILE)
@click.argument("others", type=options.FILE, required=False)
@section(
    "Output",
    options.output_option,
    options.format_option([*TABLE_FORMATS, "matrix", *_SQUARE_FORMATS, "report"]),
    options.columns_option(dict.fromkeys([*_NAMES, *_MEASURES, *LocalMatch._fields])),
    click.option(
        "--measure",
        type=click.Choice([*_MEASURES, *_LOCAL_MEASURES]),
        metavar="COLUMN",
        help="What a matrix or a tree is made of.  [default: d_log, which is -log_s1; with --local, score]",
    ),
)
@section(
    "Whole models",
    click.option(
        "--relation",
        type=click.Choice(get_args(Relation)),
        default="identical",
        show_default=True,
        help="The pairs of sequences that count: identical ones; those of equal lengths; those where the "
        "first is a substring or a subsequence of the second; or of equal lengths, with mismatches weighted.",
    ),
    click.option("--mx", metavar="NAME", help="The matrix for mismatches.  [default: BLOSUM62 or DNA1]"),
    click.option("--mxfile", type=options.FILE, metavar="FILE", help="Read it from a file in NCBI's format."),
    click.option(
        "--through-a",
        metavar="STATE,...",
        callback=_states,
        help="Count only the paths through all these states of each of MODELS, as in M10,I12.",
    ),
    click.option("--through-b", metavar="STATE,...", callback=_states, help="The same for OTHERS."),
)
@section(
    "Local matches",
    click.option("--local", is_flag=True, help="Find the related parts of profiles."),
    click.option(
        "--algorithm",
        type=click.Choice(get_args(Algorithm)),
        default="forward",
        show_default=True,
        help="Sum over all alignments, or take the best one, as Gotoh does.",
    ),
    click.option(
        "-E",
        "max_evalue",
        type=_POSITIVE,
        metavar="X",
        default=10,
        help="Report matches with at most this E-value.  [default: 10]",
    ),
    click.option(
        "-T",
        "min_score",
        type=options.NumberRange(),
        metavar="X",
        help="Report matches with at least this score, in bits.",
    ),
    click.option("-Z", "targets", type=_POSITIVE, metavar="X", help="The number of OTHERS, for E-values."),
    click.option("--all", "keep_all", is_flag=True, help="Report every pair."),
)
@options.scheduler_option
@options.cpu_option
@options.engine_option
@options.quiet_option
def compare(models: str, others: str | None, **given: Any) -> None:
    """Compare each of MODELS with each of OTHERS, or else with each of MODELS.

    Whole models are compared by log_a, the natural log of the probability that both emit the same sequence.
    From it come the similarities s1 and s2 (0 to 1), the angle d_angle (radians) and the distance d_diff.
    For real profiles read log_s1, log_s2 and log_d_diff, since the plain values underflow.

    With --local the columns are score (bits), evalue, and each part's first and last node.
    """
    from hmmkit.io.models import read_models
    from hmmkit.io.sink import open_output
    from hmmkit.io.source import open_input

    if others == models and given["through_a"] == given["through_b"]:
        others, given["through_b"] = None, ()
    if [models, others, given["mxfile"]].count("-") > 1:
        raise click.UsageError("standard input ('-') can be read only once")
    _refuse_idle_flags(given)
    _check_sides(given, is_one_file=others is None)
    given["columns"] = _chosen_columns(given)
    sources = [open_input(path) for path in (models, others) if path is not None]
    with open_output(given["output"]) as out:
        firsts, *seconds = (list(read_models(source)) for source in sources)
        job = _match_locally if given["local"] else _measure
        job(out, firsts, seconds[0] if seconds else None, given)


def _refuse_idle_flags(given: Mapping[str, Any]) -> None:
    is_local, layout = given["local"], given["output_format"]
    thresholds = ("max_evalue", "min_score", "keep_all")
    rules = [
        (not is_local, ("algorithm", "targets", *thresholds), "needs --local"),
        (is_local, ("relation", "mx", "mxfile", "through_a", "through_b"), "does not go with --local"),
        (given["relation"] != "mismatches", ("mx", "mxfile"), "needs --relation mismatches"),
        (layout not in TABLE_FORMATS, ("columns",), f"does not go with --format {layout}"),
        (layout in (*TABLE_FORMATS, "report"), ("measure",), "needs --format matrix, phylip or newick"),
        (layout == "matrix", thresholds, "does not go with --format matrix, which has every pair"),
    ]
    for applies, names, reason in rules:
        if applies and (flags := options.given_options(*names)):
            raise click.UsageError(f"{flags[0]} {reason}")
    for names in (thresholds, ("mx", "mxfile")):
        if len(flags := options.given_options(*names)) > 1:
            raise click.UsageError(f"{flags[0]} does not go with {flags[1]}")
    if layout in (_SQUARE_FORMATS if is_local else ("report",)):
        raise click.UsageError(f"--format {layout} {'does not go with' if is_local else 'needs'} --local")


def _check_sides(given: Mapping[str, Any], *, is_one_file: bool) -> None:
    layout = given["output_format"]
    if is_one_file and given["through_b"]:
        raise click.UsageError("--through-b needs a second file")
    if layout in _SQUARE_FORMATS and not is_one_file:
        raise click.UsageError(f"--format {layout} needs all the models in one file")
    if layout in _SQUARE_FORMATS and given["relation"] in _ASYMMETRIC:
        raise click.UsageError(
            f"--format {layout} needs distances, and --relation {given['relation']} has none"
        )


def _chosen_columns(given: Mapping[str, Any]) -> Sequence[str]:
    """The columns of a table, or the one measure of any other format."""
    known: Sequence[str]
    usual: Sequence[str]
    if given["local"]:
        known, usual, measures = LocalMatch._fields, _LOCAL_COLUMNS, [*_LOCAL_MEASURES]
    elif given["relation"] in _ASYMMETRIC:
        known, usual, measures = (*_NAMES, "log_a"), (*_NAMES, "log_a"), ["log_a"]
    else:
        known, usual, measures = (*_NAMES, *_MEASURES), (*_NAMES, *_MEASURES[:-1]), [*reversed(_MEASURES)]
    chosen: Sequence[str] = given["columns"] or usual
    if given["output_format"] not in TABLE_FORMATS:
        known = _DISTANCES if given["output_format"] in _SQUARE_FORMATS else measures
        chosen = [given["measure"] or known[0]]
    for name in chosen:
        if name not in known:
            raise click.UsageError(f"there is no {name} with these options; choose from {', '.join(known)}")
    return chosen


@contextmanager
def _working(given: Mapping[str, Any], pairs: int) -> Iterator[tuple["Runner", "Progress"]]:
    from hmmkit.compare.tiles import Threads

    with progress_bar("comparing", pairs, "pairs") as progress:
        if given["scheduler"] is None:
            yield Threads(given["threads"]), progress
            return
        from hmmkit.cluster import connect

        with connect(given["scheduler"], given["engine"]) as cluster:
            yield cluster, progress


def _match_locally(
    out: TextIO, firsts: list["Model"], seconds: list["Model"] | None, given: Mapping[str, Any]
) -> None:
    from hmmkit.compare.local import LocalOptions, find_matches, score_all

    layout, columns = given["output_format"], given["columns"]
    by_evalue = given["min_score"] is None and not given["keep_all"]
    settings = LocalOptions(
        given["algorithm"],
        given["max_evalue"] if by_evalue else math.inf,
        -math.inf if given["min_score"] is None else given["min_score"],
        given["targets"],
    )
    with _working(given, len(firsts) * len(seconds or firsts)) as workers:
        if layout == "matrix":
            table = score_all(firsts, seconds, settings, given["engine"], *workers)._asdict()[columns[0]]
            cells = ([_local_cell(columns[0], value) for value in row.tolist()] for row in table)
            write_matrix(out, _names(firsts), _names(seconds or firsts), cells)
            return
        matches = find_matches(firsts, seconds, settings, given["engine"], *workers)
    if layout == "report":
        write_match_report(out, matches)
    else:
        rows = ([_local_cell(name, getattr(match, name)) for name in columns] for match in matches)
        write_table(out, columns, rows, layout)


def _local_cell(column: str, value: Any) -> Cell:
    if column == "score":
        return rounded(value, ".3f")
    return rounded(_normal(value), ".4g") if column in _LOCAL_MEASURES else value


def _measure(
    out: TextIO, firsts: list["Model"], seconds: list["Model"] | None, given: Mapping[str, Any]
) -> None:
    from hmmkit.compare.measures import compare_models

    layout, columns, form = given["output_format"], given["columns"], _form(firsts[0], given)
    with _working(given, len(firsts) * len(seconds or firsts)) as workers:
        measures = compare_models(firsts, seconds, form, given["engine"], *workers)
    tables = {name: getattr(measures, name) for name in columns if name not in _NAMES}
    down, across = _names(firsts), _names(seconds or firsts)
    if layout in TABLE_FORMATS:
        write_table(out, columns, _rows(down, across, tables, columns), layout)
    elif layout == "matrix":
        write_matrix(out, down, across, (list(map(_normal, row.tolist())) for row in tables[columns[0]]))
    else:
        _write_distances(out, down, tables[columns[0]], layout)


def _rows(
    down: list[str], across: list[str], tables: Mapping[str, "FloatArray"], columns: Sequence[str]
) -> Iterator[Sequence[Cell]]:
    for row, model in enumerate(down):
        cells: dict[str, Sequence[Cell]] = {"model_a": [model] * len(across), "model_b": across}
        cells |= {name: list(map(_normal, table[row].tolist())) for name, table in tables.items()}
        yield from zip(*(cells[name] for name in columns), strict=True)


def _write_distances(out: TextIO, names: list[str], distances: "FloatArray", layout: str) -> None:
    from hmmkit.compare.trees import neighbour_joining

    if distances.max() == math.inf:
        first, second = (names[index] for index in divmod(int(distances.argmax()), len(names)))
        raise InputError(
            f"{first} and {second} have no sequence in common, so d_log is infinite; try --measure d_angle"
        )
    if layout == "phylip":
        write_phylip(out, names, (list(map(_normal, row.tolist())) for row in distances))
    else:
        write_newick(out, names, neighbour_joining(distances))


def _form(model: "Model", given: Mapping[str, Any]) -> "Form":
    from hmmkit.compare.forms import Form, substitution_odds
    from hmmkit.io.priors import read_matrix
    from hmmkit.stats.substitution import substitution_matrix

    odds = None
    if given["relation"] == "mismatches":
        if model.alphabet.name == "custom":
            raise InputError(
                f"--relation mismatches needs amino, DNA or RNA models, and {model.name} is none"
            )
        matrix = (
            read_matrix(given["mxfile"])
            if given["mxfile"]
            else substitution_matrix(model.alphabet, given["mx"])
        )
        odds = substitution_odds(matrix)
    return Form(given["relation"], odds, given["through_a"], given["through_b"])


def _names(models: Sequence["Model"]) -> list[str]:
    return [model.name for model in models]


def _normal(value: float) -> float:
    """Without the subnormal numbers that some awks take for text, and without -0."""
    return 0.0 if abs(value) < sys.float_info.min else value
