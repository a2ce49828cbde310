"""Everything that goes to standard error: messages, warnings and the progress bar."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NoReturn

from hmmkit.errors import HmmkitWarning
from hmmkit.io.text import printable

if TYPE_CHECKING:
    from tqdm import tqdm

    from hmmkit.parallel import Progress

_SECONDS_BEFORE_A_BAR = 1.0

_quiet = False
_bars: list["tqdm[NoReturn]"] = []


def set_quiet(quiet: bool) -> None:
    global _quiet
    _quiet = quiet


def print_message(message: str) -> None:
    """One line, even under --quiet."""
    line = f"hmmkit: {printable(message)}"
    if _bars:
        _bars[-1].write(line, file=sys.stderr)
    else:
        print(line, file=sys.stderr)


def note(message: str) -> None:
    """One line, unless --quiet."""
    if not _quiet:
        print_message(message)


@contextmanager
def showing_warnings() -> Iterator[None]:
    """For the length of one command, each of hmmkit's warnings is a note, given once."""
    seen: set[str] = set()
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, HmmkitWarning):
            show_other(message, category, *place, **more)
        elif str(message) not in seen:
            seen.add(str(message))
            note(f"warning: {message}")

    warnings.showwarning = show
    try:
        yield
    finally:
        warnings.showwarning = show_other
        set_quiet(False)


def _shows_bars() -> bool:
    return not _quiet and sys.stderr.isatty()


def may_meet_bar(output: str | None) -> bool:
    """Whether what is written there might appear, even through a pipe, on a screen that shows a bar."""
    path = "/dev/stdout" if output in (None, "-") else output
    return _shows_bars() and os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def progress_bar(description: str, total: int | None = None, unit: str = "") -> Iterator["Progress"]:
    """A `Progress` that any thread may call. The bar shows only on a terminal, once the work proves long."""
    if not _shows_bars():
        yield lambda _amount: None
        return

    started, lock, done = time.monotonic(), threading.Lock(), 0
    bar: tqdm[NoReturn] | None = None

    def advance(amount: int) -> None:
        nonlocal bar, done
        with lock:
            done += amount
            if bar is not None:
                bar.update(amount)
            elif time.monotonic() - started > _SECONDS_BEFORE_A_BAR:
                bar = _open_bar(description, total, unit, done)

    try:
        yield advance
    finally:
        if bar is not None:
            _bars.pop()
            bar.close()


def _open_bar(description: str, total: int | None, unit: str, done: int) -> "tqdm[NoReturn]":
    from tqdm import tqdm

    is_large = total is None or total > 9999
    _bars.append(
        tqdm(desc=description, total=total, initial=done, unit=f" {unit}", unit_scale=is_large, leave=False)
    )
    return _bars[-1]
