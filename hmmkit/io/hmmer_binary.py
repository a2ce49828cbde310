"""HMMER's binary models (3/f, little-endian), as in the .h3m file of a pressed library.

The fields come in the order of `binary_model`. They are read by way of the text format, which checks them.
"""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.io import limits
from hmmkit.io.decoding import BINARY_MODEL_MAGIC, DecodingError, Pieces, decode
from hmmkit.io.hmmer3_writer import hmmer3_text
from hmmkit.model.alphabet import AMINO, DNA, RNA
from hmmkit.model.calibration import LocalStatistics, Tail
from hmmkit.model.profile import Profile

_ALPHABETS = {1: RNA, 2: DNA, 3: AMINO}
_BITS = {
    "DESC": 1, "RF": 2, "CS": 3, "STATS": 7, "MAP": 8, "ACC": 9, "GA": 10, "TC": 11, "NC": 12,
    "COMPO": 14, "CKSUM": 15, "CONS": 16, "MM": 17,
}  # fmt: skip
_NODE_TAGS = ("RF", "MM", "CONS", "CS")
_CUTOFF_TAGS = ("GA", "TC", "NC")
_UNSET = (-99999.0, -99999.0)
_DAMAGED = "is a truncated or damaged file of binary models; fetch it or press it again"


def binary_model(profile: Profile) -> bytes:
    marks = {**profile.node_notes, "CONS": profile.consensus()}
    optional = {
        "ACC": profile.accession,
        "DESC": profile.description,
        "STATS": profile.statistics,
        "MAP": profile.alignment_columns,
        "CKSUM": profile.checksum is not None,
    }
    tags = {"COMPO", *marks, *profile.cutoffs, *(tag for tag, value in optional.items() if value)}
    flags = sum(1 << bit for tag, bit in _BITS.items() if tag in tags)
    alphabet = next(number for number, each in _ALPHABETS.items() if each == profile.alphabet)
    commands = "\n".join(text.partition("] ")[2] or text for tag, text in profile.notes if tag == "COM")
    counts = profile.sequence_count or -1, profile.effective_count or -1, profile.max_length or -1
    columns = [0, *profile.alignment_columns] if profile.alignment_columns else []
    return b"".join(
        [
            BINARY_MODEL_MAGIC,
            struct.pack("<3i", flags, profile.length, alphabet),
            *map(_floats, (profile.match, profile.insert, profile.transitions)),
            *(_string(text) for text in (profile.name, profile.accession, profile.description) if text),
            *(f" {marks[tag]}\0".encode("ascii", "replace") for tag in _NODE_TAGS if tag in marks),
            _string(commands),
            struct.pack("<ifi", *counts),
            _string(dict(profile.notes).get("DATE", "")),
            struct.pack(f"<{len(columns)}iI", *columns, (profile.checksum or 0) % 2**32),
            _floats(profile.statistics or [_UNSET] * 3),
            _floats([profile.cutoffs.get(tag, _UNSET) for tag in _CUTOFF_TAGS]),
            _floats(profile.composition()),
        ]
    )


def _floats(numbers: Any) -> bytes:
    return np.asarray(numbers, dtype="<f4").tobytes()


def _string(text: str) -> bytes:
    encoded = text.encode(errors="backslashreplace") + b"\0" if text else b""
    return struct.pack("<i", len(encoded)) + encoded


def as_text(pieces: Pieces) -> Iterator[bytes]:
    """The same models in HMMER's text format."""
    fields = _Fields(pieces)
    while fields.has(1):
        yield hmmer3_text(_profile(fields)).encode()


class _Fields:
    def __init__(self, pieces: Pieces) -> None:
        self._pieces, self._held = pieces, bytearray()

    def has(self, size: int) -> bool:
        while len(self._held) < size and (piece := next(self._pieces, None)) is not None:
            self._held += piece
        return len(self._held) >= size

    def take(self, size: int) -> bytes:
        if not 0 <= size <= limits.MODEL_BYTES or not self.has(size):
            raise DecodingError(_DAMAGED)
        taken = bytes(self._held[:size])
        del self._held[:size]
        return taken

    def numbers(self, layout: str) -> tuple[Any, ...]:
        return struct.unpack(f"<{layout}", self.take(struct.calcsize(f"<{layout}")))

    def probabilities(self, rows: int, columns: int) -> FloatArray:
        values = np.frombuffer(self.take(4 * rows * columns), dtype="<f4").reshape(rows, columns)
        if not ((values >= 0) & (values <= 1.001)).all():
            raise DecodingError(_DAMAGED)
        return values.astype(np.float64)

    def string(self) -> str:
        return decode(self.take(*self.numbers("i"))[:-1])

    def pairs(self) -> list[tuple[float, float]]:
        """The shortest decimals that give these single-precision numbers."""
        values = [float(str(value)) for value in np.frombuffer(self.take(24), dtype="<f4")]
        return list(zip(values[::2], values[1::2], strict=True))


def _profile(fields: _Fields) -> Profile:
    magic, flags, nodes, alphabet_number = fields.numbers("4s3i")
    if (
        magic != BINARY_MODEL_MAGIC
        or alphabet_number not in _ALPHABETS
        or not 0 < nodes <= limits.MODEL_NODES
    ):
        raise DecodingError(_DAMAGED)
    tags = {tag for tag, bit in _BITS.items() if flags >> bit & 1}
    alphabet = _ALPHABETS[alphabet_number]
    shapes = (nodes, alphabet.size), (nodes + 1, alphabet.size), (nodes + 1, 7)
    match, insert, transitions = (fields.probabilities(*shape) for shape in shapes)
    profile = Profile(fields.string(), alphabet, match, insert, transitions)
    profile.accession, profile.description = (
        fields.string() if tag in tags else None for tag in ("ACC", "DESC")
    )
    profile.node_notes = {
        tag: fields.take(nodes + 2)[1:-1].decode("latin-1") for tag in _NODE_TAGS if tag in tags
    }
    commands = fields.string().splitlines()
    counts = (count if count > 0 else None for count in fields.numbers("ifi"))
    profile.sequence_count, profile.effective_count, profile.max_length = counts
    profile.notes = [("DATE", date)] if (date := fields.string()) else []
    profile.notes += [("COM", f"[{number}] {command}") for number, command in enumerate(commands, 1)]
    profile.alignment_columns = fields.numbers(f"{nodes + 1}i")[1:] if "MAP" in tags else None
    [checksum], tails, cutoffs = fields.numbers("I"), fields.pairs(), fields.pairs()
    profile.checksum = checksum if "CKSUM" in tags else None
    profile.statistics = LocalStatistics(*(Tail(*tail) for tail in tails)) if "STATS" in tags else None
    profile.cutoffs = {tag: pair for tag, pair in zip(_CUTOFF_TAGS, cutoffs, strict=True) if tag in tags}
    profile.stated_composition = fields.probabilities(1, alphabet.size)[0] if "COMPO" in tags else None
    return profile
