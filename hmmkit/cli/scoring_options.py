"""The options that choose a score, shared by `score` and `calibrate`."""

import functools
import os
from collections.abc import Callable
from typing import Any, get_args

import click

from hmmkit.model.scoring import NULLS, Algorithm, Flanks, Mode, Scoring

_OPTIONS = (
    click.option(
        "--mode",
        type=click.Choice(get_args(Mode)),
        default=Scoring.mode,
        show_default=True,
        help="local: part of the model on part of the sequence. glocal: the whole model on part of the "
        "sequence. semilocal: glocal, or a whole fragment on part of the model. global: whole on whole, "
        "as general models always are.",
    ),
    click.option(
        "--algorithm",
        type=click.Choice(get_args(Algorithm)),
        default=Scoring.algorithm,
        show_default=True,
        help="Sum over all alignments, or take the best one.",
    ),
    click.option("--unihit", is_flag=True, help="Allow at most one domain in a sequence."),
    click.option(
        "--null",
        metavar="NAME|FILE",
        default=Scoring.null,
        show_default=True,
        help=f"The null model: {', '.join(NULLS)}; or a file with a letter and its frequency on each line.",
    ),
    click.option(
        "--flanks",
        type=click.Choice(get_args(Flanks)),
        default=Scoring.flanks,
        show_default=True,
        help="Around the domains: HMMER's length model, or SAM's free insertion modules.",
    ),
    click.option("--sensitive", is_flag=True, help="Use the scoring that finds most remote homologues."),
)


def scoring_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds the options to a command, which receives them as one argument, `scoring`."""

    @functools.wraps(command)
    def with_scoring(*arguments: Any, **options: Any) -> None:
        chosen = {name: options.pop(name) for name in ("mode", "algorithm", "unihit", "null", "flanks")}
        command(*arguments, scoring=_scoring(chosen, options.pop("sensitive")), **options)

    return functools.reduce(lambda decorated, option: option(decorated), reversed(_OPTIONS), with_scoring)


def _scoring(chosen: dict[str, Any], sensitive: bool) -> Scoring:
    if sensitive:
        for name, value in chosen.items():
            if value != getattr(Scoring, name):
                raise click.UsageError(f"--sensitive is a scoring of its own; leave out --{name}")
        return Scoring(sensitive=True)
    if chosen["null"] in NULLS:
        return Scoring(**chosen)
    if not os.path.exists(chosen["null"]):
        raise click.UsageError(f"--null {chosen['null']} is neither a file nor one of {', '.join(NULLS)}")
    from hmmkit.io.frequencies import read_frequencies

    frequencies = read_frequencies(chosen.pop("null"))
    return Scoring(**chosen, null="file", null_frequencies=frequencies)
