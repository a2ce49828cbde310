"""What is shown of a search, and where. `score` and `merge` share these options."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple, TextIO, TypeAlias

import click

from hmmkit.cli.options import FILE, NumberRange, check_files, columns_option, format_option, output_option
from hmmkit.cli.sections import section
from hmmkit.io.hit_columns import COLUMNS, default_columns, table_rows
from hmmkit.io.hit_sequences import write_domain_fasta, write_hit_fasta, write_included_alignments
from hmmkit.io.hmmer_tables import write_domain_table, write_hit_table
from hmmkit.io.report import Heading, Style, write_report
from hmmkit.io.sink import open_output
from hmmkit.io.tables import TABLE_FORMATS, write_table
from hmmkit.model.results import Results
from hmmkit.score.selection import EVERYTHING, Selection

Writer: TypeAlias = Callable[[TextIO, Results, Heading], None]

SHARD_DEFAULTS = (
    *("output_format", "domains", "columns", "noali", "acc", "textw", "notextw", "best_model"),
    *("min_model_coverage", "min_sequence_coverage", "min_identity", "no_overlap", "max_overlap"),
)
"""The options that a shard passes on to `merge`."""

_SHARE = NumberRange(0, 1)
_FILE_FLAGS = {
    "tblout": "--tblout",
    "domtblout": "--domtblout",
    "alignment": "-A",
    "hit_fasta": "--hit-fasta",
    "domain_fasta": "--domain-fasta",
    "output": "-o",
}

selection_options = section(
    "Selection, after the thresholds",
    click.option(
        "--min-model-coverage", type=_SHARE, metavar="X", help="The least share of the model that is aligned."
    ),
    click.option("--min-sequence-coverage", type=_SHARE, metavar="X", help="The same for the sequence."),
    click.option(
        "--min-identity", type=_SHARE, metavar="X", help="The least identity to the model's consensus."
    ),
    click.option(
        "--best-model", is_flag=True, help="Keep only the model that scores highest on each sequence."
    ),
    click.option("--no-overlap", is_flag=True, help="Drop domains that overlap a better one, of any model."),
    click.option(
        "--max-overlap",
        type=_SHARE,
        metavar="X",
        help="The same, but allow this share of the shorter domain.",
    ),
)
layout_options = section(
    "Output",
    output_option,
    format_option(("report", *TABLE_FORMATS, "gff3")),
    click.option(
        "--domains",
        is_flag=True,
        help="A row for each domain, with its own score, E-value, coverage and identity.",
    ),
    columns_option(COLUMNS),
    click.option("--tblout", type=FILE, metavar="FILE", help="Also write HMMER's table of hits."),
    click.option("--domtblout", type=FILE, metavar="FILE", help="Also write HMMER's table of domains."),
    click.option(
        "-A", "alignment", type=FILE, metavar="FILE", help="Also write the included domains, aligned."
    ),
    click.option("--hit-fasta", type=FILE, metavar="FILE", help="Also write the reported sequences."),
    click.option(
        "--domain-fasta", type=FILE, metavar="FILE", help="Also write the residues of the reported domains."
    ),
    click.option("--noali", is_flag=True, help="Leave the alignments out of the report."),
    click.option("--acc", is_flag=True, help="Show models' accessions in the report, not their names."),
    click.option(
        "--textw", type=click.IntRange(120), metavar="N", help="The report's width.  [default: 120]"
    ),
    click.option("--notextw", is_flag=True, help="Do not limit the report's width."),
)


_SIDE_WRITERS: dict[str, Writer] = {
    "tblout": write_hit_table,
    "domtblout": write_domain_table,
    "alignment": lambda out, results, _heading: write_included_alignments(out, results),
    "hit_fasta": lambda out, results, _heading: write_hit_fasta(out, results),
    "domain_fasta": lambda out, results, _heading: write_domain_fasta(out, results),
}


def refuse_together(first: str, second: str, reason: str = "") -> click.UsageError:
    return click.UsageError(f"{first} does not go with {second}{reason and ': '}{reason}")


class Presentation(NamedTuple):
    selection: Selection = EVERYTHING
    format: str = "report"
    each_domain: bool = False
    columns: tuple[str, ...] | None = None
    style: Style = Style()
    files: Mapping[str, str | None] = {"output": None}
    """The outputs that are wanted, by the names of their options' parameters. None is standard output."""

    @classmethod
    def from_options(cls, given: Mapping[str, Any]) -> "Presentation":
        if given["no_overlap"] and given["max_overlap"] is not None:
            raise refuse_together("--no-overlap", "--max-overlap")
        if given["notextw"] and given["textw"]:
            raise refuse_together("--notextw", "--textw")
        if given["columns"] and given["output_format"] not in TABLE_FORMATS:
            raise click.UsageError("--columns needs --format tsv, csv or jsonl")
        minima = (given[f"min_{name}"] or 0.0 for name in ("model_coverage", "sequence_coverage", "identity"))
        model_coverage, sequence_coverage, identity = minima
        each_domain = given["domains"] or given["output_format"] == "gff3"
        overlap = 0.0 if given["no_overlap"] else given["max_overlap"]
        files = {name: given[name] for name in _FILE_FLAGS if given[name] is not None or name == "output"}
        return cls(
            Selection(model_coverage, sequence_coverage, identity, each_domain, given["best_model"], overlap),
            given["output_format"],
            each_domain,
            given["columns"] and tuple(given["columns"]),
            Style(not given["noali"], None if given["notextw"] else given["textw"] or 120, given["acc"]),
            # Pipelines discard the report so often that it pays not to make it.
            {name: path for name, path in files.items() if path != os.devnull},
        )

    @property
    def has_report(self) -> bool:
        return self.format == "report" and "output" in self.files

    @property
    def needs_paths(self) -> bool:
        return (
            (self.has_report and self.style.alignments)
            or self.selection.min_identity > 0
            or "identity" in (self.columns or ())
            or any(name in self.files for name in ("alignment", "hit_fasta", "domain_fasta"))
        )

    @property
    def needs_residues(self) -> bool:
        return "hit_fasta" in self.files

    @property
    def needs_z(self) -> bool:
        return "z" in (self.columns or ())

    def check_files(
        self, inputs: Sequence[str], more_outputs: Mapping[str, str | None] | None = None
    ) -> None:
        """`more_outputs` are by their flags."""
        outputs = {_FILE_FLAGS[name]: path for name, path in self.files.items()}
        check_files(inputs, {**outputs, **(more_outputs or {})})

    @contextmanager
    def opened(
        self, writers: Mapping[str, Writer] | None = None
    ) -> Iterator[Callable[[Results, Heading], None]]:
        """Fails at once if a file cannot be made. None takes its name before all have been written.

        `writers`, by the names in `files`, take the place of the usual ones.
        """
        chosen = {**_SIDE_WRITERS, "output": self._write_main, **(writers or {})}
        with ExitStack() as stack:
            streams = {name: stack.enter_context(_output(path)) for name, path in self.files.items()}

            def write(results: Results, heading: Heading) -> None:
                # The first is written while the search runs, and the main output takes longest.
                for name, out in sorted(streams.items(), key=lambda item: item[0] != "output"):
                    with suppress(BrokenPipeError):
                        chosen[name](out, results, heading)
                        out.flush()

            yield write

    def _write_main(self, out: TextIO, results: Results, heading: Heading) -> None:
        if self.format == "report":
            write_report(out, results, heading, self.style)
        elif self.format == "gff3":
            from hmmkit.io.gff import write_gff

            write_gff(out, results)
        else:
            columns = self.columns or default_columns(results, self.each_domain)
            write_table(out, columns, table_rows(results, columns, self.each_domain), self.format)


@contextmanager
def _output(path: str | None) -> Iterator[TextIO]:
    """If the reader of one output goes away, as `head` does, the other outputs are still wanted."""
    is_written = False
    try:
        with open_output(path) as out:
            yield out
            is_written = True
    except BrokenPipeError:
        if not is_written:
            raise
