"""Models against models, as a matrix, a PHYLIP distance matrix, a Newick tree, or readable alignments."""

import re
from collections.abc import Iterable, Sequence
from typing import TextIO

from hmmkit.io.tables import Cell, write_table
from hmmkit.io.text import printable
from hmmkit.model.comparisons import LocalMatch, Tree

_PHYLIP_NAME_WIDTH = 10
_BLOCK_WIDTH = 80


def write_matrix(
    out: TextIO, rows: Sequence[str], columns: Sequence[str], cells: Iterable[Sequence[Cell]]
) -> None:
    write_table(
        out, ["model", *columns], ([name, *row] for name, row in zip(rows, cells, strict=True)), "tsv"
    )


def write_phylip(out: TextIO, names: Sequence[str], distances: Iterable[Sequence[float]]) -> None:
    """A long name is kept whole, as in relaxed PHYLIP; a short one is padded, as strict PHYLIP needs."""
    out.write(f"{len(names):5d}\n")
    for name, row in zip(names, distances, strict=True):
        word = "_".join(printable(name).split()).ljust(_PHYLIP_NAME_WIDTH)
        out.write(" ".join([word, *(f"{distance:.10g}" for distance in row)]) + "\n")


def write_newick(out: TextIO, names: Sequence[str], tree: Tree) -> None:
    texts = {leaf: _newick_label(name) for leaf, name in enumerate(names)}
    for node in range(len(names), len(tree)):
        texts[node] = (
            "(" + ",".join(f"{texts.pop(child)}:{length:.10g}" for child, length in tree[node]) + ")"
        )
    out.write(texts[len(tree) - 1] + ";\n")


def _newick_label(name: str) -> str:
    """Outside quotes an underscore would stand for a space."""
    if re.fullmatch(r"[A-Za-z0-9.+-]+", name):
        return name
    return "'" + printable(name).replace("'", "''") + "'"


def write_match_report(out: TextIO, matches: Iterable[LocalMatch]) -> None:
    for match in matches:
        names = printable(match.model_a), printable(match.model_b)
        out.write(f">> {names[0]}  {names[1]}\n")
        out.write(
            f"   score {match.score:.1f} bits, E-value {match.evalue:.2g}, {match.pairs} pairs of nodes: "
            f"{match.a_from}-{match.a_to} of {match.a_length} "
            f"with {match.b_from}-{match.b_to} of {match.b_length}\n\n"
        )
        name_width, number_width = max(map(len, names)), len(str(max(match.a_to, match.b_to)))
        positions = [match.a_from, match.b_from]
        for start in range(0, len(match.agreement), _BLOCK_WIDTH):
            lines = []
            for side, letters in enumerate((match.a_aligned, match.b_aligned)):
                part, first = letters[start : start + _BLOCK_WIDTH], positions[side]
                positions[side] += len(part) - part.count("-")
                ends = (first, positions[side] - 1) if positions[side] > first else ("-", "-")
                lines.append(f"   {names[side]:>{name_width}} {ends[0]:>{number_width}} {part} {ends[1]}\n")
            marks = " " * (name_width + number_width + 5) + match.agreement[start : start + _BLOCK_WIDTH]
            out.write(f"{lines[0]}{marks.rstrip()}\n{lines[1]}\n")
