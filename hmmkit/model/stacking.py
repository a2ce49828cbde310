"""Paths through one profile, laid out as the rows of an alignment in hmmalign's manner.

Every node has a column, in upper case with `-` for a deletion. The columns between hold the inserted
residues, in lower case and padded with `.`; they are not aligned to one another.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import ByteArray, IntArray, offsets_of
from hmmkit.model.alignment import Alignment
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.model.sequences import SequenceBlock

if TYPE_CHECKING:
    from hmmkit.model.results import ModelSummary

_PADDING, _DELETION = b".-"
_POSTERIOR_SYMBOLS = np.frombuffer(b"0123456789*", dtype=np.uint8)


def posterior_symbols(posteriors: NDArray[np.floating]) -> ByteArray:
    """The nearest tenth as an ASCII digit, and `*` for 0.95 or more."""
    tenths = (posteriors.astype(np.float64) + 0.05) * 10
    return _POSTERIOR_SYMBOLS.take(tenths.astype(np.int64), mode="clip")


def with_flanks(path: Path, sequence: ByteArray, nodes: int) -> Path:
    """The path over its whole sequence: what it left out is inserted, surely, at the ends of the model."""
    inside = slice(path.start, path.start + len(path.states))
    states = np.zeros(len(sequence), dtype=np.int32)
    states[inside], states[inside.stop :] = path.states, -nodes
    if path.posteriors is None:
        return Path(0, sequence, states)
    posteriors = np.ones(len(sequence), dtype=np.float32)
    posteriors[inside] = path.posteriors
    return Path(0, sequence, states, posteriors)


def without_flanks(path: Path) -> Path:
    """From its first match state to its last."""
    matched = np.flatnonzero(path.states > 0)
    kept = slice(int(matched[0]), int(matched[-1]) + 1) if len(matched) else slice(0, 0)
    posteriors = None if path.posteriors is None else path.posteriors[kept]
    return Path(path.start + kept.start, path.residues[kept], path.states[kept], posteriors)


def range_header(header: str, path: Path) -> str:
    """`name/from-to description`, for a row that holds only the path's residues."""
    name, _, description = header.replace("\t", " ").partition(" ")
    return f"{name}/{path.start + 1}-{path.start + len(path.states)} {description}"


def stack_paths(
    profile: "Profile | ModelSummary",
    paths: Sequence[Path],
    headers: Sequence[str],
    *,
    match_only: bool = False,
) -> Alignment:
    """A row for each path, and a PP line for each that has posteriors.

    A header is the row's name and, after a space, its description.
    """
    block = SequenceBlock.from_codes(profile.alphabet, [path.residues for path in paths], headers)
    states = np.concatenate([np.empty(0, dtype=np.int64), *(path.states for path in paths)])
    row_of = np.repeat(np.arange(len(paths)), block.lengths)
    column_of, node_columns, width = _columns(states, row_of, profile.length)
    if match_only:
        column_of, node_columns, width = states - 1, np.arange(profile.length), profile.length
    shown = states > 0 if match_only else slice(None)
    cells = (row_of * width + column_of)[shown]

    symbols = profile.alphabet.symbols
    by_case = np.frombuffer((symbols.lower() + symbols).encode(), dtype=np.uint8).reshape(2, -1)
    rows = np.tile(_at_nodes(_DELETION, node_columns, width), (len(paths), 1))
    rows.reshape(-1)[cells] = by_case[(states > 0).view(np.uint8), block.residues][shown]

    labels = [block.name_and_description(row) for row in range(len(paths))]
    alignment = Alignment([name for name, _ in labels], rows)
    alignment.descriptions = {row: description for row, (_, description) in enumerate(labels) if description}
    if any(path.posteriors is not None for path in paths):
        posteriors = np.concatenate([_posteriors_or_nan(path) for path in paths])
        lines = np.full_like(rows, _PADDING)
        lines.reshape(-1)[cells] = posterior_symbols(np.nan_to_num(posteriors[shown]))
        alignment.residue_notes["PP"] = {
            row: _text(lines[row]) for row, path in enumerate(paths) if path.posteriors is not None
        }
        means = _mean_posterior_symbols(states, posteriors, profile.length)
        alignment.column_notes["PP_cons"] = _text(_at_nodes(means, node_columns, width))
    alignment.column_notes["RF"] = _text(_at_nodes(ord("x"), node_columns, width))
    if "MM" in profile.node_notes:
        mask = np.frombuffer(profile.node_notes["MM"].encode("ascii", "replace"), dtype=np.uint8)
        alignment.column_notes["MM"] = _text(_at_nodes(mask, node_columns, width))
    return alignment


def _columns(states: IntArray, row_of: IntArray, nodes: int) -> tuple[IntArray, IntArray, int]:
    """Each residue's column, each node's column, and the width.

    An insertion's first half keeps to the left and the rest to the right. Those at the two ends of
    the model keep to the model.
    """
    inserted = np.flatnonzero(states <= 0)
    after = -states[inserted]
    starts = np.flatnonzero(np.diff(row_of[inserted] * (nodes + 1) + after, prepend=-1))
    lengths = np.diff(starts, append=len(inserted))
    widths = np.zeros(nodes + 1, dtype=np.int64)
    np.maximum.at(widths, after[starts], lengths)
    first_columns = offsets_of(widths + 1)

    rank = np.arange(len(inserted)) - np.repeat(starts, lengths)
    length = np.repeat(lengths, lengths)
    on_the_right = (after == 0) | ((after < nodes) & (rank >= length // 2))
    column_of = first_columns[np.abs(states)] - 1
    column_of[inserted] += 1 + rank + on_the_right * (widths[after] - length)
    return column_of, first_columns[1:-1] - 1, int(first_columns[-1]) - 1


def _mean_posterior_symbols(states: IntArray, posteriors: NDArray[np.float32], nodes: int) -> ByteArray:
    counted = (states > 0) & ~np.isnan(posteriors)
    counts = np.bincount(states[counted] - 1, minlength=nodes)
    totals = np.bincount(states[counted] - 1, posteriors[counted], minlength=nodes)
    return np.where(counts > 0, posterior_symbols(totals / counts.clip(1)), np.uint8(_PADDING))


def _posteriors_or_nan(path: Path) -> NDArray[np.float32]:
    return np.full(len(path.states), np.nan, dtype=np.float32) if path.posteriors is None else path.posteriors


def _at_nodes(characters: ByteArray | int, node_columns: IntArray, width: int) -> ByteArray:
    line = np.full(width, _PADDING, dtype=np.uint8)
    line[node_columns] = characters
    return line


def _text(characters: ByteArray) -> str:
    return characters.tobytes().decode()
