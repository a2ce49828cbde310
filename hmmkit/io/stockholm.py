"""Reads Stockholm, the format of Pfam and Rfam: any number of annotated alignments."""

from collections.abc import Iterator

import numpy as np

from hmmkit.io.alignment_rows import Rows
from hmmkit.io.hmmer_header import CUTOFF_TAGS, finite_numbers, one_word, parse_cutoffs
from hmmkit.io.source import Source, excerpt
from hmmkit.model.alignment import Alignment


def read_stockholm(source: Source) -> Iterator[Alignment]:
    draft: _Draft | None = None
    has_header = b"STOCKHOLM" in source.head.upper()
    is_title = has_header
    for line in source.lines():
        words = line.split()
        if not words:
            if draft:
                draft.rows.end_block()
        elif words[0][0] == "#" and "".join(words[:2]).upper().startswith("#STOCKHOLM"):
            if draft and draft.rows.names:
                raise source.error(f"the alignment that starts at line {draft.first_line} has no closing //")
            draft, is_title = _Draft(source), False
        elif is_title or (words[0][0] in "#;" and not words[0].startswith("#=G")):
            continue
        elif words[0] == "//":
            if draft:
                yield draft.finished()
            draft = None
        else:
            draft = draft or _Draft(source)
            draft.add(line, words)
    if draft:
        raise source.error(
            f"truncated: the alignment that starts at line {draft.first_line} has no closing //"
        )


class _Draft:
    """An alignment whose closing // has not come yet."""

    def __init__(self, source: Source) -> None:
        self.first_line = source.line_number
        self.rows = Rows(source)
        self._source = source
        self._alignment = Alignment([], np.empty((0, 0), dtype=np.uint8))
        self._description: list[str] = []
        self._sequence_notes: list[tuple[int, str, str, str]] = []
        self._marks: dict[tuple[str, int | str | None], list[str]] = {}
        """The pieces of #=GC and #=GR lines, by tag and row. A name stands in for a row yet to come."""

    def add(self, line: str, words: list[str]) -> None:
        kind = words[0]
        if kind[0] != "#" and len(words) > 1:
            self.rows.add(kind, words[1:])
        elif kind == "#=GR" and len(words) == 4:
            row = self.rows.row_of(words[1])
            self._marks.setdefault((words[2], words[1] if row is None else row), []).append(words[3])
        elif kind == "#=GC" and len(words) == 3:
            self._marks.setdefault((words[1], None), []).append(words[2])
        elif kind == "#=GS" and len(words) > 2:
            self._sequence_notes.append((self._source.line_number, words[1], words[2], _after(3, line)))
        elif kind == "#=GF" and len(words) > 1:
            self._add_file_note(words[1], _after(2, line))
        else:
            raise self._source.error(f"{excerpt(line)} is neither a name with its row nor a whole #=G line")

    def _add_file_note(self, tag: str, text: str) -> None:
        if tag == "ID":
            self._alignment.name = one_word(text) or None
        elif tag == "AC":
            self._alignment.accession = text or None
        elif tag == "DE":
            self._description.append(text)
        elif tag in CUTOFF_TAGS:
            try:
                self._alignment.cutoffs[tag] = parse_cutoffs(text.replace("undefined", ""))
            except ValueError as error:
                if "undefined" not in text:  # as old releases of Rfam have it
                    raise self._source.error(f"{tag} {excerpt(text)}: {error}") from None
        else:
            self._alignment.notes.append((tag, text))

    def finished(self) -> Alignment:
        alignment = self._alignment
        alignment.names, alignment.rows = self.rows.names, self.rows.matrix()
        alignment.description = " ".join(self._description) or None
        self.rows.end_block()
        self._attach_marks()
        self._attach_sequence_notes()
        return alignment

    def _attach_marks(self) -> None:
        alignment = self._alignment
        for (tag, owner), pieces in self._marks.items():
            row = self.rows.row_of(owner) if isinstance(owner, str) else owner
            if owner is None:
                alignment.column_notes[tag] = marks = "".join(pieces)
            elif row is None:
                raise self._source.error(f"#=GR names {excerpt(str(owner))}, which is not in the alignment")
            else:
                by_row = alignment.residue_notes.setdefault(tag, {})
                by_row[row] = marks = by_row.get(row, "") + "".join(pieces)
            if not marks.isascii() or not marks.isprintable():
                raise self._source.error(f"the annotation {excerpt(tag)} has characters that are not ASCII")
        lengths = [(tag, len(marks)) for tag, marks in alignment.column_notes.items()]
        lengths += [
            (tag, len(marks)) for tag, rows in alignment.residue_notes.items() for marks in rows.values()
        ]
        for tag, length in lengths:
            if length != alignment.width:
                raise self._source.error(
                    f"the annotation {excerpt(tag)} has {length} columns, not {alignment.width}"
                )

    def _attach_sequence_notes(self) -> None:
        """Notes on sequences that have been taken out of the alignment are dropped."""
        alignment = self._alignment
        weights: dict[int, float] = {}
        descriptions: dict[int, list[str]] = {}
        for line, name, tag, text in self._sequence_notes:
            if (row := self.rows.row_of(name)) is None:
                continue
            if tag == "DE":
                descriptions.setdefault(row, []).append(text)
            elif tag == "WT":
                weights[row] = self._weight(text, line)
            else:
                alignment.sequence_notes.append((row, tag, text))
        alignment.descriptions = {row: " ".join(lines) for row, lines in descriptions.items()}
        if len(weights) == len(alignment):
            alignment.weights = np.array([weights[row] for row in range(len(alignment))])
        elif weights:
            self._source.warn("only some sequences have a weight (#=GS WT), so none is used")

    def _weight(self, text: str, line: int) -> float:
        try:
            (weight,) = finite_numbers(text)
        except ValueError:
            weight = -1
        if weight < 0:
            raise self._source.error(f"the weight {excerpt(text)} must be a number, zero or more", line)
        return weight


def _after(words: int, line: str) -> str:
    return "".join(line.split(None, words)[words:]).rstrip()
