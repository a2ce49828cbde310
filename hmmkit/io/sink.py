"""Outputs that appear whole or not at all."""

import errno
import io
import os
import re
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO, TextIO, TypeAlias, cast

from hmmkit.errors import InputError

Output: TypeAlias = str | os.PathLike[str] | None
"""None and "-" are standard output."""

_BUFFER_BYTES = 1 << 16
_MOST_LINKS = 40
_STANDARD_DESCRIPTORS = {"/dev/stdout": 1, "/dev/stderr": 2}


@contextmanager
def open_output(path: Output) -> Iterator[TextIO]:
    """UTF-8 text, compressed if the name ends in .gz. An exception leaves an existing file as it was."""
    if _is_standard_output(path) and not hasattr(sys.stdout, "buffer"):
        yield sys.stdout
        return
    with open_binary_output(path) as stream:
        wrapper = _TerminalText if stream.isatty() else io.TextIOWrapper
        text = wrapper(stream, "utf-8", "backslashreplace", newline="\n", line_buffering=stream.isatty())
        try:
            yield text
            text.flush()
        finally:
            with suppress(OSError, ValueError):
                text.detach()


@contextmanager
def open_binary_output(path: Output) -> Iterator[BinaryIO]:
    name = "standard output" if _is_standard_output(path) else os.fspath(path or "")
    with ExitStack() as stack:
        with _reporting(name):
            stream = sys.stdout.buffer if _is_standard_output(path) else stack.enter_context(_opened(name))
            if _is_standard_output(path):
                sys.stdout.flush()
        buffered = io.BufferedWriter(_Reporting(stream, name), _BUFFER_BYTES)
        stack.callback(_close_quietly, buffered)
        if name.endswith(".gz"):
            import gzip

            # No name and no time in the header: the same text gives the same bytes.
            packed = gzip.GzipFile("", "wb", 6, buffered, mtime=0)
            stack.callback(_close_quietly, packed)
            yield cast(BinaryIO, packed)
            packed.close()
        else:
            yield buffered
        buffered.close()
        with _reporting(name):
            stack.close()


class _Reporting(io.RawIOBase):
    """Passes writes on, and names the file if one fails: a command may have several open."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._stream, self.name = stream, name

    def writable(self) -> bool:
        return True

    def isatty(self) -> bool:
        return self._stream.isatty()

    def write(self, content: Any) -> int:
        with _reporting(self.name):
            written = self._stream.write(content)
            self._stream.flush()
        return written


class _TerminalText(io.TextIOWrapper):
    """Names and descriptions must not be able to send commands to a terminal."""

    def write(self, text: str) -> int:
        super().write(re.sub(r"[\0-\x08\x0b-\x1f\x7f-\x9f]", lambda found: f"\\x{ord(found[0]):02x}", text))
        return len(text)


def _is_standard_output(path: Output) -> bool:
    return path is None or path == "-"


def _close_quietly(stream: io.IOBase) -> None:
    """While one failure is on its way to the user, another must not take its place."""
    with suppress(OSError, ValueError):
        stream.close()


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = "its folder does not exist" if error.errno == errno.ENOENT else error.strerror or str(error)
        raise InputError(f"cannot write {name}: {cause.lower()}") from None


@contextmanager
def _opened(path: str) -> Iterator[BinaryIO]:
    target = _link_target(path)
    if isinstance(target, int):
        # Opened again by name, a file behind `>>` would be emptied.
        with open(target, "wb", buffering=0, closefd=False) as stream:
            yield stream
    elif os.path.exists(target) and not os.path.isfile(target):
        with open(target, "wb", buffering=0) as stream:
            yield stream
    else:
        with _replacing(target) as stream:
            yield stream


def _link_target(path: str) -> str | int:
    """Where symbolic links lead: to a path, or to a descriptor that is open already."""
    for _ in range(_MOST_LINKS):
        if path in _STANDARD_DESCRIPTORS:
            return _STANDARD_DESCRIPTORS[path]
        if descriptor := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d{1,9})", path):
            return int(descriptor[1])
        if not os.path.islink(path):
            return path
        path = os.path.join(os.path.dirname(path), os.readlink(path))
    raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))


@contextmanager
def _replacing(path: str) -> Iterator[BinaryIO]:
    """A new file beside `path`, which takes its name and its permissions once it is whole."""
    folder, name = os.path.split(path)
    if not name:
        raise OSError(errno.EINVAL, "it is not the name of a file")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    draft = os.path.join(folder, f".{name[:40]}.{os.urandom(6).hex()}.part")
    try:
        with open(draft, "xb", buffering=0) as stream:
            with suppress(OSError):
                os.chmod(draft, stat.S_IMODE(os.stat(path).st_mode))
            yield stream
        os.replace(draft, path)
    finally:
        with suppress(OSError):
            os.unlink(draft)
