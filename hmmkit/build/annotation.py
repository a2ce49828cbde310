"""What a profile records beside its probabilities."""

from importlib import import_module

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray
from hmmkit.build.columns import GAP, MISSING
from hmmkit.dp.engine import Engine
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM, Profile

_NODE_TAGS = {"RF": "RF", "MM": "MM", "SS_cons": "CS"}
_WORD = 0xFFFFFFFF
_LONGEST_WINDOW = 100_000


def carry_over(alignment: Alignment, is_match: BoolArray, profile: Profile) -> None:
    """Gives the profile the alignment's description, cut-offs and column annotation."""
    columns = np.flatnonzero(is_match).tolist()
    profile.accession, profile.description = alignment.accession, alignment.description
    profile.cutoffs = dict(alignment.cutoffs)
    profile.alignment_columns = tuple(column + 1 for column in columns)
    for column_tag, node_tag in _NODE_TAGS.items():
        if marks := alignment.column_notes.get(column_tag):
            profile.node_notes[node_tag] = "".join(marks[column] for column in columns)
    if "MM" in profile.node_notes:
        unknown = "n" if profile.alphabet.is_nucleic else "x"
        pairs = zip(profile.consensus(), profile.node_notes["MM"], strict=True)
        profile.node_notes["CONS"] = "".join(unknown if mark == "m" else letter for letter, mark in pairs)


def checksum(codes: ByteArray, alphabet: Alphabet, engine: Engine) -> int:
    """HMMER's CKSUM, by which `hmmalign --mapali` knows an alignment: Jenkins's one-at-a-time hash."""
    # HMMER numbers the letters, the gap, the other symbols and then missing data.
    numbers = np.arange(256, dtype=np.uint8)
    numbers[alphabet.size :] += 1
    numbers[[GAP, MISSING]] = alphabet.size, len(alphabet.symbols) + 1
    stream = numbers[codes.ravel()]
    state = 0
    if engine.is_compiled:
        state = import_module("hmmkit.build._checksum").mix(stream)
    else:
        for number in stream.tobytes():
            state = (state + number) * 1025 & _WORD
            state ^= state >> 6
    state = state * 9 & _WORD
    return (state ^ state >> 11) * 32769 & _WORD


def window_length(profile: Profile, tail_mass: float = 1e-7) -> int:
    """MAXL: the least length that a sequence, from the first match state on, is this unlikely to reach.

    The lengths' generating function is a product over nodes. It is evaluated on the unit circle, and
    its coefficients come back by a Fourier transform, which wraps around unless it is long enough.
    """
    limit = max(profile.length, min(20 * profile.length, _LONGEST_WINDOW))
    size = 1 << (2 * profile.length + 256).bit_length()
    while True:
        z = np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
        match, delete = z, np.zeros_like(z)
        for step in profile.transitions[1:-1].tolist():
            onward = step[MM] + step[MI] * step[IM] * z / (1 - min(step[II], 1 - 1e-9) * z)
            match, delete = z * (match * onward + delete * step[DM]), match * step[MD] + delete * step[DD]
        longer = 1 - np.fft.irfft(match + delete, size).cumsum()
        length = int((longer < tail_mass).argmax()) + 1
        if length < size * 3 // 4 or size > 2 * limit:
            return min(length, limit)
        size *= 2
