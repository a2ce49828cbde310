"""Reads Clustal, PSI-BLAST and PHYLIP alignments, which have names and rows and nothing else."""

import re
from collections.abc import Iterator
from itertools import pairwise, product

from hmmkit.io.alignment_rows import Rows, checked_letters, matrix_of
from hmmkit.io.duplicates import warn_of_duplicate
from hmmkit.io.source import Source, excerpt
from hmmkit.model.alignment import Alignment

_CLUSTAL_TITLE = re.compile(r"(?i)\s*(CLUSTAL|MUSCLE \(|PROBCONS |MSAPROBS |.*multiple sequence alignment)")
_PHYLIP_TITLE = re.compile(r"\s*([0-9]{1,9})\s+([0-9]{1,10})[\sIS]*")
_STRICT_NAME_WIDTH = 10


def read_blocks_of_rows(source: Source, has_title: bool) -> Alignment:
    """Clustal has a title, and PSI-BLAST has none."""
    rows = Rows(source)
    lines = source.lines()
    if has_title and not any(_CLUSTAL_TITLE.match(line) for line in lines):
        raise source.error("expected a first line that starts with CLUSTAL", 0)
    for line in lines:
        words = line.split()
        if not "".join(words).strip("*:."):
            rows.end_block()
        elif words[0].startswith(("#", ";")) or words == ["//"]:
            continue
        elif len(words) < 2:
            raise source.error(f"expected a name and its row, found {excerpt(line)}")
        elif has_title and line.startswith("CLUSTAL "):
            raise source.error("a second alignment starts here; only Stockholm and PHYLIP files hold several")
        else:
            rows.add(words[0], words[1:])
    return Alignment(rows.names, rows.matrix())


def read_phylip(source: Source, sequential_first: bool) -> Iterator[Alignment]:
    """Interleaved or sequential, with names of ten characters or one word: whichever has the stated size."""
    title: tuple[int, int, int] | None = None
    lines: list[tuple[int, str]] = []
    for line in source.lines():
        # A row of a sequence that is named by a number has letters, and a title has none but I or S.
        found = _PHYLIP_TITLE.fullmatch(line)
        if found:
            if title:
                yield _phylip_alignment(source, *title, lines, sequential_first)
            title, lines = (source.line_number, int(found[1]), int(found[2])), []
        elif title and line.strip() and not line.startswith(("#", ";")):
            lines.append((source.line_number, line))
    if not title:
        raise source.error("expected a first line with the numbers of sequences and of columns", 0)
    yield _phylip_alignment(source, *title, lines, sequential_first)


def _phylip_alignment(
    source: Source,
    title_line: int,
    count: int,
    width: int,
    lines: list[tuple[int, str]],
    sequential_first: bool,
) -> Alignment:
    for is_sequential, is_strict in product((sequential_first, not sequential_first), (False, True)):
        rows = _phylip_rows(lines, count, width, is_sequential, is_strict) if count and width else []
        if rows and len(rows) == count and all(sum(map(len, pieces.values())) == width for _, pieces in rows):
            names = [name for name, _ in rows]
            if len(set(names)) < count:
                ordered = sorted(names)
                warn_of_duplicate(source, next(a for a, b in pairwise(ordered) if a == b), "sequences")
            texts = [
                "".join(checked_letters(source, name, text, line) for line, text in pieces.items())
                for name, pieces in rows
            ]
            return Alignment(names, matrix_of(texts))
    raise source.error(
        f"{count} sequences of {width} columns do not follow; is the file truncated?", title_line
    )


def _phylip_rows(
    lines: list[tuple[int, str]], count: int, width: int, is_sequential: bool, is_strict: bool
) -> list[tuple[str, dict[int, str]]]:
    """Each name, with its letters by line."""
    rows: list[tuple[str, dict[int, str]]] = []
    filled = width
    for index, (number, line) in enumerate(lines):
        if filled >= width if is_sequential else index < count:
            name = line[:_STRICT_NAME_WIDTH] if is_strict else line.split()[0]
            line = line[line.index(name) + len(name) :]
            rows.append(("_".join(name.split()) or "unnamed", {}))
            filled = 0
        letters = "".join(line.split()).strip("0123456789").replace("?", "-")
        rows[-1 if is_sequential else index % count][1][number] = letters
        filled += len(letters)
    return rows
