"""The options that are the same on every command."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import click

from hmmkit.cli.progress import set_quiet
from hmmkit.dp.engine import VECTOR_BYTES, Engine, reuse_freed_memory, select_engine
from hmmkit.io.tables import TABLE_FORMATS
from hmmkit.parallel import available_cores

Command = TypeVar("Command", bound=Callable[..., Any])

FILE = click.Path(allow_dash=True, readable=False)
"""For completion only: whoever opens the file says what is wrong with it, and that is not bad usage."""


class NumberRange(click.FloatRange):
    """Click's own range lets nan through."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail(f"{value!r} is not a number.", param, ctx)
        return number

    def _describe_range(self) -> str:
        return "" if self.min is None and self.max is None else super()._describe_range()


def examples(*lines: str) -> str:
    """An `epilog` for a command."""
    return "\n  ".join([f"\b\nExample{'s' if len(lines) > 1 else ''}:", *lines])


def _threads(_context: click.Context, _option: click.Parameter, count: int | None) -> int:
    # To HMMER, 0 means that the main thread does the work.
    return available_cores() if count is None else max(count, 1)


def _engine(context: click.Context, _option: click.Parameter, name: str) -> Engine:
    if context.resilient_parsing:
        return Engine(name)
    reuse_freed_memory()
    return select_engine(name)


output_option = click.option(
    "-o",
    "--output",
    type=FILE,
    metavar="FILE",
    help="Write here, not to standard output. A .gz name is compressed.",
)
cpu_option = click.option(
    "--cpu",
    "threads",
    type=click.IntRange(0),
    metavar="N",
    callback=_threads,
    help="Threads to use.  [default: all available cores]",
)
engine_option = click.option(
    "--engine",
    type=click.Choice(["auto", "numpy", *VECTOR_BYTES]),
    default="auto",
    callback=_engine,
    help="The kernels to use; auto takes the fastest that this machine can run.",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(0),
    metavar="N",
    default=42,
    show_default=True,
    help="Seed for random numbers.",
)
quiet_option = click.option(
    "-q",
    "--quiet",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=lambda _context, _option, quiet: set_quiet(quiet),
    help="No warnings and no progress bar.",
)

scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Run on the Dask cluster at this address, such as tcp://head:8786."
)


def format_option(formats: Sequence[str] = TABLE_FORMATS) -> Callable[[Command], Command]:
    """Passed as `output_format`. The first is the default."""
    return click.option(
        "--format",
        "output_format",
        type=click.Choice(formats),
        default=formats[0],
        show_default=True,
        help="The format of the output.",
    )


def columns_option(known: Iterable[str], help_text: str | None = None) -> Callable[[Command], Command]:
    """Passed as `columns`: a tuple of known names, or None if the option was not given."""
    names = tuple(known)

    def parse(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[str, ...] | None:
        if text is None:
            return None
        chosen = tuple(name.strip() for name in text.split(","))
        for name in chosen:
            if name not in names:
                raise click.BadParameter(f"there is no column {name!r}; choose from {', '.join(names)}")
            if chosen.count(name) > 1:
                raise click.BadParameter(f"{name} is given twice")
        return chosen

    return click.option(
        "--columns",
        metavar="A,B,...",
        callback=parse,
        help=help_text or f"The columns of the table, from: {', '.join(names)}.",
    )


def given_options(*names: str) -> list[str]:
    """Of these parameters of the running command, the flags of those that are on the command line."""
    context = click.get_current_context()
    return [
        parameter.opts[-1]
        for parameter in context.command.params
        if parameter.name in names
        and context.get_parameter_source(parameter.name) == click.core.ParameterSource.COMMANDLINE
    ]


def check_files(inputs: Iterable[str], outputs: Mapping[str, str | None]) -> None:
    """No output, given by its flag, may replace an input or another output. Streams may be shared."""
    taken = {os.path.realpath(path): "an input" for path in inputs if os.path.isfile(path)}
    for flag, path in outputs.items():
        if path is None or path == "-" or path.startswith(("/dev/std", "/dev/fd/")):
            continue
        if os.path.isfile(path) or not os.path.exists(path):
            other = taken.setdefault(os.path.realpath(path), flag)
            if other != flag:
                raise click.UsageError(f"{flag} and {other} name the same file, {path}")
