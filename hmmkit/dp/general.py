"""Forward, Backward, Viterbi, posteriors and expected counts for any graph of states.

Scores are ln P(sequence | model). A degenerate symbol has the summed probability of its letters.
"""

import heapq
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, IntArray, log, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.general_graph import Graph, graph_of
from hmmkit.dp.general_sweep import sweep, trace
from hmmkit.model.general import GeneralModel
from hmmkit.model.sequences import SequenceBlock

_CELLS_AT_ONCE = 1 << 21


class StatePath(NamedTuple):
    score: float
    states: IntArray
    """The state that emits each residue. Empty if the model cannot emit the sequence."""


class GeneralCounts(NamedTuple):
    """Expected uses, summed over sequences with their weights. Impossible sequences add nothing."""

    scores: FloatArray
    """(sequences,) Forward's."""
    emissions: FloatArray
    """(states, letters)"""
    transitions: FloatArray
    """(transitions,) in the model's order."""


class GeneralScorer:
    """Time is proportional to transitions times length. Scores alone need no memory beyond two rows."""

    def __init__(self, model: GeneralModel, engine: Engine) -> None:
        self.model, self.engine = model, engine
        self._symbol_probabilities = model.alphabet.members @ model.emissions.T

    def forward(self, block: SequenceBlock) -> FloatArray:
        return self._sweep(self._summing, _residues_of(block), block.lengths, keep=False)

    def viterbi(self, block: SequenceBlock) -> FloatArray:
        return self._sweep(self._maximising, _residues_of(block), block.lengths, keep=False)

    def forward_rows(self, residues: ByteArray) -> FloatArray:
        """(length + 1, states): ln P(the first i residues, and being in the state)."""
        rows = self._sweep(self._summing, residues, np.array([len(residues)]), keep=True)
        return rows[:, self._summing.departures]

    def backward_rows(self, residues: ByteArray) -> FloatArray:
        """(length + 1, states): ln P(all but the first i residues | entering the state next)."""
        return self._backward(residues, np.array([len(residues)]))

    def posteriors(self, residues: ByteArray) -> FloatArray:
        """(length, states): the probability that each state emits each residue."""
        forward, backward = self.forward_rows(residues), self.backward_rows(residues)
        if backward[0, 0] == -np.inf:
            return np.zeros_like(forward[1:])
        return self._posteriors(forward[1:] - backward[0, 0], backward[:-1], residues)

    def best_path(self, residues: ByteArray) -> StatePath:
        graph = self._maximising
        rows = self._sweep(graph, residues, np.array([len(residues)]), keep=True)
        score = float(rows[-1, graph.last])
        return StatePath(score, trace(graph, rows, self.engine) if score > -np.inf else np.empty(0, np.int64))

    def with_silent_states(self, path: StatePath) -> IntArray:
        """Every state of a possible path, from `start` to `end`."""
        steps = list(pairwise([0, *path.states.tolist(), len(self.model.states) - 1]))
        routes = {step: self._best_route(*step) for step in set(steps)}
        return np.array([0, *(state for step in steps for state in routes[step])])

    def length_scores(self, lengths: IntArray) -> FloatArray:
        """ln P(the model emits so many residues)."""
        anything = np.zeros((1, self._summing.size))
        longest = lengths.max(initial=0, keepdims=True)
        rows = sweep(self._summing, anything, np.zeros(longest, np.uint8), longest, self.engine, keep=True)
        return rows[:, self._summing.last].take(lengths)

    def expected_counts(self, block: SequenceBlock, weights: FloatArray) -> GeneralCounts:
        model = self.model
        scores, transitions = np.empty(len(block)), np.zeros(len(model.probabilities))
        by_symbol = np.zeros_like(self._symbol_probabilities)
        for batch in _batches(block.lengths + 1, _CELLS_AT_ONCE // len(transitions)):
            residues = block.residues[block.offsets[batch.start] : block.offsets[batch.stop]]
            lengths, first_rows = block.lengths[batch], offsets_of(block.lengths[batch] + 1)[:-1]
            forward = self._sweep(self._summing, residues, lengths, keep=True)[:, self._summing.departures]
            backward = self._backward(residues, lengths)
            scores[batch] = totals = backward[first_rows, 0]
            forward -= np.repeat(np.where(totals > -np.inf, totals, np.inf), lengths + 1)[:, None]
            row_weights = np.repeat(weights[batch], lengths + 1)
            uses = forward[:, model.sources] + log(model.probabilities) + backward[:, model.targets]
            transitions += row_weights @ np.exp(uses)
            after = np.delete(np.arange(len(forward)), first_rows)
            posteriors = self._posteriors(forward[after], backward[after - 1], residues)
            by_symbol += ((np.arange(len(by_symbol))[:, None] == residues) * row_weights[after]) @ posteriors
        # A degenerate symbol is shared among its letters as the state would emit them.
        by_symbol /= np.where(self._symbol_probabilities > 0, self._symbol_probabilities, 1)
        return GeneralCounts(scores, by_symbol.T @ model.alphabet.members * model.emissions, transitions)

    @cached_property
    def _summing(self) -> Graph:
        return graph_of(self.model, "forward")

    @cached_property
    def _maximising(self) -> Graph:
        return graph_of(self.model, "viterbi")

    def _sweep(self, graph: Graph, residues: ByteArray, lengths: IntArray, *, keep: bool) -> FloatArray:
        emissions = np.zeros((len(self._symbol_probabilities), graph.size))
        emissions[:, graph.emitting] = log(self._symbol_probabilities[:, graph.emitting])
        return sweep(graph, emissions, residues, lengths, self.engine, keep=keep)

    def _backward(self, residues: ByteArray, lengths: IntArray) -> FloatArray:
        rows = self._sweep(self._summing.reversed, residues[::-1], lengths[::-1], keep=True)
        return rows[::-1, : len(self.model.states)]

    def _posteriors(self, after: FloatArray, before: FloatArray, residues: ByteArray) -> FloatArray:
        """From Forward after each residue, over the total, and Backward before it. Both hold its emission."""
        emitted = np.where(self._symbol_probabilities > 0, log(self._symbol_probabilities), np.inf)
        posteriors: FloatArray = np.exp(after + before - emitted[residues])
        return posteriors

    @cached_property
    def _costs(self) -> list[list[tuple[int, float]]]:
        """For each state, where it leads and at what cost."""
        model = self.model
        costs: list[list[tuple[int, float]]] = [[] for _ in model.states]
        for source, target, cost in zip(model.sources, model.targets, -log(model.probabilities), strict=True):
            costs[source].append((int(target), float(cost)))
        return costs

    def _best_route(self, source: int, goal: int) -> list[int]:
        """The states after `source` on the likeliest way to `goal` through silent ones (Dijkstra)."""
        queue = [(cost, state, -1) for state, cost in self._costs[source]]
        heapq.heapify(queue)
        came_from: dict[int, int] = {}
        while goal not in came_from:
            spent, state, previous = heapq.heappop(queue)
            if state not in came_from:
                came_from[state] = previous
                if not self.model.emissions[state].any():
                    for target, cost in self._costs[state]:
                        heapq.heappush(queue, (spent + cost, target, state))
        route = [goal]
        while came_from[route[-1]] >= 0:
            route.append(came_from[route[-1]])
        return route[::-1]


def _residues_of(block: SequenceBlock) -> ByteArray:
    return block.residues[block.offsets[0] : block.offsets[-1]]


def _batches(sizes: IntArray, limit: int) -> Iterator[slice]:
    """Runs of items whose sizes add up to about the limit."""
    _, starts = np.unique(offsets_of(sizes)[:-1] // max(limit, 1), return_index=True)
    return (slice(start, stop) for start, stop in pairwise([*starts.tolist(), len(sizes)]))
