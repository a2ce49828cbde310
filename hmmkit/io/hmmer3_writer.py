"""Writes HMMER3/f text, laid out as HMMER does it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hmmkit import __version__
from hmmkit.arrays import ByteArray, FloatArray, log
from hmmkit.io.hmmer3 import MARKS
from hmmkit.io.hmmer_header import hmmer3_lines
from hmmkit.model.alignment import texts_of
from hmmkit.model.profile import Profile

_VERSION = "HMMER3/f"
_TRANSITION_HEADS = ("m->m", "m->i", "m->d", "i->m", "i->i", "d->m", "d->d")
_FIELD = 9
_MARGIN = " " * 8


def hmmer3_text(profile: Profile) -> str:
    notes = {**profile.node_notes, "CONS": profile.consensus()}
    flags = {*notes, *(["MAP"] if profile.alignment_columns else [])}
    lines = [
        f"{_VERSION} [hmmkit {__version__}]",
        *hmmer3_lines(profile, flags),
        "HMM     " + "".join(f"     {letter}   " for letter in profile.alphabet.letters),
        _MARGIN[1:] + "".join(f"{head:>{_FIELD}}" for head in _TRANSITION_HEADS),
        "  COMPO " + number_rows(profile.composition()[None])[0],
    ]
    marks = [notes.get(tag, "-" * profile.length).replace(" ", ".") for tag in MARKS[_VERSION]]
    columns: Sequence[object] = profile.alignment_columns or "-" * profile.length
    match, insert, transitions = map(number_rows, (profile.match, profile.insert, profile.transitions))
    lines += [_MARGIN + insert[0], _MARGIN + transitions[0]]
    nodes = zip(
        match, columns, map(" ".join, zip(*marks, strict=True)), insert[1:], transitions[1:], strict=True
    )
    for node, (emissions, column, node_marks, inserted, steps) in enumerate(nodes, 1):
        lines.append(f"{node:7} {emissions} {column:>6} {node_marks}\n{_MARGIN}{inserted}\n{_MARGIN}{steps}")
    return "\n".join([*lines, "//", ""])


def number_rows(probabilities: FloatArray) -> list[str]:
    """For each row, " %8.5f" of every -ln p, or * for p = 0."""
    values = (-log(probabilities)).clip(0).ravel()
    is_short = values < 99.99999
    fields = _fixed_point(np.rint(np.where(is_short, values, 0) * 1e5).astype(np.uint32))
    fields[values == np.inf] = list(b"*".rjust(_FIELD))
    for index in np.flatnonzero(~is_short & (values < np.inf)).tolist():
        fields[index] = list(b" %8.4f" % values[index])
    return texts_of(fields.reshape(len(probabilities), -1))


def _fixed_point(units: NDArray[np.uint32]) -> ByteArray:
    """(numbers, 9) the characters " dd.ddddd" of numbers given in units of 1e-5."""
    fields = np.full((len(units), _FIELD), ord(" "), dtype=np.uint8)
    fields[:, 3] = ord(".")
    for place in (8, 7, 6, 5, 4, 2):
        tens = units // 10
        fields[:, place] = units - tens * 10 + ord("0")
        units = tens
    fields[:, 1] = np.where(units, units + ord("0"), ord(" "))
    return fields
