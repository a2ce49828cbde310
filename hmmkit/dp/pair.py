"""Local alignment of two profiles, by the pair HMM of Söding (2005); Viterbi on it is Gotoh's algorithm.

A pair of match states scores the odds that both emit the same letter. Beside that there are four gap
states: either model is in D while the other waits, or is in I while the other is in M. An alignment
begins and ends in any pair of match states, at no cost.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, IntArray, log
from hmmkit.dp.engine import Engine
from hmmkit.dp.lanes import bundles_of
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM

_PAIRED, _FIRST_DELETES, _SECOND_INSERTS, _SECOND_DELETES, _FIRST_INSERTS = range(5)
_BEGINS = 3
"""A pointer's low 3 bits are the best state to go on from. This bit says that the pair of match
states begins the alignment, and each of the next four that a gap state extends itself."""
_IMPOSSIBLE = -1e4


class PairTable(NamedTuple):
    nodes: FloatArray
    """(nodes, 7 + letters) the weights of the transitions out of each node, then of its letters."""
    composition: FloatArray
    """(letters,) The null model of a pair is the mean of its two compositions."""


class NodePairs(NamedTuple):
    """The nodes that an alignment pairs, from 0."""

    first: IntArray
    second: IntArray


def pair_odds(first: PairTable, second: PairTable) -> FloatArray:
    """(first's nodes, second's nodes)"""
    odds: FloatArray = (first.nodes[:, 7:] * 2 / (first.composition + second.composition)) @ second.nodes[
        :, 7:
    ].T
    return odds


def pair_scores(
    firsts: Sequence[PairTable], seconds: Sequence[PairTable], engine: Engine, *, maximise: bool
) -> FloatArray:
    """(firsts, seconds) in nats: the sum over all local alignments, or the best one's score."""
    scores = np.full((len(firsts), len(seconds)), np.nan)
    if engine.is_compiled:
        # The composition travels as one more row, ahead of the nodes.
        tables = [np.vstack([np.pad(one.composition, (7, 0)), one.nodes]) for one in (*firsts, *seconds)]
        narrow = [table.astype(np.float32) for table in tables[: len(firsts)]]
        kernel, parts = engine.kernels("pair").scores, []
        for bundle in bundles_of(tables[len(firsts) :], engine, np.float32):
            parts.append(np.empty((len(firsts), len(bundle.lengths))))
            for first, results in zip(narrow, parts[-1], strict=True):
                kernel(first.shape[1], first, bundle.cells, maximise, results)
        scores = np.hstack(parts)[:, : len(seconds)]
    # A strong match overflows the lanes' floats.
    for i, j in np.argwhere(~(scores < np.inf)).tolist():
        scores[i, j] = _fill(firsts[i], seconds[j], engine, None, maximise)[0]
    return scores


def best_alignment(first: PairTable, second: PairTable, engine: Engine) -> NodePairs:
    pointers = np.empty((len(first.nodes), len(second.nodes)), dtype=np.uint8)
    _, last = _fill(first, second, engine, pointers, maximise=True)
    return NodePairs(*np.array(list(_traced(pointers, *divmod(last, len(second.nodes))))[::-1]).T)


def _traced(pointers: ByteArray, i: int, j: int) -> Iterator[tuple[int, int]]:
    state = _PAIRED
    while True:
        flagged = pointers.item(i, j) >> (_BEGINS + state) & 1
        if state != _PAIRED:
            i, j = (i - 1, j) if state in (_FIRST_DELETES, _SECOND_INSERTS) else (i, j - 1)
            state = state if flagged else _PAIRED
            continue
        yield i, j
        if flagged:
            return
        i, j = i - 1, j - 1
        state = pointers.item(i, j) % (1 << _BEGINS)


def _fill(
    first: PairTable, second: PairTable, engine: Engine, pointers: ByteArray | None, maximise: bool
) -> tuple[float, int]:
    """The score, and for the best alignment the flat index of its last pair."""
    odds, steps = pair_odds(first, second), [table.nodes[:, :7].copy() for table in (first, second)]
    if not engine.is_compiled:
        t, u = (log(step).clip(_IMPOSSIBLE) for step in steps)
        return _fill_plainly(log(odds), t, u, pointers, maximise)
    score = np.empty(1)
    last = engine.kernels("pair").fill(*steps, odds, maximise, pointers, score)
    return float(score[0]), last


def _fill_plainly(
    scores: FloatArray, first: FloatArray, second: FloatArray, pointers: ByteArray | None, maximise: bool
) -> tuple[float, int]:
    plus, u = np.maximum if maximise else np.logaddexp, second.T
    width, total, last = scores.shape[1], -np.inf, 0
    diagonal = np.full(width, -np.inf)
    opened, extended = np.full((2, 4, width), -np.inf)  # by gap state
    for i, t in enumerate(first):
        paired = scores[i] + plus(diagonal, 0)
        opening, extending = np.array([[u[MD], u[MM] + t[MI]], [u[DD], u[MM] + t[II]]])[:, :, :-1]
        opened[2:, 1:] = paired[:-1] + opening
        run = np.cumsum(extending, axis=1)
        extended[2:, 2:] = (plus.accumulate(opened[2:, 1:] - run, axis=1) + run)[:, :-1] + extending[:, 1:]
        gaps = plus(opened, extended)
        closing = t[MM] + u[MM], t[DM] + u[MM], t[MM] + u[IM], t[MM] + u[DM], t[IM] + u[MM]
        onward = np.vstack([paired, gaps]) + closing
        if pointers is not None:
            flags = np.vstack([diagonal <= 0, extended > opened])
            pointers[i] = onward.argmax(axis=0) + (1 << _BEGINS + np.arange(5)) @ flags
        if paired.max() > total:
            last = i * width + int(paired.argmax())
        total = plus(total, plus.reduce(paired))
        diagonal[1:] = plus.reduce(onward)[:-1]
        opened[:2] = paired + t[MD], paired + t[MM] + u[MI]
        extended[:2] = gaps[0] + t[DD], gaps[1] + t[MM] + u[II]
    return float(total), last
