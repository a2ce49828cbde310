"""How the columns of two alignments pair up: posteriors under a pair HMM, and the best set of pairs.

An alignment is a chain of pairs (i, j). Its weight is the product of

    odds(i, j) = first.vectors[i] . second.vectors[j]       for each pair,
    sum over kinds of open * extend^(length - 1)            for each gap,
    head(i) * head(j) for the first pair, and tail(i) * tail(j) for the last.

Two kinds of gap, short and long, fit real gap lengths better than one (Do et al. 2005).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import FloatArray, IntArray, log, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.links import Floats, Links

HEAD, TAIL = range(2)
"""The columns of `Side.borders`."""

_SWEEPS_AGREE = 0.01
_SPARE_PAIRS = 64


class Side(NamedTuple):
    vectors: Floats
    """(columns, letters)"""
    borders: Floats
    """(columns, 2): the weight of beginning at a column, and of ending at it."""


class Sides(NamedTuple):
    """Several sides, end to end."""

    offsets: IntArray
    vectors: Floats
    borders: Floats

    @classmethod
    def of(cls, sides: Sequence[Side]) -> "Sides":
        offsets = offsets_of([len(side.vectors) for side in sides])
        return cls(offsets, *map(np.concatenate, zip(*sides, strict=True)))


class Gaps(NamedTuple):
    opens: Floats
    """(2,)"""
    extends: Floats


def likely_pairs(anchors: Sides, side: Side, gaps: Gaps, least: float, engine: Engine) -> Links:
    """The pairs of the side with each of the anchors that have a probability of at least `least`."""
    spans = list(pairwise(anchors.offsets.tolist()))
    if not engine.is_compiled:
        return Links.joined(_plain_pairs(anchors, *span, side, gaps, least) for span in spans)
    (columns, letters), room = side.vectors.shape, int(len(anchors.vectors) / least) + _SPARE_PAIRS
    space = Links(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32))
    totals = np.empty((len(spans), 2))
    count = engine.kernels("merging").likely_pairs(
        letters, columns, *anchors, *side, *gaps, least, *space, totals
    )
    found = Links._make(field[:count].copy() for field in space)
    for span, (forward, backward) in zip(spans, totals.tolist(), strict=True):
        if not abs(forward - backward) < _SWEEPS_AGREE:
            start, end = np.searchsorted(found.anchors, span)
            mended = zip(found, _plain_pairs(anchors, *span, side, gaps, least), strict=True)
            found = Links._make(np.concatenate([old[:start], new, old[end:]]) for old, new in mended)
    return found


def _plain_pairs(anchors: Sides, start: int, end: int, side: Side, gaps: Gaps, least: float) -> Links:
    posteriors = _posteriors(Side(anchors.vectors[start:end], anchors.borders[start:end]), side, gaps)
    likely = posteriors >= least
    rows, columns = np.array(likely.nonzero(), dtype=np.int32)
    return Links(rows + start, columns, posteriors[likely])


def _posteriors(first: Side, second: Side, gaps: Gaps) -> Floats:
    """In logarithms, and so safe at any range. Backward is Forward on the reversed sides."""
    odds = log(first.vectors @ second.vectors.T)
    rows, columns = log(first.borders.T), log(second.borders.T)
    through = odds + _sweep(odds, rows[HEAD], columns[HEAD], gaps)
    total = float(np.logaddexp.reduce(np.logaddexp.reduce(through + columns[TAIL], axis=1) + rows[TAIL]))
    through += _sweep(odds[::-1, ::-1], rows[TAIL, ::-1], columns[TAIL, ::-1], gaps)[::-1, ::-1]
    return np.exp(through - total).astype(np.float32)


def _sweep(odds: FloatArray, rows: FloatArray, columns: FloatArray, gaps: Gaps) -> FloatArray:
    """For each pair, the log weight of all that can come before it. The borders are for beginning."""
    opens, extends = log(gaps.opens)[:, None], log(gaps.extends)[:, None]
    decay = extends * np.arange(odds.shape[1])
    before = rows[:, None] + columns
    down, along = np.full((2, *decay.shape), -np.inf)
    for i in range(len(odds) - 1):
        match = before[i] + odds[i]
        along[:, 1:] = (np.logaddexp.accumulate(match - decay, axis=1) + decay)[:, :-1] + opens
        onward = np.logaddexp(match, np.logaddexp(*np.logaddexp(down, along)))
        before[i + 1, 1:] = np.logaddexp(before[i + 1, 1:], onward[:-1])
        down = np.logaddexp(down + extends, match + opens)
    return before


def best_partners(gains: Floats, engine: Engine) -> IntArray:
    """For each row its column, or -1, in the chain of pairs with the greatest sum. Gaps are free."""
    rows, columns = gains.shape
    partners = np.full(rows, -1)
    if engine.is_compiled:
        engine.kernels("merging").best_partners(columns, gains, partners)
        return partners
    best = np.zeros((rows + 1, columns + 1), dtype=np.float32)
    for i in range(rows):
        best[i + 1, 1:] = np.maximum.accumulate(np.maximum(best[i, :-1] + gains[i], best[i, 1:]))
    j = columns
    for i in range(rows, 0, -1):
        j = int(np.searchsorted(best[i], best[i, j]))
        if best[i, j] != best[i - 1, j]:
            partners[i - 1] = j = j - 1
    return partners
