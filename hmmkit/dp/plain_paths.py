"""Walking back through forward rows, in numpy: along the best path, or along random ones."""

from collections.abc import Callable, Iterator
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import BoolArray, FloatArray
from hmmkit.dp.plain_rows import C, J, Matrix, N
from hmmkit.dp.tables import AGAIN, FINISH, ScoreTables
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM

Choose = Callable[[FloatArray], int]
"""Picks one of the ways into a state, given their log weights."""


class _State(Enum):
    MATCH = auto()
    INSERT = auto()
    DELETE = auto()
    BEGIN = auto()


def choose_best(weights: FloatArray) -> int:
    return int(weights.argmax())


class ChooseAtRandom:
    """In proportion to the weights, by a 64-bit congruential generator (Knuth's constants for MMIX).

    A draw that falls on the first way is stretched back over (0, 1) and used again. So one draw settles
    how long a path stays in a flank or on a diagonal, and the kernel can take such a run at once.
    """

    def __init__(self, state: int) -> None:
        self._state = state
        self._draw()

    def _draw(self) -> None:
        self._state = (self._state * 6364136223846793005 + 1442695040888963407) % 2**64
        self._mark = ((self._state >> 40) + 0.5) / 2**24

    def __call__(self, weights: FloatArray) -> int:
        cumulative = np.exp(weights - weights.max()).cumsum()
        shares = cumulative / cumulative[-1]
        way = int(shares.searchsorted(self._mark, side="right"))
        if way == 0:
            self._mark /= shares[0]
        else:
            self._draw()
        return way


def trace_back(
    tables: ScoreTables, rows: Matrix, flanks: FloatArray, length: int, choose: Choose
) -> tuple[NDArray[np.int32], BoolArray]:
    """Each residue's state, and whether it begins a domain; see `Decoding`."""
    states, begins = np.zeros(length, dtype=np.int32), np.zeros(length, dtype=np.bool_)
    position, flank, arrival = length, C, flanks[FINISH]
    while flank != N:
        while choose(np.array([rows[position].looped[flank], rows[position].end + arrival])) == 0:
            position -= 1
        for state in _trace_domain(tables, rows, position, choose):
            position -= 1
            states[position] = state
        begins[position] = True
        flank, arrival = (N, J)[choose(rows[position].flank[[N, J]])], flanks[AGAIN]
    return states, begins


def _trace_domain(tables: ScoreTables, rows: Matrix, position: int, choose: Choose) -> Iterator[int]:
    """The states of the residues of the domain that ends at `position`, from its last to its first."""
    t = tables.transitions
    node, state = choose(rows[position].match + tables.exit), _State.MATCH
    while state != _State.BEGIN:
        if state != _State.DELETE:
            yield node + 1 if state == _State.MATCH else -(node + 1)
            position -= 1
        row = rows[position]
        if state == _State.INSERT:
            ways = {_State.MATCH: row.match[node] + t[node, MI], state: row.insert[node] + t[node, II]}
        elif state == _State.DELETE:
            node -= 1
            ways = {_State.MATCH: row.match[node] + t[node, MD], state: row.delete[node] + t[node, DD]}
        else:
            node -= 1
            ways = {_State.MATCH: -np.inf}
            if node >= 0:
                ways[_State.MATCH] = row.match[node] + t[node, MM]
                ways[_State.INSERT] = row.insert[node] + t[node, IM]
                ways[_State.DELETE] = row.delete[node] + t[node, DM]
            ways[_State.BEGIN] = row.begin + tables.entry[node + 1]
        state = list(ways)[choose(np.array(list(ways.values())))]
