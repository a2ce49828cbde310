"""The Plan 7 recurrences, one row at a time, in numpy and in log space. These define every result.

Row i follows i residues. Any leading axes are a batch of targets, and the last axis is the nodes.
"""

from collections.abc import Callable
from itertools import pairwise
from math import isqrt
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.dp.tables import AGAIN, FINISH, LOOP, MOVE, ScoreTables
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM

N, J, C = range(3)
"""The last axis of `Row.flank` and `Emissions.flank`."""

_CELLS_KEPT = 2_000_000


class Row(NamedTuple):
    match: FloatArray
    insert: FloatArray
    delete: FloatArray
    flank: FloatArray
    looped: FloatArray
    """The part of a forward row's `flank` that has just emitted a residue."""
    begin: FloatArray
    end: FloatArray


class Emissions(NamedTuple):
    """What each state scores for one residue."""

    match: FloatArray
    insert: FloatArray | float
    flank: FloatArray | float


def from_previous_node(cells: FloatArray) -> FloatArray:
    return np.concatenate([np.full_like(cells[..., :1], -np.inf), cells[..., :-1]], axis=-1)


def from_next_node(cells: FloatArray) -> FloatArray:
    return np.concatenate([cells[..., 1:], np.full_like(cells[..., :1], -np.inf)], axis=-1)


class Chain:
    """Solves x[k] = plus(arrivals[k], x[k - 1] + links[k - 1]) without a loop over k.

    Less the running sum of the links, x is a running `plus`. A link of -inf starts a new run.
    """

    def __init__(self, links: FloatArray, plus: np.ufunc) -> None:
        broken = np.isneginf(links)
        self._bounds = [0, *(np.flatnonzero(broken) + 1), len(links) + 1]
        self._distance = np.append(0, np.where(broken, 0, links).cumsum())
        self._plus = plus

    def __call__(self, arrivals: FloatArray) -> FloatArray:
        levelled: FloatArray = arrivals - self._distance
        for start, stop in pairwise(self._bounds):
            levelled[..., start:stop] = self._plus.accumulate(levelled[..., start:stop], axis=-1)
        levelled += self._distance
        return levelled


class Recurrence:
    """With `plus` = logaddexp these are Forward and Backward; with maximum, Viterbi."""

    def __init__(self, tables: ScoreTables, plus: np.ufunc) -> None:
        self.tables = tables
        self._plus = plus
        self._transitions = np.ascontiguousarray(tables.transitions.T)
        self._deletes_onward = Chain(self._transitions[DD, :-1], plus)
        self._deletes_back = Chain(self._transitions[DD, :-1][::-1], plus)

    def _empty_row(self, flanks: FloatArray) -> Row:
        batch = flanks.shape[:-1]
        cells, flank = np.full((*batch, self.tables.nodes), -np.inf), np.full((*batch, 3), -np.inf)
        return Row(cells, cells, cells, flank, flank.copy(), np.full(batch, -np.inf), np.full(batch, -np.inf))

    def first_row(self, flanks: FloatArray) -> Row:
        row = self._empty_row(flanks)
        row.flank[..., N] = 0
        return row._replace(begin=flanks[..., MOVE])

    def forward(self, above: Row, emissions: Emissions, flanks: FloatArray) -> Row:
        plus, t = self._plus, self._transitions
        onward = plus(plus(above.match + t[MM], above.insert + t[IM]), above.delete + t[DM])
        match = plus(from_previous_node(onward), above.begin[..., None] + self.tables.entry) + emissions.match
        insert = plus(above.match + t[MI], above.insert + t[II]) + emissions.insert
        delete = self._deletes_onward(from_previous_node(match + t[MD]))
        end = plus.reduce(match + self.tables.exit, axis=-1)
        looped = above.flank + flanks[..., LOOP, None] + emissions.flank
        flank = looped.copy()
        flank[..., [J, C]] = plus(looped[..., [J, C]], end[..., None] + flanks[..., [AGAIN, FINISH]])
        begin = plus(flank[..., N], flank[..., J]) + flanks[..., MOVE]
        return Row(match, insert, delete, flank, looped, begin, end)

    def last_row(self, flanks: FloatArray) -> Row:
        row = self._empty_row(flanks)
        row.flank[..., C] = flanks[..., MOVE]
        end = flanks[..., MOVE] + flanks[..., FINISH]
        return row._replace(match=end[..., None] + self.tables.exit, end=end)

    def backward(self, below: Row, emissions: Emissions, flanks: FloatArray) -> Row:
        """`emissions` are those of the row below."""
        plus, t = self._plus, self._transitions
        into_match, into_insert = below.match + emissions.match, below.insert + emissions.insert
        begin = plus.reduce(into_match + self.tables.entry, axis=-1)
        looped = below.flank + flanks[..., LOOP, None] + emissions.flank
        flank = looped.copy()
        flank[..., [N, J]] = plus(looped[..., [N, J]], (begin + flanks[..., MOVE])[..., None])
        end = plus(flank[..., J] + flanks[..., AGAIN], flank[..., C] + flanks[..., FINISH])
        onward = from_next_node(into_match)
        delete = self._deletes_back((onward + t[DM])[..., ::-1])[..., ::-1]
        insert = plus(onward + t[IM], into_insert + t[II])
        match = plus(
            plus(onward + t[MM], into_insert + t[MI]),
            plus(from_next_node(delete) + t[MD], end[..., None] + self.tables.exit),
        )
        return Row(match, insert, delete, flank, looped, begin, end)


class Matrix:
    """Rows on demand, in bounded memory: a block of rows is recomputed from its first (Grice et al. 1997).

    Reading the rows in either direction costs at most two passes.
    """

    def __init__(self, first: Row, step: Callable[[int, Row], Row], length: int) -> None:
        """`step(i, row i - 1)` gives row i."""
        self._step = step
        self._stride = max(isqrt(length), _CELLS_KEPT // first.match.size, 2)
        self._checkpoints = [first]
        self._start, self._block = 0, [first]

    def __getitem__(self, index: int) -> Row:
        if index < self._start:
            checkpoint = index // self._stride
            self._start, self._block = checkpoint * self._stride, [self._checkpoints[checkpoint]]
        for following in range(self._start + len(self._block), index + 1):
            row = self._step(following, self._block[-1])
            if following % self._stride == 0:
                self._start, self._block = following, []
                if following // self._stride == len(self._checkpoints):
                    self._checkpoints.append(row)
            self._block.append(row)
        return self._block[index - self._start]
