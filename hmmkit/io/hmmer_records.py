"""Cuts a file of HMMER 2 or HMMER 3 text into the records of its models."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from hmmkit.errors import InputError
from hmmkit.io import limits
from hmmkit.io.decoding import decode
from hmmkit.io.source import Source, decoded_lines, excerpt

_START = re.compile(rb"(?:^|(?<=//))[ \t]*+(HMMER[23]\S*+).*\n", re.MULTILINE)
_TABLE = re.compile(rb"\n[ \t]*+HMM[ \t]++(.*+)\n\s*+m->m.*\n")
_END = re.compile(rb"^[ \t]*//", re.MULTILINE)


class Record(NamedTuple):
    source: Source
    version: str
    header: list[str]
    """The lines between the version and HMM."""
    header_line: int
    letters: str
    """The heads of the emission columns."""
    body: memoryview
    """The lines of numbers."""
    body_line: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The number and the words of each line of the body that has any, and last, "//"."""
        lines = [*decoded_lines(bytes(self.body)), "//"]
        for number, line in enumerate(lines, self.body_line):
            if (words := line.split()) and not words[0].startswith("#"):
                yield number, words

    def word_after(self, tag: str) -> str | None:
        lines = (line.split() for line in self.header if tag in line)
        return next((words[1] for words in lines if words[0] == tag and words[1:]), None)

    def error(self, message: str, line: int) -> InputError:
        return self.source.error(message, line)


def read_records(source: Source) -> Iterator[Record]:
    """The caller adds the lines of each body to `source.line_number`: its parser counts them in passing."""
    is_first = True
    for chunk in source.chunks(b"\nHMMER", limits.MODEL_BYTES, "model"):
        position = 0
        while start := _START.search(chunk, position):
            _skip(source, chunk[position : start.start()], is_title=is_first)
            record, position = _record(source, chunk, start)
            is_first = False
            yield record
        _skip(source, chunk[position:], is_title=is_first)


def _skip(source: Source, text: bytes, is_title: bool) -> None:
    """Passes over what lies between two models."""
    for number, line in enumerate(text.split(b"\n"), source.line_number + 1):
        if not is_title and line.strip(b" \t\f\0/") and not line.lstrip().startswith((b"#", b";")):
            raise source.error(
                f"expected a model to start with HMMER3/f, found {excerpt(decode(line))}", number
            )
    source.line_number += text.count(b"\n")


def _record(source: Source, chunk: bytes, start: re.Match[bytes]) -> tuple[Record, int]:
    """A record, and where in the chunk it ends."""
    first_line = source.line_number + 1
    table = _TABLE.search(chunk, start.end() - 1)
    end = _closing_line(chunk, table.end()) if table else -1
    if not table or end < 0:
        lacks = "closing //" if table else "lines 'HMM A C ...' and 'm->m m->i ...'"
        last_line = source.line_number + chunk.count(b"\n", start.start())
        raise source.error(f"truncated: the model that starts at line {first_line} has no {lacks}", last_line)
    header = chunk[start.end() : table.start() + 1]
    if _END.search(header) or _START.search(header):
        raise source.error("truncated: the model that starts here has no table of probabilities", first_line)
    source.line_number += chunk.count(b"\n", start.start(), table.end())
    letters = "".join(decode(table[1]).split()).upper()
    body = memoryview(chunk)[table.end() : end]
    record = Record(
        source, decode(start[1]), decoded_lines(header), first_line + 1, letters, body, source.line_number + 1
    )
    return record, chunk.index(b"//", end) + 2


def _closing_line(chunk: bytes, position: int) -> int:
    """Where the next line that starts with // does, or -1. Finding one character is much the fastest."""
    while (slash := chunk.find(b"/", position)) >= 0:
        line_start = chunk.rfind(b"\n", 0, slash) + 1
        if _END.match(chunk, line_start):
            return line_start
        position = chunk.index(b"\n", slash)
    return -1
