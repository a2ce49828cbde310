"""A general model as a graph that one pass for each residue can fill, whatever its silent cycles.

Silent states are put in topological order. Those that form cycles are solved once, by sparse Gaussian
elimination, and each becomes two nodes: one of the forward substitution, where paths
arrive, and one of the back substitution, from where they depart.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import FloatArray, IntArray, log, offsets_of
from hmmkit.model.general import GeneralModel
from hmmkit.model.scoring import Algorithm

Edge = tuple[int, int, float]
"""Source, target and the natural logarithm of the weight."""


class Level(NamedTuple):
    """Nodes that do not depend on each other, with their incoming edges end to end."""

    nodes: IntArray
    starts: IntArray
    sources: IntArray
    weights: FloatArray


@dataclass(frozen=True, eq=False)
class Graph:
    """Node i is where paths arrive at state i; further nodes follow. Weights are natural logarithms."""

    emitting: IntArray
    """The nodes that emit. They read the previous row."""
    silent: IntArray
    """The others, each after all its silent sources. They read the current row."""
    first: int
    last: int
    sources: IntArray
    targets: IntArray
    """(edges,) in ascending order."""
    weights: FloatArray
    departures: IntArray
    """(states,) the node from which paths leave each state."""
    maximise: bool

    @property
    def size(self) -> int:
        return len(self.emitting) + len(self.silent)

    @cached_property
    def offsets(self) -> IntArray:
        """Where each node's incoming edges start."""
        return offsets_of(np.bincount(self.targets, minlength=self.size))

    @cached_property
    def reversed(self) -> "Graph":
        """Forward on this graph, over the reversed sequence, is Backward."""
        order = np.argsort(self.sources, kind="stable")
        edges = self.targets[order], self.sources[order], self.weights[order]
        silent = self.silent[::-1].copy()
        return Graph(self.emitting, silent, self.last, self.first, *edges, self.departures, self.maximise)

    @cached_property
    def levels(self) -> list[Level]:
        """The emitting nodes, and then the silent ones by their depth."""
        depth = np.zeros(self.size, dtype=np.int64)
        for node in self.silent.tolist():
            depth[node] = 1 + depth[self.sources[self.offsets[node] : self.offsets[node + 1]]].max(initial=0)
        order = np.argsort(depth[self.targets], kind="stable")
        counts = np.bincount(depth[self.targets], minlength=1)
        return [
            Level(
                *np.unique(self.targets[edges], return_index=True), self.sources[edges], self.weights[edges]
            )
            for edges in np.split(order, np.cumsum(counts)[:-1])
        ]


def graph_of(model: GeneralModel, algorithm: Algorithm) -> Graph:
    emits = model.emitting.tolist()
    weights = log(model.probabilities).tolist()
    everything = zip(model.sources.tolist(), model.targets.tolist(), weights, strict=True)
    leaving: list[list[Edge]] = [[] for _ in emits]
    for edge in everything:
        if edge[2] > -math.inf:
            leaving[edge[0]].append(edge)
    successors = {
        state: [target for _, target, _ in edges if not emits[target]]
        for state, edges in enumerate(leaving)
        if not emits[state]
    }

    departures, size = list(range(len(emits))), len(emits)
    silent: list[int] = []
    edges: list[Edge] = []
    for component in reversed(list(strong_components(successors))):
        silent += component
        if len(component) > 1 or component[0] in successors[component[0]]:
            twins = {state: size + place for place, state in enumerate(component)}
            size += len(component)
            silent += reversed(twins.values())
            inner = [edge for state in component for edge in leaving[state] if edge[1] in twins]
            edges += _eliminated(twins, inner, algorithm == "viterbi")
            for state, twin in twins.items():
                departures[state] = twin
                leaving[state] = [edge for edge in leaving[state] if edge[1] not in twins]
    edges += [(departures[source], target, weight) for out in leaving for source, target, weight in out]

    table = np.array(sorted(edges, key=lambda edge: edge[1])).reshape(-1, 3).T
    sources, targets = table[:2].astype(np.int64, order="C")
    nodes = np.flatnonzero(model.emitting), np.array(silent), 0, departures[len(emits) - 1]
    return Graph(*nodes, sources, targets, table[2].copy(), np.array(departures), algorithm == "viterbi")


def strong_components(successors: dict[int, list[int]]) -> Iterator[list[int]]:
    """Tarjan's algorithm, without recursion. A component comes after all that it leads to."""
    lowest: dict[int, float] = {}
    waiting: list[int] = []
    for root in successors:
        calls = [] if root in lowest else [(root, len(waiting), iter(successors[root]))]
        while calls:
            state, place, onward = calls[-1]
            if state not in lowest:
                lowest[state] = place
                waiting.append(state)
            unseen = next((target for target in onward if target not in lowest), None)
            if unseen is not None:
                calls.append((unseen, len(waiting), iter(successors[unseen])))
                continue
            calls.pop()
            lowest[state] = min(lowest[other] for other in [state, *successors[state]])
            if lowest[state] == place:
                component, waiting[place:] = waiting[place:], []
                lowest.update(dict.fromkeys(component, math.inf))
                yield component


def _eliminated(twins: dict[int, int], inner: list[Edge], maximise: bool) -> Iterator[Edge]:
    """Acyclic edges that join each state's arrival to each state's twin as all the `inner` paths do."""
    combine = max if maximise else np.logaddexp
    onward: dict[int, dict[int, float]] = defaultdict(dict)
    inward: dict[int, set[int]] = defaultdict(set)

    def join(source: int, target: int, weight: float) -> None:
        onward[source][target] = combine(onward[source].get(target, -math.inf), weight)
        inward[target].add(source)

    for edge in inner:
        join(*edge)
    for state, twin in twins.items():
        loop = onward[state].pop(state, -math.inf)
        # A cycle that is never left leads nowhere.
        laps = 0.0 if maximise else -math.log(-math.expm1(loop)) if loop < 0 else -math.inf
        yield state, twin, laps
        for target, weight in onward[state].items():
            inward[target].discard(state)
            yield state, target, laps + weight
        for source in sorted(inward[state] - {state}):
            to_state = onward[source].pop(state) + laps
            yield twins[source], twin, to_state
            for target, weight in onward[state].items():
                join(source, target, to_state + weight)
