"""Forward and Viterbi over the labellings of an alignment's columns. With c(...) the counts of `Tracks`
and t(k) the log transitions out of node k, and + for the sum or the best of its terms:

    M(j, k) = emission(j, k) * [B(j - 1) entry(k) + sum of links M(i, k - 1) c(i, j).t(k - 1)
                                + I(j - 1, k - 1) c(LEAVE).t(k - 1) + D(j - 1, k - 1) c(RETURN).t(k - 1)]
    I(j, k) = sum of links M(i, k) c(i, j).t(k) + I(j - 1, k) c(STAY).t(k)
    D(j, k) = M(j, k - 1) c(DELETE).t(k - 1) + D(j, k - 1) t(k - 1, DD)
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import LN2, FloatArray, IntArray, log
from hmmkit.dp.engine import Engine
from hmmkit.dp.tables import AGAIN, FINISH, LOOP, MOVE, ScoreTables
from hmmkit.dp.tracks import DELETE, INTO_INSERT, INTO_MATCH, LEAVE, PRIOR, RETURN, STAY, Tracks, label_prior
from hmmkit.model.profile import DD

_IMPOSSIBLE = -1e4
"""Stands for the logarithm of 0 where it may be multiplied by a count of 0."""
_MATCH, _INSERT, _DELETED = range(3)
_BEGIN, _END = range(2)


class Matches(NamedTuple):
    """One domain's match columns, from 0, and their nodes, from 1."""

    columns: IntArray
    nodes: IntArray


class _Filled(NamedTuple):
    """In bits. Row j + 1 is after column j of the span. Index k is node k, which leaves 0 empty."""

    cells: NDArray[Any]
    """(columns + 1, 3, nodes + 1 or more)"""
    specials: FloatArray
    """(columns + 1, 2)"""


class TrackScorer:
    """One profile and one alignment. Scores are in nats, flanks included."""

    def __init__(
        self,
        tables: ScoreTables,
        mixtures: NDArray[np.float32],
        occupancy: FloatArray,
        tracks: Tracks,
        engine: Engine,
        *,
        maximise: bool,
    ) -> None:
        self._tracks, self._engine, self._maximise = tracks, engine, maximise
        if tables.mix_scores:
            scores = mixtures @ tables.match.clip(_IMPOSSIBLE)
        else:
            scores = log(mixtures @ np.exp(tables.match))
        with_prior = float(not maximise)  # only a sum needs one
        priors = with_prior * label_prior(occupancy, is_match=True)
        self._emissions = self._by_node(scores * occupancy[:, None] + priors[:, None])
        steps = np.vstack([tables.transitions.T, np.full(tables.nodes, with_prior)])
        self._transitions = self._by_node(steps).clip(_IMPOSSIBLE)
        self._transitions[PRIOR] = self._transitions[PRIOR, 1]
        self._ends = self._by_node(np.array([tables.entry, tables.exit]))

    def score(self, span: range, flanks: FloatArray) -> float:
        ends = self._filled(span, flanks).specials[1:, _END] * LN2
        ways = ends + np.arange(len(span))[::-1] * flanks[LOOP]
        return float(
            (ways.max() if self._maximise else np.logaddexp.reduce(ways)) + flanks[FINISH] + flanks[MOVE]
        )

    def best_domains(self, span: range, flanks: FloatArray) -> list[Matches]:
        """Those of the best labelling, in order. The scorer must maximise."""
        filled = self._filled(span, flanks)
        loop, _, again, _ = flanks / LN2
        # With the loops taken out, the way from a domain's end to any later row costs the same.
        ends = filled.specials[:, _END] - np.arange(len(span) + 1) * loop
        domains: list[Matches] = []
        row = int(ends.argmax()) if ends.max() > -np.inf else 0
        while row:
            rows, nodes = np.array(list(self._traced(filled, span.start, row))[::-1]).T
            domains.append(Matches(rows - 1 + span.start, nodes))
            row = int(ends[: rows[0]].argmax())
            row *= bool(ends[row] + again > 0)
        return domains[::-1]

    def _by_node(self, scores: FloatArray) -> NDArray[Any]:
        """In bits, with room for node 0, and for the kernel in whole vectors."""
        engine, nodes = self._engine, scores.shape[1]
        width = nodes + 1 + (-(nodes + 1) % (engine.vector_bytes // 4) if engine.is_compiled else 0)
        padded = np.full(
            (len(scores), width), -np.inf, dtype=np.float32 if engine.is_compiled else np.float64
        )
        padded[:, 1 : nodes + 1] = scores / LN2
        return padded

    def _filled(self, span: range, flanks: FloatArray) -> _Filled:
        emissions, rows, maximise = self._emissions, len(span) + 1, self._maximise
        filled = _Filled(np.empty((rows, 3, emissions.shape[1]), emissions.dtype), np.empty((rows, 2)))
        if self._engine.is_compiled:
            tables = self._ends, self._transitions, emissions, *self._tracks
            self._engine.kernels("tracks").fill(
                *tables, span.start, len(span), flanks / LN2, maximise, *filled
            )
        else:
            self._fill(filled, span, flanks / LN2, np.maximum if maximise else np.logaddexp2)
        return filled

    def _fill(self, filled: _Filled, span: range, flanks: FloatArray, plus: np.ufunc) -> None:
        (cells, specials), (entry, exits) = filled, self._ends
        deleting = np.append(0, np.cumsum(self._transitions[DD, 1:-1]))
        cells[:] = -np.inf
        between = 0.0  # N and J together
        specials[0] = flanks[MOVE], -np.inf
        for row, column in enumerate(span, 1):
            steps, (match, insert, deleted) = self._tracks.steps[column] @ self._transitions, cells[row]
            into_match = self._linked(cells, span.start, row, INTO_MATCH, slice(None))[1]
            others = cells[row - 1, [_INSERT, _DELETED]] + steps[[LEAVE, RETURN]]
            arriving = plus.reduce(np.vstack([into_match, others]))[:-1]
            match[1:] = plus(arriving, specials[row - 1, _BEGIN] + entry[1:]) + self._emissions[column, 1:]
            into_insert = self._linked(cells, span.start, row, INTO_INSERT, slice(None))[1]
            insert[:] = plus.reduce(np.vstack([into_insert, cells[row - 1, _INSERT] + steps[STAY]]))
            deleted[1:] = plus.accumulate((match + steps[DELETE])[:-1] - deleting) + deleting
            end = plus.reduce(match + exits)
            between = plus(between + flanks[LOOP], end + flanks[AGAIN])
            specials[row] = between + flanks[MOVE], end

    def _linked(
        self, cells: NDArray[Any], start: int, row: int, into: int, nodes: int | slice
    ) -> tuple[IntArray, FloatArray]:
        """The rows that the links come from, and what each brings. Row 0 stands for all before the span."""
        links = self._tracks.links(start + row - 1, into)
        rows = np.maximum(self._tracks.link_sources[links] + 1 - start, 0)
        return rows, cells[rows, _MATCH, nodes] + self._tracks.link_counts[links] @ self._transitions[
            :, nodes
        ]

    def _traced(self, filled: _Filled, start: int, row: int) -> Iterator[tuple[int, int]]:
        """The row and node of each match, from a domain's last back to its first."""
        state, node = _MATCH, int((filled.cells[row, _MATCH] + self._ends[_END]).argmax())
        while node:
            if state == _MATCH:
                yield row, node
            _, state, row, node = max(self._ways_in(filled, start, state, row, node))

    def _ways_in(
        self, filled: _Filled, start: int, state: int, row: int, node: int
    ) -> Iterator[tuple[float, int, int, int]]:
        """Each with its score, and the state, row and node that it comes from. Node 0 is B."""
        cells, source = filled.cells, node - (state != _INSERT)
        steps = self._tracks.steps[start + row - 1] @ self._transitions[:, source]
        if state == _DELETED:
            yield cells[row, _MATCH, source] + steps[DELETE], _MATCH, row, source
            yield cells[row, _DELETED, source] + self._transitions[DD, source], _DELETED, row, source
            return
        rows, scores = self._linked(cells, start, row, INTO_MATCH if state == _MATCH else INTO_INSERT, source)
        if len(rows):
            best = scores.argmax()
            yield scores[best], _MATCH, rows[best], source
        yield (
            cells[row - 1, _INSERT, source] + steps[LEAVE if state == _MATCH else STAY],
            _INSERT,
            row - 1,
            source,
        )
        if state == _MATCH:
            yield cells[row - 1, _DELETED, source] + steps[RETURN], _DELETED, row - 1, source
            yield filled.specials[row - 1, _BEGIN] + self._ends[_BEGIN, node], _MATCH, row, 0
