"""The numpy engine's `Scorer`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import BoolArray, FloatArray, IntArray, log
from hmmkit.dp.batches import rows_in_step
from hmmkit.dp.plain_paths import ChooseAtRandom, choose_best, trace_back
from hmmkit.dp.plain_rows import C, Emissions, Matrix, Recurrence, Row, from_next_node
from hmmkit.dp.scorer import Boundaries, Counts, Decoding, Samples, path_generators
from hmmkit.dp.tables import MOVE, ScoreTables, Targets, values_of
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM


def _emissions(tables: ScoreTables, targets: Targets, chosen: int | IntArray, position: int) -> Emissions:
    """Of the chosen targets' residues at `position`, counted from 1."""
    residues = targets.residues[targets.starts[chosen] + position - 1]

    def look_up(table: FloatArray) -> FloatArray:
        if targets.residues.ndim == 1:
            return np.asarray(table[residues])
        letters = table[: residues.shape[-1]]
        if not tables.mix_scores:
            return log(residues @ np.exp(letters))
        impossible = np.isneginf(letters)
        return np.where(residues @ impossible > 0, -np.inf, residues @ np.where(impossible, 0, letters))

    flank = 0.0 if targets.flank_scores is None else targets.flank_scores[chosen, residues][..., None]
    return Emissions(look_up(tables.match), 0.0 if tables.insert is None else look_up(tables.insert), flank)


def _permitted(scores: FloatArray) -> FloatArray:
    return np.where(np.isneginf(scores), -np.inf, 0)


class _Lattice:
    """The rows of one target."""

    def __init__(self, recurrence: Recurrence, targets: Targets, index: int) -> None:
        self._recurrence, self._targets, self._index = recurrence, targets, index
        self.length = length = int(targets.lengths[index])
        self.flanks = flanks = targets.flanks[index]
        self.forward = Matrix(
            recurrence.first_row(flanks),
            lambda i, row: recurrence.forward(row, self.emissions(i), flanks),
            length,
        )
        self._reversed = Matrix(
            recurrence.last_row(flanks),
            lambda i, row: recurrence.backward(row, self.emissions(length - i + 1), flanks),
            length,
        )

    def emissions(self, position: int) -> Emissions:
        return _emissions(self._recurrence.tables, self._targets, self._index, position)

    def backward(self, position: int) -> Row:
        return self._reversed[self.length - position]

    @cached_property
    def score(self) -> float:
        return float(self.forward[self.length].flank[C] + self.flanks[MOVE])

    def probability(self, log_weight: FloatArray) -> FloatArray:
        return np.exp(log_weight - self.score)

    def posteriors(self, position: int) -> tuple[FloatArray, FloatArray, FloatArray]:
        """That each match state, each insert state and each flank emits the residue."""
        before, after = self.forward[position], self.backward(position)
        return (
            self.probability(before.match + after.match),
            self.probability(before.insert + after.insert),
            self.probability(before.looped + after.flank),
        )


class PlainScorer:
    def __init__(self, tables: ScoreTables) -> None:
        self._tables = tables
        self._sum = Recurrence(tables, np.logaddexp)
        self._best = Recurrence(tables, np.maximum)

    def forward(self, targets: Targets) -> FloatArray:
        return self._scores(self._sum, targets)

    def viterbi(self, targets: Targets) -> FloatArray:
        return self._scores(self._best, targets)

    def _scores(self, recurrence: Recurrence, targets: Targets) -> FloatArray:
        scores = np.empty(len(targets))
        for position, batch in rows_in_step(targets.lengths, self._tables.nodes):
            flanks = targets.flanks[batch]
            if position == 0:
                row = recurrence.first_row(flanks)
            above = Row(*(cells[: len(batch)] for cells in row))
            row = recurrence.forward(above, _emissions(self._tables, targets, batch, position + 1), flanks)
            scores[batch] = row.flank[:, C]
        return scores + targets.flanks[:, MOVE]

    @staticmethod
    def _lattices(
        recurrence: Recurrence, targets: Targets, scores: FloatArray
    ) -> Iterator[tuple[int, slice, _Lattice]]:
        """Fills `scores`, and gives each target that has a path: its index, its residues' place, its rows."""
        for index in range(len(targets)):
            lattice = _Lattice(recurrence, targets, index)
            scores[index] = lattice.score
            if lattice.score > -np.inf:
                yield index, slice(*targets.offsets[index : index + 2]), lattice

    def boundaries(self, targets: Targets, floors: FloatArray | None = None) -> Boundaries:
        found = Boundaries(self.forward(targets), *np.zeros((3, targets.offsets[-1])))
        for index in np.flatnonzero(np.isfinite(found.scores) & (floors is None or found.scores >= floors)):
            lattice = _Lattice(self._sum, targets, int(index))
            for i in range(lattice.length):
                at = targets.offsets[index] + i
                found.begin[at] = lattice.probability(lattice.forward[i].begin + lattice.backward(i).begin)
                before, after = lattice.forward[i + 1], lattice.backward(i + 1)
                found.end[at] = lattice.probability(before.end + after.end)
                found.inside[at] = 1 - lattice.probability(before.looped + after.flank).sum()
        return found

    def best_paths(self, targets: Targets) -> Decoding:
        found = Decoding.zeros(targets)
        for _, place, lattice in self._lattices(self._best, targets, found.scores):
            found.states[place], found.begins[place] = trace_back(
                self._tables, lattice.forward, lattice.flanks, lattice.length, choose_best
            )
        return found

    def accurate_paths(self, targets: Targets) -> Decoding:
        found = Decoding.zeros(targets)
        posteriors = np.zeros(len(found.states), dtype=np.float32)
        usage = np.zeros((len(targets), self._tables.nodes), dtype=np.float32)
        for index, place, lattice in self._lattices(self._sum, targets, found.scores):
            found.states[place], found.begins[place] = self._most_accurate(lattice)
            domains_begun = found.begins[place].cumsum()
            for i, state in enumerate(found.states[place]):
                match, insert, flank = lattice.posteriors(i + 1)
                usage[index] += match
                if state:
                    posteriors[place.start + i] = (match if state > 0 else insert)[abs(state) - 1]
                else:
                    posteriors[place.start + i] = flank[np.digitize(domains_begun[i], (1, domains_begun[-1]))]
        return found._replace(posteriors=posteriors, match_usage=usage)

    def _most_accurate(self, lattice: _Lattice) -> tuple[NDArray[np.int32], BoolArray]:
        """Viterbi, where emitting a residue scores its posterior and transitions only permit or forbid."""
        tables, flanks = self._tables, _permitted(lattice.flanks)
        tables = replace(
            tables,
            transitions=_permitted(tables.transitions),
            entry=_permitted(tables.entry),
            exit=_permitted(tables.exit),
        )
        accuracy = Recurrence(tables, np.maximum)
        rows = Matrix(
            accuracy.first_row(flanks),
            lambda i, row: accuracy.forward(row, Emissions(*lattice.posteriors(i)), flanks),
            lattice.length,
        )
        return trace_back(tables, rows, flanks, lattice.length, choose_best)

    def expected_counts(self, targets: Targets, weights: FloatArray) -> Counts:
        counts = Counts.zeros(self._tables, targets)
        for index, _, lattice in self._lattices(self._sum, targets, counts.scores):
            for position in range(1, lattice.length + 1):
                match, insert, flank = lattice.posteriors(position)
                symbol = targets.residues[targets.starts[index] + position - 1]
                counts.match[symbol] += weights[index] * match
                counts.insert[symbol] += weights[index] * insert
                counts.flanks[index] += flank
                self._count_transitions(lattice, position, weights[index], counts)
        return counts

    def _count_transitions(self, lattice: _Lattice, position: int, weight: float, counts: Counts) -> None:
        """Those that lead into the row's states, and out of it to E."""
        above, here = lattice.forward[position - 1], lattice.forward[position]
        after, emissions = lattice.backward(position), lattice.emissions(position)
        into_match, into_insert = after.match + emissions.match, after.insert + emissions.insert
        onward, into_delete = from_next_node(into_match), from_next_node(after.delete)
        around = {
            MM: above.match + onward,
            IM: above.insert + onward,
            DM: above.delete + onward,
            MI: above.match + into_insert,
            II: above.insert + into_insert,
            MD: here.match + into_delete,
            DD: here.delete + into_delete,
        }
        for kind, rest in around.items():
            counts.transitions[:, kind] += weight * lattice.probability(
                rest + self._tables.transitions[:, kind]
            )
        counts.entry[:] += weight * lattice.probability(above.begin + self._tables.entry + into_match)
        counts.exit[:] += weight * lattice.probability(here.match + self._tables.exit + after.end)

    def sample(self, targets: Targets, paths: int, seed: int, node_odds: FloatArray) -> Samples:
        segments, odds = [], np.ones(targets.offsets[-1])
        for index, place, lattice in self._lattices(self._sum, targets, np.empty(len(targets))):
            residues = targets.residues[targets.starts[index] :][: lattice.length]
            for path, generator in enumerate(path_generators(paths, seed).tolist()):
                states, begins = trace_back(
                    self._tables, lattice.forward, lattice.flanks, lattice.length, ChooseAtRandom(generator)
                )
                emitted = np.flatnonzero(states)
                for domain in np.split(emitted, np.flatnonzero(begins[emitted])[1:]):
                    first, last = domain[[0, -1]]
                    segments.append((index, path, first + 1, last + 1, states[first], states[last]))
                    composition = node_odds[abs(states[domain]) - 1].mean(axis=0)
                    odds[place][domain[1:]] += values_of(residues[domain[1:]], composition - 1) / paths
        return Samples(np.array(segments, dtype=np.int64).reshape(-1, 6), odds)
