"""hmmkit evaluate"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING

import click

from hmmkit.cli.options import FILE, NumberRange, examples, format_option, output_option, quiet_option
from hmmkit.errors import InputError
from hmmkit.io.tables import TABLE_FORMATS, Cell, write_table

if TYPE_CHECKING:
    from hmmkit.evaluate import Benchmark, Evaluation, Ranking
    from hmmkit.model.labels import Labels, Level

_LOWER_IS_BETTER = ("evalue", "pvalue", "bound", "d_angle", "d_diff", "log_d_diff")
_CURVE_COLUMNS = (
    "method", "cutoff", "true_positives", "false_positives", "false_negatives", "sensitivity", "specificity",
)  # fmt: skip


@click.command(
    epilog=examples(
        "hmmkit evaluate --labels families.tsv local.tsv glocal.tsv --curves curves.tsv",
        "hmmkit evaluate --level superfamily --models scop.hmm --targets scop.fa hits.tsv",
    )
)
@click.argument("tables", nargs=-1, required=True, type=FILE)
@click.option(
    "--labels",
    type=FILE,
    metavar="FILE",
    help="Two columns: a name and its label. A model that is not listed is its own label.",
)
@click.option(
    "--level",
    type=click.Choice(["family", "superfamily", "fold"]),
    help="Labels are dotted, like a.1.1.2, and pairs that meet at this level are true. "
    "Without --labels they are taken from names and descriptions.",
)
@click.option("--by", metavar="COLUMN", help="Rank by this column.  [default: evalue, or else score]")
@click.option(
    "--models", type=FILE, metavar="FILE", help="The models searched with, if some may have no row."
)
@click.option("--targets", type=FILE, metavar="FILE", help="The sequences searched, if some may have no row.")
@click.option(
    "--top",
    "top_counts",
    type=click.IntRange(1),
    metavar="N",
    multiple=True,
    default=(1, 10),
    show_default=True,
    help="Give a column top_N. May be repeated.",
)
@click.option(
    "--false-per-model",
    type=NumberRange(0),
    default=0.1,
    show_default=True,
    help="The false positives at which coverage is measured.",
)
@click.option(
    "--curves", type=FILE, metavar="FILE", help="Also write the errors at each cut-off, for `plot curves`."
)
@format_option(TABLE_FORMATS)
@output_option
@quiet_option
def evaluate(
    tables: Sequence[str],
    labels: str | None,
    level: "Level | None",
    by: str | None,
    models: str | None,
    targets: str | None,
    top_counts: Sequence[int],
    false_per_model: float,
    curves: str | None,
    output_format: str,
    output: str | None,
) -> None:
    """Measure how well the scores in TABLES, from `score` or `compare`, separate true hits from false.

    Each table is a method and gets a row. Self-hits are left out; a pair with no row counts as not found.

    \b
    Columns:
      true_pairs, false_pairs  among all pairs of a model and a target
      roc_area                 the chance that a true pair outranks a false one
      coverage                 the share of true pairs found at --false-per-model
      top_N                    the true pairs among each model's best N, summed
      fewest_errors            false_positives + false_negatives at the best cutoff
    """
    from hmmkit.evaluate import evaluate as run
    from hmmkit.io.sink import open_output

    if labels is None and level is None:
        raise click.UsageError("give --labels FILE, or --level if the names hold dotted labels.")
    rankings, signs = zip(*(_read_ranking(table, by) for table in tables), strict=True)
    benchmark = _benchmark(rankings, labels, level, models, targets)
    methods = list(
        zip(_method_names(tables), (run(ranking, benchmark) for ranking in rankings), signs, strict=True)
    )

    top_counts = sorted(set(top_counts))
    columns = ["method", "true_pairs", "false_pairs", "roc_area", "coverage"]
    columns += [f"top_{count}" for count in top_counts]
    columns += ["fewest_errors", "cutoff", "false_positives", "false_negatives"]
    with open_output(output) as out:
        if curves is not None:
            with open_output(curves) as curves_out:
                points = (point for method in methods for point in _curve(*method))
                write_table(curves_out, _CURVE_COLUMNS, points, output_format)
        write_table(
            out,
            columns,
            [_summary(*method, top_counts, false_per_model) for method in methods],
            output_format,
        )


def _read_ranking(path: str, by: str | None) -> tuple["Ranking", int]:
    """With the sign that turns a merit back into the column's own value."""
    from hmmkit.evaluate import Ranking
    from hmmkit.io.results import read_results

    choices = [by] if by else ["evalue", "score"]
    results = read_results(path, ["model", "sequence", "model_a", "model_b", *choices])
    column = results.first_of(*choices)
    sign = -1 if column in _LOWER_IS_BETTER else 1
    models, targets, values = results.pairs(column)
    return Ranking(models, targets, sign * values), sign


def _method_names(paths: Sequence[str]) -> Sequence[str]:
    """The files' names without folders and endings, unless those are what tell them apart."""
    stems = [PurePath(path.removesuffix(".gz")).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else paths


def _benchmark(
    rankings: Sequence["Ranking"],
    labels: str | None,
    level: "Level | None",
    models: str | None,
    targets: str | None,
) -> "Benchmark":
    from hmmkit.evaluate import Benchmark
    from hmmkit.io.results import read_labels

    known = read_labels(labels) if labels else {}
    if models:
        model_descriptions = _model_descriptions(models)
    else:
        model_descriptions = dict.fromkeys((name for ranking in rankings for name in ranking.models), "")
    if targets:
        target_descriptions = _sequence_descriptions(targets)
    else:
        target_descriptions = dict.fromkeys((name for ranking in rankings for name in ranking.targets), "")
        target_descriptions |= {name: "" for name in known if name not in model_descriptions}
    model_labels = {name: found or [name] for name, found in _labelled(model_descriptions, known, level)}
    return Benchmark(model_labels, dict(_labelled(target_descriptions, known, level)), level)


def _model_descriptions(path: str) -> dict[str, str]:
    from hmmkit.io.models import read_models

    return {model.name: model.description or "" for model in read_models(path)}


def _sequence_descriptions(path: str) -> dict[str, str]:
    from hmmkit.io.sequences import read_blocks

    blocks = read_blocks([path], None)
    return dict(block.name_and_description(index) for block in blocks for index in range(len(block)))


def _labelled(
    descriptions: Mapping[str, str], known: "Labels", level: "Level | None"
) -> Iterator[tuple[str, Sequence[str]]]:
    from hmmkit.model.labels import dotted_label

    for name, description in descriptions.items():
        if name in known or level is None:
            yield name, known.get(name, [])
        elif label := dotted_label(f"{name} {description}"):
            yield name, [label]
        else:
            raise InputError(
                f"{name} has no dotted label like a.1.1.2; list it in --labels, "
                "or give --models and --targets if the labels are in their descriptions"
            )


def _summary(
    name: str, result: "Evaluation", sign: int, top_counts: Iterable[int], false_per_model: float
) -> list[Cell]:
    best = result.best_cutoff()
    errors = int(result.false_positives[best]), int(result.false_negatives[best])
    return [
        name, result.true_pairs, result.false_pairs, result.roc_area(), result.coverage(false_per_model),
        *map(result.top, top_counts), sum(errors), sign * result.cutoffs[best] if best else None, *errors,
    ]  # fmt: skip


def _curve(name: str, result: "Evaluation", sign: int) -> Iterator[Sequence[Cell]]:
    """The first point accepts nothing, and has no cut-off."""
    cutoffs = [None, *(sign * result.cutoffs[1:]).tolist()]
    counts = result.true_positives, result.false_positives, result.false_negatives
    columns = (column.tolist() for column in (*counts, result.sensitivity, result.specificity))
    return ((name, *point) for point in zip(cutoffs, *columns, strict=True))
