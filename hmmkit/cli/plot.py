"""hmmkit plot"""

import re
import sys
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from pathlib import PurePath
from typing import TYPE_CHECKING, NamedTuple

import click

from hmmkit.cli.options import FILE, Command, NumberRange, examples, quiet_option
from hmmkit.errors import InputError, warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hmmkit.io.results import Results
    from hmmkit.model.general import Model

_PICTURE_FORMATS = ("svg", "png", "pdf")
_MOST_HISTOGRAMS = 8


@click.group(epilog=examples("hmmkit plot logo -o globin.png globin.hmm"))
def plot() -> None:
    """Draw models and results as PNG, SVG or PDF. Needs the extra `plot`, which is matplotlib."""


def _picture_options(formats: Sequence[str] = _PICTURE_FORMATS) -> Callable[[Command], Command]:
    output = click.option(
        "-o", "--output", type=FILE, metavar="FILE", help="Write here, not to standard output."
    )
    output_format = click.option(
        "--format",
        "output_format",
        type=click.Choice(formats),
        help="[default: by the ending of --output; svg on standard output]",
    )
    return lambda command: output(output_format(quiet_option(command)))


class _Picture(NamedTuple):
    """Where a picture goes."""

    path: str | None
    format: str

    @classmethod
    def to(
        cls, path: str | None, chosen: str | None, formats: Sequence[str] = _PICTURE_FORMATS
    ) -> "_Picture":
        ending = PurePath((path or "").removesuffix(".gz")).suffix[1:].lower()
        chosen = chosen or ending or formats[0]
        if chosen not in formats:
            raise click.UsageError(
                f"cannot write .{ending}; end the name in .{', .'.join(formats)}, or give --format."
            )
        if chosen != "dot":
            if find_spec("matplotlib") is None:
                raise click.ClickException("plot needs matplotlib; run: pip install matplotlib")
            if path in (None, "-") and sys.stdout.isatty():
                raise click.UsageError("a terminal cannot show a picture; give -o FILE.")
        return cls(path, chosen)

    def write(self, draw: Callable[[], "Figure"]) -> None:
        from hmmkit.io.sink import open_binary_output
        from hmmkit.plot.style import render

        picture = render(draw, self.format)
        with open_binary_output(self.path) as out:
            out.write(picture)


_name_option = click.option("--name", help="The model to draw, by name or accession.  [default: the first]")


def _one_model(path: str, name: str | None) -> "Model":
    from hmmkit.io.models import read_models

    models = (model for model in read_models(path) if name is None or name in (model.name, model.accession))
    model = next(models, None)
    if model is None:
        raise InputError(f"{path} has no model named {name}; `hmmkit info` lists its models")
    if name is None and next(models, None) is not None:
        warn(f"drawing only the first model, {model.name}; choose another with --name")
    return model


def _read(path: str, *columns: str) -> "Results":
    from hmmkit.io.results import read_results

    results = read_results(path, columns)
    if not results.columns:
        raise InputError(f"{results.name} has no rows, so there is nothing to draw")
    return results


def _node_range(_context: click.Context, _option: click.Parameter, text: str | None) -> slice:
    if text is None:
        return slice(None)
    bounds = re.fullmatch(r"(\d+)-(\d+)", text)
    if not bounds or not 1 <= int(bounds[1]) <= int(bounds[2]):
        raise click.BadParameter(f"{text!r} is not a range of nodes like 20-80")
    return slice(int(bounds[1]) - 1, int(bounds[2]))


@plot.command(epilog=examples("hmmkit plot logo --name Pkinase --nodes 100-160 -o kinase.pdf Pfam-A.hmm"))
@click.argument("models", type=FILE)
@_name_option
@click.option("--nodes", metavar="FROM-TO", callback=_node_range, help="Draw only these nodes.")
@_picture_options()
def logo(models: str, name: str | None, nodes: slice, output: str | None, output_format: str | None) -> None:
    """A profile's sequence logo, with its insert and delete rates."""
    picture = _Picture.to(output, output_format)
    from hmmkit.model.profile import Profile
    from hmmkit.plot.logo import sequence_logo

    profile = _one_model(models, name)
    if not isinstance(profile, Profile):
        raise InputError(f"{profile.name} is a general model, which has no logo; try `hmmkit plot graph`")
    shown = range(1, profile.length + 1)[nodes]
    if not shown:
        raise InputError(f"{profile.name} has only {profile.length} nodes; change --nodes")
    picture.write(lambda: sequence_logo(profile, shown))


@plot.command(
    epilog=examples(
        "hmmkit plot graph -o states.svg model.json", "hmmkit plot graph --format dot model.json | dot -Tpdf"
    )
)
@click.argument("models", type=FILE)
@_name_option
@click.option(
    "--min-probability",
    type=NumberRange(0, 1),
    default=0.1,
    show_default=True,
    help="Leave out rarer letters and transitions, except each state's likeliest ways in and out.",
)
@_picture_options([*_PICTURE_FORMATS, "dot"])
def graph(
    models: str, name: str | None, min_probability: float, output: str | None, output_format: str | None
) -> None:
    """A general model's states and transitions; also as Graphviz DOT."""
    picture = _Picture.to(output, output_format, [*_PICTURE_FORMATS, "dot"])
    from hmmkit.io.sink import open_output
    from hmmkit.model.as_general import as_general
    from hmmkit.plot.diagram import dot_text

    model = as_general(_one_model(models, name))
    if picture.format == "dot":
        with open_output(output) as out:
            out.write(dot_text(model, min_probability))
    else:
        from hmmkit.plot.graph import state_graph

        picture.write(lambda: state_graph(model, min_probability))


@plot.command(
    epilog=examples(
        "hmmkit score --format tsv --domains --columns model,sequence,length,ali_from,ali_to \\",
        "    Pfam-A.hmm proteins.fa | hmmkit plot domains -o domains.png -",
    )
)
@click.argument("table", type=FILE)
@click.option(
    "--max-sequences",
    type=click.IntRange(1),
    metavar="N",
    default=60,
    show_default=True,
    help="Draw the first N.",
)
@_picture_options()
def domains(table: str, max_sequences: int, output: str | None, output_format: str | None) -> None:
    """The domains along each sequence, from a table of `score --domains`.

    Without a column `length`, a sequence's line ends at its last domain. With `strand`, boxes point.
    """
    picture = _Picture.to(output, output_format)
    from hmmkit.plot.domains import Span, Track, domain_map

    results = _read(
        table, "model", "sequence", "length", "strand", "ali_from", "ali_to", "env_from", "env_to"
    )
    if not {"ali_from", "env_from"} & results.columns.keys():
        raise InputError(f"{results.name} has no coordinates; make it with `hmmkit score --domains`")
    sequences = list(results.groups("sequence").items())
    if len(sequences) > max_sequences:
        warn(f"drawing the first {max_sequences} of {len(sequences)} sequences; see --max-sequences")
    is_stranded = "-" in results.columns.get("strand", [])
    tracks = {}
    for (sequence,), rows in sequences[:max_sequences]:
        firsts, lasts = (
            rows.numbers(f"ali_{end}", f"env_{end}", finite=True).tolist() for end in ("from", "to")
        )
        strands = rows.text("strand") if is_stranded else [""] * len(firsts)
        length = rows.numbers("length", "env_to", "ali_to", finite=True).max()
        tracks[sequence] = Track(int(length), list(map(Span, firsts, lasts, rows.text("model"), strands)))
    picture.write(lambda: domain_map(tracks))


@plot.command(
    epilog=examples(
        "hmmkit calibrate --num 5000 --histogram scores.tsv -o calibrated.hmm family.hmm",
        "hmmkit plot histogram -Z 20000 -o scores.png scores.tsv",
    )
)
@click.argument("table", type=FILE)
@click.option("--name", help=f"Draw only this model.  [default: the first {_MOST_HISTOGRAMS}]")
@click.option(
    "-E",
    "evalue",
    type=NumberRange(0, min_open=True),
    default=0.01,
    show_default=True,
    help="The E-value of the cut.",
)
@click.option(
    "-Z",
    "targets",
    type=NumberRange(0, min_open=True),
    help="The number of sequences that it is for.  [default: those in the histogram]",
)
@_picture_options()
def histogram(
    table: str,
    name: str | None,
    evalue: float,
    targets: float | None,
    output: str | None,
    output_format: str | None,
) -> None:
    """Scores with their fit and the significance cut, from `calibrate --histogram`."""
    picture = _Picture.to(output, output_format)
    from hmmkit.plot.charts import Histogram, score_histograms

    groups = _read(table, "model", "setting", *Histogram._fields).groups("model", "setting")
    chosen = [(key, rows) for key, rows in groups.items() if name in (None, key[0])]
    if not chosen:
        raise InputError(f"{table} has no model named {name}")
    if len(chosen) > _MOST_HISTOGRAMS:
        warn(f"drawing the first {_MOST_HISTOGRAMS} of {len(chosen)} histograms; choose a model with --name")
    histograms = {
        ", ".join(key): Histogram(
            *(rows.numbers(field, finite=field != "expected") for field in Histogram._fields)
        )
        for key, rows in chosen[:_MOST_HISTOGRAMS]
    }
    picture.write(lambda: score_histograms(histograms, evalue, targets))


@plot.command(
    epilog=examples(
        "hmmkit evaluate --labels families.tsv --curves curves.tsv local.tsv glocal.tsv",
        "hmmkit plot curves -o curves.png curves.tsv",
    )
)
@click.argument("tables", nargs=-1, required=True, type=FILE)
@_picture_options()
def curves(tables: Sequence[str], output: str | None, output_format: str | None) -> None:
    """The errors of several methods at each cut-off, from `evaluate --curves`."""
    picture = _Picture.to(output, output_format)
    from hmmkit.plot.charts import Curve, error_curves

    methods: dict[str, Curve] = {}
    for table in tables:
        for (method,), rows in _read(table, "method", *Curve._fields).groups("method").items():
            name = f"{method} ({table})" if method in methods else method
            methods[name] = Curve(*(rows.numbers(field, finite=True) for field in Curve._fields))
    picture.write(lambda: error_curves(methods))


@plot.command(epilog=examples("hmmkit compare families.hmm | hmmkit plot heatmap -o families.png -"))
@click.argument("table", type=FILE)
@click.option("--measure", metavar="COLUMN", help="The column to show.  [default: log_s1, or else score]")
@_picture_options()
def heatmap(table: str, measure: str | None, output: str | None, output_format: str | None) -> None:
    """Each pair of models, from a table of `compare`."""
    picture = _Picture.to(output, output_format)
    from hmmkit.plot.charts import heat_map

    choices = [measure] if measure else ["log_s1", "score"]
    results = _read(table, "model_a", "model_b", *choices)
    results.first_of("model_a")
    column = results.first_of(*choices)
    picture.write(lambda: heat_map(*results.pairs(column), column))


@plot.command(
    epilog=examples(
        "hmmkit train --trace trace.tsv -o family.hmm family.fa", "hmmkit plot trace -o trace.png trace.tsv"
    )
)
@click.argument("table", type=FILE)
@_picture_options()
def trace(table: str, output: str | None, output_format: str | None) -> None:
    """The objective at each iteration, from `train --trace`."""
    picture = _Picture.to(output, output_format)
    from hmmkit.plot.charts import Run, training_trace

    stages: dict[str, dict[str, Run]] = {}
    for (stage, start), rows in _read(table, "stage", "start", *Run._fields).groups("stage", "start").items():
        stages.setdefault(stage, {})[start] = Run(*map(rows.numbers, Run._fields))
    picture.write(lambda: training_trace(stages))
