"""hmmkit calibrate"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING

import click

from hmmkit.cli import options
from hmmkit.cli.progress import note, progress_bar
from hmmkit.cli.scoring_options import scoring_options
from hmmkit.dp.engine import Engine
from hmmkit.io.tables import Cell, rounded, write_table
from hmmkit.model.scoring import Scoring

if TYPE_CHECKING:
    from hmmkit.model.general import Model
    from hmmkit.model.sequences import SequenceBlock
    from hmmkit.score.calibrate import Calibration

_DATABASE_SAMPLE = 2000
_FIT_COLUMNS = (
    "model", "setting", "sequences", "censored", "location", "slope",
    "ks_distance", "ks_pvalue", "tail_observed", "tail_expected",
)  # fmt: skip
_HISTOGRAM_COLUMNS = ("model", "setting", "score_from", "score_to", "observed", "expected")


@click.command(
    epilog=options.examples(
        "hmmkit calibrate --mode glocal -o glocal.hmm family.hmm",
        "hmmkit calibrate --db proteome.fa --histogram scores.tsv -o fitted.hmm family.hmm",
    )
)
@click.argument("models", type=options.FILE)
@options.output_option
@scoring_options
@click.option(
    "--num",
    "count",
    type=click.IntRange(100, 1_000_000),
    metavar="N",
    help=f"Sequences to score.  [default: 200 to 1500, by setting; {_DATABASE_SAMPLE} from --db]",
)
@click.option(
    "--length",
    type=click.IntRange(10, 100_000),
    metavar="N",
    help="Length of the random sequences; under other settings than the default, of the longest.",
)
@click.option("--db", "database", type=options.FILE, metavar="FILE", help="Fit to these real sequences.")
@click.option(
    "--fits", type=options.FILE, metavar="FILE", help="Write a table of the fits and their goodness."
)
@click.option(
    "--histogram", type=options.FILE, metavar="FILE", help="Write the scores' histogram and its fit."
)
@options.format_option()
@options.seed_option
@options.cpu_option
@options.engine_option
@options.quiet_option
def calibrate(
    models: str,
    output: str | None,
    scoring: Scoring,
    count: int | None,
    length: int | None,
    database: str | None,
    fits: str | None,
    histogram: str | None,
    output_format: str,
    seed: int,
    threads: int,
    engine: Engine,
) -> None:
    """Fit the distribution of unrelated sequences' scores, and store it in each of the MODELS.

    A model keeps one calibration for each setting of mode, algorithm and null. The goodness of each
    fit goes to standard error, or to --fits. --format is that of the two tables.
    """
    from hmmkit.io.models import read_models, write_models
    from hmmkit.io.sink import open_output
    from hmmkit.parallel import ordered_map
    from hmmkit.score import calibrate as job

    if [output or "-", fits, histogram].count("-") > 1:
        raise click.UsageError("only one output can go to standard output; give -o a file")
    if models == database == "-":
        raise click.UsageError("MODELS and --db cannot both come from standard input")
    remaining = read_models(models)
    first = next(remaining)
    sample = None if database is None else _sample(database, first, count or _DATABASE_SAMPLE)
    settings = job.CalibrationOptions(None if database else count, length, seed, sample)
    fit_rows: list[list[Cell]] = []
    bin_rows: list[list[Cell]] = []

    def recorded(calibrations: Iterable["Calibration"]) -> Iterator["Model"]:
        with progress_bar("calibrating", unit="models") as progress:
            for calibration in calibrations:
                fit_rows.extend(_fit_rows(calibration, say=fits is None))
                bin_rows.extend(_bin_rows(calibration) if histogram else ())
                progress(1)
                yield calibration.model

    with ExitStack() as stack:
        out = stack.enter_context(open_output(output))
        wanted = (fits, _FIT_COLUMNS, fit_rows), (histogram, _HISTOGRAM_COLUMNS, bin_rows)
        tables = [
            (stack.enter_context(open_output(path)), columns, rows) for path, columns, rows in wanted if path
        ]
        everything = chain([first], remaining)
        done = ordered_map(lambda model: job.calibrate(model, scoring, engine, settings), everything, threads)
        write_models(out, recorded(done))
        for table, columns, rows in tables:
            write_table(table, columns, rows, output_format)


def _sample(database: str, model: "Model", size: int) -> "SequenceBlock":
    from hmmkit.io.sequences import read_blocks
    from hmmkit.score.log_odds import anonymous_block
    from hmmkit.score.sample import TargetSample

    sample = TargetSample(size)
    for block in read_blocks(database, model.alphabet):
        sample.add(block)
    return anonymous_block(model.alphabet, sample.sequences())


def _fit_rows(calibration: "Calibration", *, say: bool) -> Iterator[list[Cell]]:
    from hmmkit.stats.goodness import goodness

    name = calibration.model.name
    for fitted in calibration.fitted:
        found, (location, slope) = goodness(fitted), fitted.tail
        if say:
            note(
                f"{name} {fitted.setting}: location {location:.2f}, slope {slope:.3f}; "
                f"goodness of fit: KS distance {found.ks_distance:.3f}, P = {found.ks_pvalue:.2g}"
                + (f"; {fitted.censored} true hits censored" if fitted.censored else "")
            )
        numbers = (rounded(number, ".5g") for number in (location, slope, *found))
        yield [name, fitted.setting, len(fitted.scores), fitted.censored, *numbers]


def _bin_rows(calibration: "Calibration") -> Iterator[list[Cell]]:
    from hmmkit.stats.goodness import histogram

    for fitted in calibration.fitted:
        for *counted, expected in histogram(fitted):
            yield [calibration.model.name, fitted.setting, *counted, rounded(expected, ".3f")]
