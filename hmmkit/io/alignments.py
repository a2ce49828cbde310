"""Reads and writes alignments in every format."""

from collections.abc import Iterator
from typing import TextIO

import numpy as np

from hmmkit.errors import InputError
from hmmkit.io.formats import ALIGNMENT_FORMATS
from hmmkit.io.source import Input, Source, open_input
from hmmkit.model.alignment import Alignment

_FASTA_LIKE = ("afa", "a2m", "a3m")
_NOT_ALIGNMENTS = {
    "empty": "no alignment: the file is empty",
    "models": "holds models, not an alignment; are the arguments swapped?",
    "sequences": "holds unaligned sequences; `hmmkit train` makes a model from those",
    "unknown": "not an alignment in Stockholm, aligned FASTA, A2M, A3M, Clustal, PHYLIP or PSI-BLAST format",
}


def read_alignments(path: Input, format: str | None = None) -> Iterator[Alignment]:
    """There is at least one. The format is told from the content unless one of ALIGNMENT_FORMATS is given."""
    source = open_input(path)
    format = format and _known(format)
    if not source.may_hold_alignments() and not (format and source.kind() == "unknown"):
        raise source.error(_NOT_ALIGNMENTS[source.kind()], 0)
    if format and (format in _FASTA_LIKE) != (source.format == "fasta"):
        raise source.error(f"not in the format {format}; leave the format to be told from the content", 0)
    count = 0
    for alignment in _alignments(source, format):
        count += 1
        yield _without_final_stops(alignment)
    if not count:
        raise source.error("no alignment in the file", 0)


def read_named_alignments(path: Input, format: str | None = None) -> Iterator[Alignment]:
    """One without an ID is named after its file, and numbered unless it is the file's first."""
    source = open_input(path)
    for number, alignment in enumerate(read_alignments(source, format), 1):
        alignment.name = alignment.name or source.stem + (f"-{number}" if number > 1 else "")
        yield alignment


def write_alignment(out: TextIO, alignment: Alignment, format: str = "stockholm") -> None:
    from hmmkit.io.alignment_writers import WRITERS

    for text in WRITERS[_known(format)](alignment):
        out.write(text)


def _known(format: str) -> str:
    if format.lower() not in ALIGNMENT_FORMATS:
        raise InputError(f"{format!r} is not an alignment format; choose from {', '.join(ALIGNMENT_FORMATS)}")
    return format.lower()


def _alignments(source: Source, format: str | None) -> Iterator[Alignment]:
    chosen = format or source.format
    if chosen in ("stockholm", "pfam"):
        from hmmkit.io.stockholm import read_stockholm

        yield from read_stockholm(source)
    elif source.format == "fasta":
        from hmmkit.io.aligned_fasta import read_aligned_fasta

        yield read_aligned_fasta(source, format)
    else:
        from hmmkit.io.block_alignments import read_blocks_of_rows, read_phylip

        if chosen in ("phylip", "phylips"):
            yield from read_phylip(source, sequential_first=chosen == "phylips")
        else:
            yield read_blocks_of_rows(source, has_title=chosen == "clustal")


def _without_final_stops(alignment: Alignment) -> Alignment:
    """A stop that only gaps follow becomes a gap. A last column of nothing but stops goes."""
    is_stop = alignment.rows == ord("*")
    if not is_stop.any():
        return alignment
    is_followed = np.logical_or.accumulate((alignment.has_residue() & ~is_stop)[:, ::-1], axis=1)[:, ::-1]
    alignment.rows[is_stop & ~is_followed] = ord("-")
    if is_stop[:, -1].all() and alignment.width > 1:
        alignment.rows = alignment.rows[:, :-1].copy()
        alignment.column_notes = {tag: marks[:-1] for tag, marks in alignment.column_notes.items()}
        for by_row in alignment.residue_notes.values():
            by_row.update({row: marks[:-1] for row, marks in by_row.items()})
    return alignment
