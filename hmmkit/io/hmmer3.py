"""Reads HMMER 3 text, versions 3/a to 3/f. `parse_body_plainly` defines the result of _hmmer3.c."""

import math
from collections.abc import Iterator
from functools import cache, partial
from importlib import import_module
from itertools import islice
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, IntArray
from hmmkit.dp.engine import available_engines
from hmmkit.errors import InputError
from hmmkit.io.hmmer_header import parse_header
from hmmkit.io.hmmer_records import Record
from hmmkit.io.probabilities import ROUNDING, Normaliser
from hmmkit.io.source import excerpt
from hmmkit.model.profile import DM, IM, MD, MI, MM, TRANSITION_GROUPS, Profile

MARKS = {
    **{f"HMMER3/{version}": ("RF", "CS") for version in "abcd"},
    "HMMER3/e": ("CONS", "RF", "CS"),
    "HMMER3/f": ("CONS", "RF", "MM", "CS"),
}
"""The characters that end a match line, after its alignment column."""

_IN_GROUP = np.transpose([np.eye(7)[group].sum(axis=0) for group in TRANSITION_GROUPS])


class Body(NamedTuple):
    composition: FloatArray
    """(letters,) zero if there is no COMPO line."""
    columns: IntArray
    """(nodes,) zero where there is none."""
    marks: ByteArray
    """(marks, nodes)"""
    match: FloatArray
    insert: FloatArray
    transitions: FloatArray

    @classmethod
    def empty(cls, nodes: int, letters: int, marks: int) -> "Body":
        return cls(
            np.zeros(letters),
            np.empty(nodes, dtype=np.int64),
            np.empty((marks, nodes), dtype=np.uint8),
            np.empty((nodes, letters)),
            np.empty((nodes + 1, letters)),
            np.empty((nodes + 1, 7)),
        )


def parse_hmmer3(record: Record) -> Profile:
    if record.version not in MARKS:
        raise record.error(
            f"the format {excerpt(record.version)} is not one of 3/a to 3/f", record.header_line - 1
        )
    header, alphabet = parse_header(record)
    tags = MARKS[record.version]
    body = Body.empty(header.nodes, alphabet.size, len(tags))
    record.source.line_number += parse_body(record, body)
    _mend(record, header.name, body)
    return Profile(
        header.name,
        alphabet,
        body.match,
        body.insert,
        body.transitions,
        stated_composition=body.composition if abs(body.composition.sum() - 1) <= ROUNDING else None,
        node_notes={
            tag: row.tobytes().decode()
            for tag, row in zip(tags, body.marks, strict=True)
            if tag in header.flags
        },
        alignment_columns=tuple(body.columns.tolist())
        if "MAP" in header.flags and body.columns.all()
        else None,
        **header.fields,
    )


def parse_body(record: Record, body: Body) -> int:
    """Fills `body`, and returns the number of lines."""
    if available_engines()[0].is_compiled:
        kernel = import_module("hmmkit.io._hmmer3")
        lines: int = kernel.parse_body(record.body, *_exponentials(), len(body.marks), *body)
        if lines >= 0:
            return lines
    return parse_body_plainly(record, body)


@cache
def _exponentials() -> tuple[FloatArray, ...]:
    return np.exp(-np.arange(1000.0)), np.exp(-np.arange(100) / 100), np.exp(-np.arange(1000) / 100_000)


def parse_body_plainly(record: Record, body: Body) -> int:
    nodes, letters = body.match.shape
    rows = record.rows()
    line, words = next(rows)
    if words[0] == "COMPO":
        body.composition[:] = _probabilities(record, line, words[1:], letters, "COMPO")
        line, words = next(rows)
    for node in range(nodes + 1):
        if node:
            _take_match_line(record, line, words, node, body)
            line, words = next(rows)
        body.insert[node] = _probabilities(record, line, words, letters, f"the insert line of node {node}")
        body.transitions[node] = _probabilities(record, *next(rows), 7, f"the transition line of node {node}")
        line, words = next(rows)
    if words != ["//"]:
        raise record.error(f"expected // after node {nodes}, which LENG says is the last", line)
    return line - record.body_line


def _take_match_line(record: Record, line: int, words: list[str], node: int, body: Body) -> None:
    nodes, letters = body.match.shape
    if words[0] != str(node):
        raise record.error(f"expected node {node} of {nodes}, found {excerpt(words[0])}", line)
    body.match[node - 1] = _probabilities(record, line, words[1 : letters + 1], letters, f"node {node}")
    column, *marks = words[letters + 1 :] or ["-"]
    is_column = column == "-" or (column.isascii() and column.isdigit() and len(column) < 10)
    if (
        not is_column
        or len(marks) != len(body.marks)
        or not all(len(mark) == 1 and "!" <= mark <= "~" for mark in marks)
    ):
        expected = f"{letters} numbers, a column and {len(body.marks)} characters"
        raise record.error(f"in {record.version}, node {node} must have {expected}", line)
    body.columns[node - 1] = 0 if column == "-" else int(column)
    body.marks[:, node - 1] = [ord(mark) for mark in marks]


def _probabilities(record: Record, line: int, words: list[str], count: int, what: str) -> list[float]:
    if words == ["//"]:
        raise record.error(f"truncated: the model ends before {what}", line)
    if len(words) != count:
        raise record.error(f"{what} has {len(words)} numbers, not {count}", line)
    probabilities = []
    for word in words:
        try:
            probabilities.append(0 if word == "*" else math.exp(-float(word)))
        except (ValueError, OverflowError):
            probabilities.append(math.nan)
        if not probabilities[-1] <= 1 + ROUNDING:
            raise record.error(
                f"{what} has {excerpt(word)}, which is neither * nor -ln of a probability", line
            )
    return probabilities


def _mend(record: Record, name: str, body: Body) -> None:
    """Makes every distribution sum to 1, within the rounding of the file."""
    steps = body.transitions
    # Node 0 has no delete state, and after the last node there is none.
    steps[0, DM:] = steps[-1, DM:] = 1, 0
    steps[-1, MM] += steps[-1, MD]
    steps[-1, MD] = 0
    # Some programs write no emissions for an insert state that nothing enters.
    if steps[-1, MI] == 0 and not body.insert[-1].any():
        body.insert[-1] = 1 / body.insert.shape[1]
    letters = np.ones(body.match.shape[1])  # a product is the quickest way to sum short rows
    sums = np.concatenate([body.match @ letters, body.insert @ letters, (steps @ _IN_GROUP).ravel()])
    if sums.min() < 1 - ROUNDING or sums.max() > 1 + ROUNDING:
        normaliser = Normaliser()
        for what, rows, first_line in _distributions(body):
            normaliser.mend(rows, partial(_describe, record, name, what, first_line))
    if not steps[:, IM].all() and (is_trap := (steps[:, IM] == 0) & (steps[:, MI] > 0)).any():
        culprit = _describe(record, name, "transitions", 1, int(is_trap.argmax()))
        raise InputError(f"{culprit} never leave the insert state")


def _describe(record: Record, name: str, what: str, first_line: int, row: int) -> str:
    lines = (line for line, words in record.rows() if words[0] != "COMPO")
    place = record.source.place(next(islice(lines, 3 * row + first_line, None)))
    return f"{place}: the {what} of node {row + first_line // 2} of {excerpt(name)}"


def _distributions(body: Body) -> Iterator[tuple[str, FloatArray, int]]:
    """Each table, and the line of its first row, counted from the insert line of node 0."""
    yield "match emissions", body.match, 2
    yield "insert emissions", body.insert, 0
    for state, group in zip(("match", "insert", "delete"), TRANSITION_GROUPS, strict=True):
        yield f"transitions from the {state} state", body.transitions[:, group], 1
