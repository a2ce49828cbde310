"""What the rows of an alignment do between the columns that match states emit.

A labelling gives each column one state. Between two match columns each row then has one track, and
the labelling's score is linear in the mean number of times that the rows use each transition. Those
counts do not depend on the model, so they are made here once. See docs/methods/probes.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray, IntArray, offsets_of
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM

STAY, LEAVE, DELETE, RETURN = range(4)
"""The steps at column j: I(j - 1) to I(j); I(j - 1) to M(j); M(j) to a mute column; from one to M(j)."""
INTO_MATCH, INTO_INSERT = range(2)
PRIOR, COUNTS = 7, 8
"""After the counts of the 7 transitions comes the log prior of the columns labelled as insertions."""

_M, _D, _I = np.eye(3)
"""A row's state, as a distribution."""
_USES = np.array(
    [
        [np.isin(range(COUNTS), used) for used in row]
        for row in (([MM], [MD], [MI]), ([DM], [DD], [DM, MI]), ([IM], [IM, MD], [II]))
    ],
    dtype=np.float64,
)
"""(from, to, COUNTS). Plan 7 has no step between D and I, so a row takes it by way of M."""
_CELLS_AT_ONCE = 1 << 19


class Tracks(NamedTuple):
    """A link leads from an earlier match column to a column's M or I."""

    steps: FloatArray
    """(columns, 4, COUNTS)"""
    link_offsets: IntArray
    """Where the links of each column, and within it of INTO_MATCH and INTO_INSERT, start."""
    link_sources: IntArray
    link_counts: FloatArray
    """(links, COUNTS)"""

    def links(self, column: int, into: int) -> slice:
        return slice(*self.link_offsets[2 * column + into : 2 * column + into + 2])


class Rows:
    """The distinct gap patterns of an alignment, seen from the columns that may be matched.

    Step j leads from column j - 1 to column j. Only rows that reach across a step count in it.
    """

    def __init__(self, has_residue: BoolArray, weights: FloatArray, columns: IntArray) -> None:
        keys = [row.tobytes() for row in np.packbits(has_residue, axis=1)]
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        patterns, shares = has_residue[firsts], np.bincount(kinds, weights)
        self.has = patterns[:, columns].T
        so_far = patterns.cumsum(axis=1, dtype=np.int32)[:, columns].T
        self.between = np.diff(so_far, axis=0, prepend=0) - self.has
        begun, unfinished = so_far > 0, so_far - self.has < patterns.sum(axis=1)
        self.occupancy = self.has @ shares / ((begun & unfinished) @ shares)
        """(columns,) the share that has a residue, of the rows that reach the column."""
        across = np.zeros((len(columns) + 1, len(shares)))
        across[1:-1] = (begun[:-1] & unfinished[1:]) * shares
        self.weights = across / across.sum(axis=1, keepdims=True).clip(1e-300)

    def __len__(self) -> int:
        return len(self.has)

    def at_match(self, columns: IntArray) -> FloatArray:
        """(columns, patterns, 3) the rows' states when each column is a match column."""
        return np.where(self.has[columns, :, None], _M, _D)

    def insert(self, states: FloatArray, columns: IntArray) -> tuple[FloatArray, FloatArray]:
        """The counts of the step into each column as an insertion, and the states after it."""
        counts, states = self._inserted(states, columns, self.between[columns] + self.has[columns])
        counts[:, PRIOR] = label_prior(self.occupancy[columns], is_match=False)
        return counts, states

    def match(self, states: FloatArray, columns: IntArray) -> FloatArray:
        """The counts of the step into each column as a match column."""
        counts, states = self._inserted(states, columns, self.between[columns])
        return counts + _counts(states, self.at_match(columns), self.weights[columns])

    def mean_step(self) -> FloatArray:
        """The counts of a step from one match column to the next, on average."""
        columns = np.arange(1, len(self))
        return np.asarray(self.match(self.at_match(columns - 1), columns).sum(axis=0) / max(len(columns), 1))

    def steps(self, inserting: FloatArray) -> FloatArray:
        """Given the rows' states when the column before each is an insertion."""
        columns = np.arange(len(self))
        deleted = np.broadcast_to(_D, (*self.has.shape, 3))
        inserting = np.broadcast_to(inserting, deleted.shape)
        delete = _counts(self.at_match(columns), deleted, self.weights[1:])
        stay, leave = self.insert(inserting, columns)[0], self.match(inserting, columns)
        return np.stack([stay, leave, delete, self.match(deleted, columns)], axis=1)

    def _inserted(
        self, states: FloatArray, columns: IntArray, residues: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        weights, inserts = self.weights[columns], residues > 0
        counts = _counts(states, np.broadcast_to(_I, states.shape), weights * inserts)
        counts[:, II] += (weights * (residues - inserts)).sum(axis=1)
        return counts, np.where(inserts[:, :, None], _I, states)


def label_prior(occupancy: FloatArray, *, is_match: bool) -> FloatArray:
    """A gap does not tell its column's label, so in a sum over labellings a row with gaps would have each
    of its paths counted many times. Such rows therefore draw the label: M as often as there are residues."""
    chance = occupancy if is_match else 1 - occupancy
    return np.asarray((1 - occupancy) * np.log(chance.clip(1e-300)))


def _counts(before: FloatArray, after: FloatArray, weights: FloatArray) -> FloatArray:
    moves = (before * weights[:, :, None]).transpose(0, 2, 1) @ after
    return moves.reshape(-1, 9) @ _USES.reshape(9, COUNTS)


class _Links(NamedTuple):
    places: IntArray
    """Twice the column that each leads to, plus INTO_MATCH or INTO_INSERT."""
    sources: IntArray
    counts: FloatArray


def exact_tracks(rows: Rows) -> Tracks:
    """Each match column is linked to every later one, until its tracks have all reached the insert state.

    From then on they cannot be told from those of other columns, and go on together in I.
    """
    batch = max(_CELLS_AT_ONCE // rows.has.shape[1], 1)
    batches = (np.arange(first, min(first + batch, len(rows))) for first in range(0, len(rows), batch))
    return _tracks(rows.steps(_I), [links for sources in batches for links in _followed(rows, sources)])


def _followed(rows: Rows, sources: IntArray) -> Iterator[_Links]:
    columns, states, counts = sources, rows.at_match(sources), np.zeros((len(sources), COUNTS))
    going_on = columns + 1 < len(rows)
    while len(columns):
        sources, columns = sources[going_on], columns[going_on] + 1
        states, counts = states[going_on], counts[going_on]
        yield _Links(2 * columns + INTO_MATCH, sources, counts + rows.match(states, columns))
        step, states = rows.insert(states, columns)
        counts = counts + step
        going_on = (rows.weights[columns + 1] * (1 - states @ _I)).any(axis=1)
        yield _Links(2 * columns[~going_on] + INTO_INSERT, sources[~going_on], counts[~going_on])


def inflight_tracks(rows: Rows) -> Tracks:
    """Each column is linked to the next alone, and an insertion is as likely to be new as to go on."""
    matched = rows.at_match(np.arange(len(rows)))
    inserts = (rows.between + rows.has > 0)[:, :, None]
    carried = np.roll(matched, 1, axis=0)  # at j: the states if column j - 1 is an insertion, as 0 never is
    for column in range(1, len(rows) - 1):
        carried[column + 1] = np.where(inserts[column], _I, (matched[column - 1] + carried[column]) / 2)
    sources = np.arange(len(rows) - 1)
    into_match = _Links(2 * sources + 2 + INTO_MATCH, sources, rows.match(matched[:-1], sources + 1))
    into_insert = _Links(2 * sources + 2 + INTO_INSERT, sources, rows.insert(matched[:-1], sources + 1)[0])
    return _tracks(rows.steps(carried), [into_match, into_insert])


def _tracks(steps: FloatArray, links: list[_Links]) -> Tracks:
    places, sources, counts = (np.concatenate(parts) for parts in zip(*links, strict=True))
    order = places.argsort(kind="stable")
    return Tracks(
        steps, offsets_of(np.bincount(places, minlength=2 * len(steps))), sources[order], counts[order]
    )
