"""FASTA text to residue codes. `digitise_plainly` defines the result, and dp/kernels/fasta.c is its twin."""

from functools import cache
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray, IntArray, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.io.headers import Headers
from hmmkit.io.source import Text
from hmmkit.model.alphabet import GAP_CHARACTERS, INVALID, Alphabet

NO_FAULT = -1
_NO_ROOM = -1
_USUAL_RECORDS = 1 << 16
_COMMENT, _DIGIT, _GAP, _BLANK = 251, 252, 253, 254
_DIGITS = b"0123456789"


class Records(NamedTuple):
    residues: ByteArray
    offsets: IntArray
    headers: Headers
    faults: IntArray
    """(records,) where in the text the first stray character is, or the ">" that no name follows."""

    def between(self, start: int, stop: int) -> "Records":
        offsets = self.offsets[start : stop + 1]
        residues = self.residues[offsets[0] : offsets[-1]]
        return Records(
            residues, offsets - offsets[0], self.headers.between(start, stop), self.faults[start:stop]
        )


def joined(parts: list[Records]) -> Records:
    if len(parts) == 1:
        return parts[0]
    return Records(
        np.concatenate([part.residues for part in parts]),
        offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
        Headers.joined([part.headers for part in parts]),
        np.concatenate([part.faults for part in parts]),
    )


def digitise(text: Text, alphabet: Alphabet, engine: Engine) -> tuple[Records, int]:
    """The records in whole lines of text, and the number of lines.

    Left out are what comes before the first header, comment lines, blanks, gaps, numbers at either end
    of a line, and stops at the end of a sequence.
    """
    if not engine.is_compiled:
        return digitise_plainly(b"".join(text), alphabet)
    size = sum(map(len, text))
    residues, headers = np.empty(size, dtype=np.uint8), np.empty(size, dtype=np.uint8)
    tables = _character_table(alphabet), _stop_code(alphabet)
    lines = np.array([_NO_ROOM])
    capacity = min(size // 64, _USUAL_RECORDS) + 1
    while lines[0] == _NO_ROOM:
        faults, offsets, header_offsets = np.empty((3, capacity + 1), dtype=np.int64)
        outputs = faults[:-1], residues, offsets, headers, header_offsets, lines
        count = engine.kernels("fasta").digitise(text, *tables, *outputs)
        capacity *= 4
    headers.resize(header_offsets[count], refcheck=False)  # gives the rest back, and copies nothing
    kept = Headers(headers, header_offsets[: count + 1].copy())
    records = Records(residues[: offsets[count]], offsets[: count + 1].copy(), kept, faults[:count].copy())
    return records, int(lines[0])


def digitise_plainly(text: bytes, alphabet: Alphabet) -> tuple[Records, int]:
    table = _character_table(alphabet)
    headers: list[bytes] = []
    sequences: list[bytearray] = []
    faults: list[int] = []
    lines = text.split(b"\n")[:-1]
    end = -1
    for whole_line in lines:
        end += len(whole_line) + 1
        line = whole_line.lstrip()
        if line.startswith(b">"):
            headers.append(line[1:].strip())
            sequences.append(bytearray())
            faults.append(NO_FAULT if headers[-1] else end - len(line))
        elif line and headers and table[line[0]] != _COMMENT and faults[-1] == NO_FAULT:
            residues, stray = _residues_of(line.translate(table))
            sequences[-1] += residues
            faults[-1] = NO_FAULT if stray is None else end - len(line) + stray
    sequences = [sequence.rstrip(bytes([_stop_code(alphabet)])) for sequence in sequences]
    records = Records(
        np.frombuffer(bytearray().join(sequences), dtype=np.uint8),
        offsets_of([len(sequence) for sequence in sequences]),
        Headers(np.frombuffer(b"".join(headers), dtype=np.uint8), offsets_of(list(map(len, headers)))),
        np.array(faults, dtype=np.int64),
    )
    return records, len(lines)


def _residues_of(codes: bytes) -> tuple[bytes, int | None]:
    """A line's residues up to its first stray character, and where that is."""
    margin, skipped = bytes([_DIGIT, _BLANK]), bytes([_GAP, _BLANK])
    inner = codes.strip(margin)
    strays = [found for code in (_COMMENT, _DIGIT, INVALID) if (found := inner.find(code)) >= 0]
    if not strays:
        return inner.translate(None, skipped), None
    return inner[: min(strays)].translate(None, skipped), len(codes) - len(codes.lstrip(margin)) + min(strays)


@cache
def _character_table(alphabet: Alphabet) -> bytes:
    """Each byte's residue code, or its class. A custom alphabet's letters come before other meanings."""
    classes = {_COMMENT: b"#;", _GAP: GAP_CHARACTERS, _BLANK: b" \t\v\f\r", _DIGIT: _DIGITS}
    if any(letter.isdigit() for letter in alphabet.letters):
        del classes[_DIGIT]
    table = bytearray(alphabet.codes)
    for code, characters in classes.items():
        for character in characters:
            if table[character] == INVALID:
                table[character] = code
    return bytes(table)


def _stop_code(alphabet: Alphabet) -> int:
    return alphabet.symbols.index("*") if "*" in alphabet.degenerate else INVALID
