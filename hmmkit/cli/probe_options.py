"""`score --probe`: its options, and reading the alignments that are its targets."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, get_args

import click

from hmmkit.cli.options import NumberRange, given_options
from hmmkit.cli.sections import section
from hmmkit.errors import InputError
from hmmkit.model.probing import ColumnScore, ProbeMethod, ProbeWeights, Probing

if TYPE_CHECKING:
    from hmmkit.io.source import Source
    from hmmkit.model.alignment import Alignment
    from hmmkit.model.alphabet import Alphabet

_DEFAULTS = Probing("optimal")
_DETAILS = ("column_score", "probe_weights", "probe_row", "probe_symfrac")
_FOR_SEQUENCES = ("translate", "strand", "whole_sequences", "skip_bad", "viterbi", "forward", "nobias")

probe_options = section(
    "Alignments as targets",
    click.option(
        "--probe",
        type=click.Choice(get_args(ProbeMethod)),
        help="The targets are alignments, named by their ID. optimal: every row pays for its own gaps. "
        "inflight: nearly that, in linear time. reference: the gaps are those of one row.",
    ),
    click.option(
        "--column-score",
        type=click.Choice(get_args(ColumnScore)),
        default=_DEFAULTS.column_score,
        show_default=True,
        help="The log of the mean odds of a column's residues, or the mean of their log-odds.",
    ),
    click.option(
        "--probe-weights",
        type=click.Choice(get_args(ProbeWeights)),
        default=_DEFAULTS.weighting,
        show_default=True,
        help="The weights of the rows, as in `hmmkit build`.",
    ),
    click.option("--probe-row", metavar="NAME", help="The reference row.  [default: the longest]"),
    click.option(
        "--probe-symfrac",
        type=NumberRange(0, 1),
        metavar="X",
        default=_DEFAULTS.residue_fraction,
        show_default=True,
        help="For optimal and inflight, the share of residues that a column needs to be matched.",
    ),
)


def probing_of(given: Mapping[str, Any]) -> Probing | None:
    """From the running command's options, which are checked against each other."""
    method, scoring = given["probe"], given["scoring"]
    if method is None:
        if flags := given_options(*_DETAILS):
            raise click.UsageError(f"{flags[0]} needs --probe")
        return None
    if flags := given_options(*_FOR_SEQUENCES, "probe_symfrac" if method == "reference" else "probe_row"):
        raise click.UsageError(f"{flags[0]} does not go with --probe {method}")
    if scoring != type(scoring)(algorithm=scoring.algorithm, unihit=scoring.unihit):
        raise click.UsageError("--probe takes --algorithm and --unihit, but no other option of the scoring")
    return Probing(method, *(given[name] for name in _DETAILS))


def read_probes(sources: Sequence["Source"], alphabet: "Alphabet") -> Iterator["Alignment"]:
    from hmmkit.io.alignments import read_named_alignments
    from hmmkit.model.detect import is_surely_nucleic, is_surely_protein

    is_foreign, kind = (
        (is_surely_protein, "protein") if alphabet.is_nucleic else (is_surely_nucleic, "DNA or RNA")
    )
    for source in sources:
        for alignment in read_named_alignments(source):
            if alphabet.name != "custom" and is_foreign(alignment.rows):
                raise InputError(
                    f"{source.name}: {alignment.name} looks like {kind}, but the models are {alphabet.name}"
                )
            yield alignment
