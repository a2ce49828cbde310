"""An input that is read once, from start to end, so that a pipe is as good as a file."""

import os
import stat
import sys
from collections.abc import Generator, Iterator
from functools import cached_property
from io import BytesIO
from typing import BinaryIO, TypeAlias

from hmmkit.errors import InputError, warn
from hmmkit.io import limits
from hmmkit.io.decoding import PIECE_BYTES, DecodingError, Pieces, decode, peek, text_pieces
from hmmkit.io.formats import KINDS, Kind, format_of
from hmmkit.parallel import Progress, no_progress

_HEAD_BYTES = _CHUNK_BYTES = 1 << 16
_NO_LONGEST = sys.maxsize // 2
_STANDARD_INPUT = "standard input"

Text: TypeAlias = tuple[bytes, ...]
"""In pieces that are cut anywhere, and none of which is empty. Joining them would copy the whole input."""


class Source:
    """Decompressed text with plain line ends. Nothing is opened before it is needed."""

    def __init__(self, name: str, stream: BinaryIO | None = None, size: int | None = None) -> None:
        self.name = name
        self.size = size
        """Bytes as stored, if the input is a regular file."""
        self.position = 0
        """Bytes as stored that have been read."""
        self.progress: Progress = no_progress
        """Called as `position` grows."""
        self.line_number = 0
        """Of the last line that a reader has taken."""
        self._stored = self._stored_pieces(stream)
        self._pieces = self._decoded(self._stored)

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_exception: object) -> None:
        self._stored.close()

    @classmethod
    def from_bytes(cls, content: bytes, name: str = "input") -> "Source":
        return cls(name, BytesIO(content), len(content))

    @property
    def stem(self) -> str:
        """One word to call what is in the file: its name without folders and endings."""
        name = "stdin" if self.name == _STANDARD_INPUT else os.path.basename(self.name)
        for ending in (".gz", ".bgz", ".bz2", ".xz"):
            name = name.removesuffix(ending)
        return "_".join(decode(os.fsencode(os.path.splitext(name)[0])).split()) or "unnamed"

    @cached_property
    def head(self) -> bytes:
        """The start of the text. Looking at it does not use it up."""
        head, self._pieces = peek(self._pieces, _HEAD_BYTES)
        return head

    @cached_property
    def format(self) -> str:
        found = format_of(self.head)
        return "unknown" if found == "empty" and len(self.head) == _HEAD_BYTES else found

    def kind(self) -> Kind:
        """Any FASTA counts as sequences, aligned or not."""
        return KINDS[self.format]

    def may_hold_alignments(self) -> bool:
        return self.format == "fasta" or self.kind() == "alignments"

    def chunks(self, boundary: bytes, limit: int, unit: str) -> Iterator[bytes]:
        """The text in whole lines, cut at some of its boundaries; see `unjoined_chunks`."""
        return map(b"".join, self.unjoined_chunks(boundary, limit, unit, _CHUNK_BYTES, _NO_LONGEST))

    def unjoined_chunks(
        self, boundary: bytes, limit: int, unit: str, size: int, longest: int
    ) -> Iterator[Text]:
        """The text in whole lines, cut at the first `boundary` after every `size` bytes.

        A boundary starts with a newline, after which the cut is. What lies between two is a `unit`, and
        is refused if it is longer than `limit`. A chunk that reaches `longest` is cut there, even in a line.
        """
        held: list[bytes] = []
        held_bytes, piece, undecided = 0, b"", b""
        for fresh in self._pieces:
            piece, start = undecided + fresh, 0
            while True:
                latest = start + longest - held_bytes
                cut = piece.find(boundary, start + max(size - held_bytes - 1, 0), latest) + 1
                if not cut and (cut := latest) >= len(piece):
                    break
                held.append(piece[start:cut])
                yield _emptied(held)
                held_bytes, start = 0, cut
            # The next piece may complete a boundary.
            end = piece.rfind(b"\n", max(start, len(piece) - len(boundary) + 1))
            undecided = piece[end:] if end >= 0 else b""
            held.append(piece[start : len(piece) - len(undecided)])
            held_bytes += len(held[-1])
            self.check_length(held_bytes - size, limit, unit)
        if held_bytes or undecided:
            held += [undecided, b"" if piece.endswith(b"\n") else b"\n"]
            yield _emptied(held)

    def check_length(self, length: int, limit: int, unit: str) -> None:
        if length > limit:
            cause = f"a {unit} from here on is longer than the limit of {limit >> 20} MiB"
            raise self.error(cause, self.line_number + 1)

    def lines(self) -> Iterator[str]:
        """Without their line ends. `line_number` follows."""
        for chunk in self.chunks(b"\n", limits.LINE_BYTES, "line"):
            for line in decoded_lines(chunk):
                self.line_number += 1
                yield line

    def error(self, message: str, line: int | None = None) -> InputError:
        """For the line given, or else the last one taken. Line 0 is the file as a whole."""
        return InputError(f"{self.place(line)}: {message}")

    def warn(self, message: str, line: int | None = None) -> None:
        warn(f"{self.place(line)}: {message}")

    def place(self, line: int | None = None) -> str:
        line = self.line_number if line is None else line
        return f"{self.name}, line {line}" if line else self.name

    def _stored_pieces(self, stream: BinaryIO | None) -> Generator[bytes, None, None]:
        try:
            if stream is None:
                with open(self.name, "rb") as file:
                    yield from self._counted(file)
            else:
                yield from self._counted(stream)
        except OSError as error:
            raise _unreadable(self.name, error) from None

    def _counted(self, stream: BinaryIO) -> Pieces:
        while piece := stream.read(PIECE_BYTES):
            self.position += len(piece)
            self.progress(len(piece))
            yield piece

    def _decoded(self, stored: Pieces) -> Pieces:
        try:
            yield from text_pieces(stored, lambda message: self.warn(message, 0))
        except DecodingError as error:
            raise InputError(f"{self.name} {error}") from None


Input: TypeAlias = str | os.PathLike[str] | Source
"""What every reader takes. The path "-" is standard input."""


def open_input(path: Input) -> Source:
    """Fails at once if there is no such file. The file is closed when it has been read, or dropped."""
    if isinstance(path, Source):
        return path
    name = os.fspath(path)
    if name == "-":
        if sys.stdin is None:
            raise InputError("standard input is closed; name a file in place of '-'")
        return Source(_STANDARD_INPUT, sys.stdin.buffer)
    try:
        status = os.stat(name)
    except OSError as error:
        raise _unreadable(name, error) from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{name} is a folder; name the files in it")
    return Source(name, size=status.st_size if stat.S_ISREG(status.st_mode) else None)


def decoded_lines(text: bytes) -> list[str]:
    return decode(text.removesuffix(b"\n")).split("\n")


def excerpt(text: str) -> str:
    """The user's text as a message may show it: short, and with no control characters."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def _emptied(parts: list[bytes]) -> Text:
    text = tuple(filter(None, parts))
    parts.clear()
    return text


def _unreadable(name: str, error: OSError) -> InputError:
    return InputError(f"cannot read {name}: {(error.strerror or str(error)).lower()}")
