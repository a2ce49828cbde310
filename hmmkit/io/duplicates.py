"""Names that come twice. The plain functions here define the results of _duplicates.c."""

from importlib import import_module

import numpy as np

from hmmkit.arrays import IntArray
from hmmkit.dp.engine import Engine
from hmmkit.io.headers import Headers
from hmmkit.io.source import Source, excerpt

_NAMES_REMEMBERED = 1 << 22
_KERNEL = "hmmkit.io._duplicates"


def warn_of_duplicate(source: Source, name: str, things: str) -> None:
    source.warn(f"duplicate name {excerpt(name)}; all {things} are kept, also those that share a name", 0)


class DuplicateWatch:
    """Warns, once, of a sequence's name that comes twice.

    Memory is bounded: a name is compared with those added along with it, and with the first four million.
    """

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._remembered: _HashSet | None = _HashSet(engine)

    def add(self, headers: Headers, source: Source) -> None:
        if self._remembered is None:
            return
        hashes = name_hashes(headers, self._engine)
        if self._remembered.count < _NAMES_REMEMBERED:
            new = self._remembered.add_while_new(hashes)
        else:
            new = min(self._remembered.count_while_new(hashes), _HashSet(self._engine).add_while_new(hashes))
        if new < len(headers):
            self._remembered = None
            warn_of_duplicate(source, "".join(headers[new].split()[:1]), "sequences")


def name_hashes(headers: Headers, engine: Engine) -> IntArray:
    """(headers,) positive, and equal where the first words are."""
    hashes = np.empty(len(headers), dtype=np.int64)
    if engine.is_compiled:
        import_module(_KERNEL).name_hashes(headers.text, hashes, headers.offsets)
    else:
        hashes[:] = [abs(hash(tuple(header.split(maxsplit=1)[:1]))) or 1 for header in headers]
    return hashes


class _HashSet:
    """Open addressing with linear probing. The slots are a power of two in number, and 0 marks a free one."""

    def __init__(self, engine: Engine) -> None:
        self._probe = import_module(_KERNEL).probe if engine.is_compiled else _probe_plainly
        self._slots = np.zeros(1, dtype=np.int64)
        self.count = 0

    def count_while_new(self, hashes: IntArray) -> int:
        """How many come before the first that is in the set."""
        return int(self._probe(self._slots, hashes, False))

    def add_while_new(self, hashes: IntArray) -> int:
        """The same, but each is added in its turn."""
        needed = (self.count + len(hashes)) * 3 // 2
        if needed >= len(self._slots):
            old, self._slots = self._slots, np.zeros(1 << needed.bit_length(), dtype=np.int64)
            self._probe(self._slots, old, True)
        added = int(self._probe(self._slots, hashes, True))
        self.count += added
        return added


def _probe_plainly(slots: IntArray, hashes: IntArray, adds: bool) -> int:
    """Hashes of 0 are passed over. A slot must stay free."""
    for at, value in enumerate(hashes.tolist()):
        slot = value % len(slots)
        while slots[slot] not in (0, value):
            slot = (slot + 1) % len(slots)
        if slots[slot]:
            return at
        if adds:
            slots[slot] = value
    return len(hashes)
