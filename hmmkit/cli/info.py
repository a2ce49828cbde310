"""`hmmkit info`."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, TypeAlias

import click

from hmmkit.cli import options
from hmmkit.io.tables import Cell, rounded, write_table

if TYPE_CHECKING:
    from hmmkit.io.source import Source
    from hmmkit.model.general import Model
    from hmmkit.summary import AlignmentSummary

Row: TypeAlias = dict[str, Cell]

MODEL_COLUMNS = (
    "model", "accession", "kind", "alphabet", "length", "sequences", "effective_sequences",
    "relative_entropy", "ga", "tc", "nc", "calibrations", "description",
)  # fmt: skip
MORE_MODEL_COLUMNS = ("ga_domain", "tc_domain", "nc_domain", "states", "transitions", "consensus")
ALIGNMENT_COLUMNS = (
    "alignment", "accession", "alphabet", "sequences", "columns", "residues", "identity",
    "sum_of_pairs", "consensus", "description",
)  # fmt: skip
FREQUENCY_COLUMNS = ("alignment", "column", "letter", "count", "frequency")


@click.command(
    epilog=options.examples(
        "hmmkit info --columns model,length,ga Pfam-A.hmm.gz",
        "hmmkit info --mx PAM250 --gap-score -8 family.sto",
        "hmmkit info --frequencies family.sto",
    )
)
@click.argument("files", nargs=-1, required=True, type=options.FILE)
@options.output_option
@options.format_option()
@options.columns_option(
    dict.fromkeys(MODEL_COLUMNS + MORE_MODEL_COLUMNS + ALIGNMENT_COLUMNS + FREQUENCY_COLUMNS),
    f"For models: {', '.join(MODEL_COLUMNS)}; on request {', '.join(MORE_MODEL_COLUMNS)}. "
    f"For alignments: {', '.join(ALIGNMENT_COLUMNS)}.",
)
@click.option(
    "--frequencies",
    is_flag=True,
    help=f"Give an alignment's frequency profile: {', '.join(FREQUENCY_COLUMNS)}.",
)
@click.option(
    "--mx", "matrix", metavar="NAME", help="The matrix for sum_of_pairs.  [default: BLOSUM62 or DNA1]"
)
@click.option(
    "--gap-score",
    type=options.NumberRange(-1e9, 0),
    metavar="X",
    help="What a residue against a gap adds to sum_of_pairs.  [default: the matrix's lowest score]",
)
@click.option(
    "--amino", is_flag=True, help="The alignments are of proteins.  [default: told from the letters]"
)
@click.option("--dna", is_flag=True, help="They are of DNA.")
@click.option("--rna", is_flag=True, help="They are of RNA.")
@options.quiet_option
def info(
    files: tuple[str, ...],
    output: str | None,
    output_format: str,
    columns: Sequence[str] | None,
    **settings: Any,
) -> None:
    """Print a table with a row for each model, or for each alignment, in FILES."""
    from hmmkit.io.sink import open_output
    from hmmkit.io.source import open_input

    sources = [open_input(path) for path in files]
    if not sources[0].may_hold_alignments():
        if sources[0].kind() == "models" and (flags := options.given_options(*settings)):
            raise click.UsageError(f"{flags[0]} is for alignments, and {sources[0].name} holds models")
        columns = _checked(columns or MODEL_COLUMNS, MODEL_COLUMNS + MORE_MODEL_COLUMNS)
        rows = _model_rows(sources, columns)
    elif settings["frequencies"]:
        columns = _checked(columns or FREQUENCY_COLUMNS, FREQUENCY_COLUMNS)
        rows = chain.from_iterable(map(_frequency_rows, _summaries(sources, settings)))
    else:
        columns = _checked(columns or ALIGNMENT_COLUMNS, ALIGNMENT_COLUMNS)
        rows = (_alignment_row(summary, settings) for summary in _summaries(sources, settings))
    rows = chain(list(islice(rows, 1)), rows)  # a file that cannot be read gets no header
    with open_output(output) as out:
        write_table(out, columns, ([row.get(column) for column in columns] for row in rows), output_format)


def _checked(columns: Sequence[str], known: Sequence[str]) -> Sequence[str]:
    for column in columns:
        if column not in known:
            raise click.UsageError(f"this table has no column {column!r}; choose from {', '.join(known)}")
    return columns


def _model_rows(sources: list["Source"], columns: Sequence[str]) -> Iterator[Row]:
    from hmmkit.io.models import read_models
    from hmmkit.model.as_general import as_general

    for model in chain.from_iterable(map(read_models, sources)):
        row = _model_row(model)
        if "states" in columns or "transitions" in columns:
            general = as_general(model)
            row |= {"states": len(general.states), "transitions": len(general.sources)}
        yield row


def _model_row(model: "Model") -> Row:
    from hmmkit.model.profile import Profile

    row: Row = {"model": model.name, "accession": model.accession, "description": model.description}
    row |= {"kind": "general", "length": model.length, "calibrations": ",".join(model.fits) or None}
    row["alphabet"] = model.alphabet.letters if model.alphabet.name == "custom" else model.alphabet.name
    if isinstance(model, Profile):
        row |= {"kind": "profile", "sequences": model.sequence_count, "consensus": model.consensus()}
        row["effective_sequences"] = model.effective_count
        row["relative_entropy"] = rounded(model.relative_entropy(), ".4f")
        row["calibrations"] = ",".join([*(["hmmer"] if model.statistics else []), *model.fits]) or None
        for tag, (sequence, domain) in model.cutoffs.items():
            row |= {tag.lower(): sequence, f"{tag.lower()}_domain": domain}
    return row


def _summaries(sources: list["Source"], settings: dict[str, Any]) -> Iterator["AlignmentSummary"]:
    from hmmkit.io.alignments import read_named_alignments
    from hmmkit.model.alphabet import ALPHABETS
    from hmmkit.model.detect import guess_alphabet
    from hmmkit.summary import AlignmentSummary

    stated = [alphabet for name, alphabet in ALPHABETS.items() if settings[name]]
    if len(stated) > 1:
        raise click.UsageError("give only one of --amino, --dna and --rna")
    for alignment in chain.from_iterable(map(read_named_alignments, sources)):
        yield AlignmentSummary(alignment, stated[0] if stated else guess_alphabet(alignment.rows))


def _alignment_row(summary: "AlignmentSummary", settings: dict[str, Any]) -> Row:
    from hmmkit.stats.substitution import substitution_matrix

    alignment, identity = summary.alignment, summary.identity()
    matrix = substitution_matrix(summary.alphabet, settings["matrix"])
    return {
        "alignment": alignment.name,
        "accession": alignment.accession,
        "alphabet": summary.alphabet.name,
        "sequences": len(alignment),
        "columns": alignment.width,
        "residues": int(summary.counts[:, :-1].sum()),
        "identity": None if identity is None else rounded(identity, ".4f"),
        "sum_of_pairs": rounded(summary.sum_of_pairs(matrix, settings["gap_score"]), ".15g"),
        "consensus": summary.consensus(),
        "description": alignment.description,
    }


def _frequency_rows(summary: "AlignmentSummary") -> Iterator[Row]:
    frequencies = summary.frequencies()
    for column, code in zip(*summary.counts.nonzero(), strict=True):
        cells = (
            column + 1,
            summary.symbols[code],
            int(summary.counts[column, code]),
            frequencies[column, code],
        )
        yield dict(zip(FREQUENCY_COLUMNS, (summary.alignment.name, *cells), strict=True))
