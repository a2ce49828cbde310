"""The co-emission sum of any two weighted automata, to about 30 digits and with no limit on range.

Two unknowns belong to each pair of states p and q:

    AHEAD(p, q)   the first automaton is in p, about to emit; the second has emitted all that came before
    EVEN(p, q)    the second has just emitted from q; the first has emitted the same string

Each is a sum over one automaton's incoming transitions. Pairs of strongly connected components are
solved in topological order, and a row is dropped when the last state that it leads to is done.
"""

from collections.abc import Iterator
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from itertools import pairwise, product
from typing import NamedTuple, TypeAlias

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray, IntArray, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.general_graph import strong_components

WIDE = Context(prec=34, Emin=MIN_EMIN, Emax=MAX_EMAX)
"""The arithmetic in which the sums are returned."""
TOLERANCE = 1e-24
"""The relative change in every unknown at which iteration stops."""
MOST_ELIMINATED = 512
"""A block with more unknowns is solved by iteration."""
MOST_SWEEPS = 100_000

_AHEAD, _EVEN = range(2)
_Unknown: TypeAlias = tuple[int, int, int]
_Equations: TypeAlias = dict[_Unknown, dict[_Unknown | None, Decimal]]
"""Each unknown as a weighted sum of the others. The constant term stands under None."""


class Automaton(NamedTuple):
    """A general model whose weights need not sum to 1. It runs from its first state to its last."""

    emits: BoolArray
    emissions: FloatArray
    """(states, width). Two states agree by the dot product of their rows."""
    sources: IntArray
    targets: IntArray
    weights: FloatArray


class Ordered(NamedTuple):
    """An automaton in topological order, between a state that begins it and one that emits a full stop."""

    emits: BoolArray
    emissions: FloatArray
    offsets: IntArray
    """Where each state's incoming transitions start."""
    sources: IntArray
    weights: FloatArray
    components: IntArray
    """Where each strongly connected component starts, and last, where they end."""
    slots: IntArray
    """(states,) which of the stored rows is each state's."""


def reachable(origin: int, sources: IntArray, targets: IntArray) -> set[int]:
    onward: dict[int, list[int]] = {}
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        onward.setdefault(source, []).append(target)
    found, waiting = {origin}, [origin]
    while waiting:
        new = set(onward.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found


def ordered(automaton: Automaton) -> Ordered | None:
    """Without the states that lie on no path from start to end. None if there is no such path."""
    size, used = len(automaton.emits), automaton.weights > 0
    begin, stop = size, size + 1
    sources = np.append(automaton.sources[used], [begin, size - 1])
    targets = np.append(automaton.targets[used], [0, stop])
    useful = sorted(reachable(begin, sources, targets) & reachable(stop, targets, sources))
    if not useful:
        return None
    kept = np.isin(sources, useful) & np.isin(targets, useful)
    sources, targets, weights = sources[kept], targets[kept], np.append(automaton.weights[used], [1, 1])[kept]
    # Following transitions backward puts each state soon after those that lead to it.
    predecessors: dict[int, list[int]] = {state: [] for state in useful}
    for source, target in zip(sources.tolist(), targets.tolist(), strict=True):
        predecessors[target].append(source)
    components = [sorted(component) for component in strong_components(predecessors)]

    states = np.concatenate(components)
    place = np.zeros(size + 2, dtype=np.int64)
    place[states] = np.arange(len(states))
    sources, targets = place[sources], place[targets]
    emissions = np.pad(automaton.emissions, ((0, 2), (0, 1)))
    emissions[stop, -1] = 1
    by_target, bounds = np.argsort(targets, kind="stable"), offsets_of([len(part) for part in components])
    return Ordered(
        np.append(automaton.emits, [True, True])[states],
        emissions[states],
        offsets_of(np.bincount(targets, minlength=len(states))),
        sources[by_target],
        weights[by_target],
        bounds,
        _slots(sources, targets, bounds),
    )


def _slots(sources: IntArray, targets: IntArray, components: IntArray) -> IntArray:
    """A state holds its slot until the component of its last successor is done."""
    last_use = np.arange(components[-1])
    np.maximum.at(last_use, sources, targets)
    slots: list[int] = []
    free: list[int] = []
    freed_by: dict[int, list[int]] = {}
    opened = 0
    for start, end in pairwise(components.tolist()):
        for state in range(start, end):
            slots.append(free.pop() if free else opened)
            opened = max(opened, slots[-1] + 1)
            freed_by.setdefault(int(last_use[state]), []).append(slots[-1])
        for state in range(start, end):
            free += freed_by.pop(state, [])
    return np.array(slots)


def coemission(first: Ordered, second: Ordered, engine: Engine) -> Decimal:
    """NaN if the sum diverges, or if iteration does not settle."""
    with localcontext(WIDE):
        if not engine.is_compiled:
            return _Table(first, second).total()
        parts = np.zeros(3)
        limits = TOLERANCE, MOST_ELIMINATED, MOST_SWEEPS
        engine.kernels("coemission_general").coemission(*first, *second, *limits, parts)
        return (Decimal(parts[0]) + Decimal(parts[1])) * Decimal(2) ** int(parts[2])


class _Table:
    def __init__(self, first: Ordered, second: Ordered) -> None:
        self.automata = first, second
        self.emits = [automaton.emits.tolist() for automaton in self.automata]
        self.slots = first.slots.tolist()
        self.incoming = [_incoming(automaton) for automaton in self.automata]
        self.emissions = [np.vectorize(Decimal)(automaton.emissions) for automaton in self.automata]
        self.values: dict[_Unknown, Decimal] = {}

    def total(self) -> Decimal:
        components = [[range(*ends) for ends in pairwise(one.components.tolist())] for one in self.automata]
        for rows, columns in product(*components):
            equations = self._equations(rows, columns)
            solution = (_eliminate if len(equations) <= MOST_ELIMINATED else _iterate)(equations)
            if solution is None:
                return Decimal("NaN")
            self.values.update({(kind, self.slots[p], q): value for (kind, p, q), value in solution.items()})
        return self.values[_EVEN, self.slots[-1], len(self.emits[1]) - 1]

    def _equations(self, rows: range, columns: range) -> _Equations:
        equations: _Equations = {}
        for p, q, kind in product(rows, columns, (_AHEAD, _EVEN)):
            if self.emits[kind][(p, q)[kind]]:
                equation = equations[kind, p, q] = {None: Decimal((kind, p, q) == (_EVEN, 0, 0))}
                for weight, (other, row, column) in self._terms(kind, p, q):
                    if row in rows and column in columns:
                        equation[other, row, column] = equation.get((other, row, column), 0) + weight
                    else:
                        equation[None] += weight * self.values[other, self.slots[row], column]
        return equations

    def _terms(self, kind: int, p: int, q: int) -> Iterator[tuple[Decimal, _Unknown]]:
        if self.emits[1][q] and (kind == _AHEAD or not self.emits[0][p]):
            return ((weight, (_EVEN, source, q)) for source, weight in self.incoming[0][p])
        agreement = self.emissions[0][p] @ self.emissions[1][q] if kind == _EVEN else 1
        return ((agreement * weight, (_AHEAD, p, source)) for source, weight in self.incoming[1][q])


def _incoming(automaton: Ordered) -> list[list[tuple[int, Decimal]]]:
    transitions = list(zip(automaton.sources.tolist(), map(Decimal, automaton.weights.tolist()), strict=True))
    return [transitions[start:end] for start, end in pairwise(automaton.offsets.tolist())]


def _eliminate(equations: _Equations) -> dict[_Unknown, Decimal] | None:
    """Gauss-Jordan elimination. Each pivot is the paper's geometric series, 1 / (1 - r)."""
    for unknown, pivot in equations.items():
        leaving = 1 - pivot.pop(unknown, Decimal(0))
        if leaving <= 0:
            return None
        pivot.update({term: weight / leaving for term, weight in pivot.items()})
        for equation in equations.values():
            if share := equation.pop(unknown, None):
                equation.update({term: equation.get(term, 0) + share * pivot[term] for term in pivot})
    return {unknown: equation[None] for unknown, equation in equations.items()}


def _iterate(equations: _Equations) -> dict[_Unknown, Decimal] | None:
    """Gauss-Seidel sweeps, which add longer and longer paths."""
    values = dict.fromkeys(equations, Decimal(0))
    for _ in range(MOST_SWEEPS):
        settled = True
        for unknown, equation in equations.items():
            value = sum((w * values[term] for term, w in equation.items() if term), equation[None])
            settled &= abs(value - values[unknown]) <= abs(value) * Decimal(TOLERANCE)
            values[unknown] = value
        if settled:
            return values
    return None
