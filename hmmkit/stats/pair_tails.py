"""The distribution of the local score of two unrelated profiles.

It has one shape. Its location moves with the two lengths, and with the variance of the odds of a
pair of nodes, which is small when both families are diverse. Nothing is simulated: the constants
were fitted to pairs of families from different folds of SCOPe, by scripts/fit-tails.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, FloatArray, normalised
from hmmkit.dp.pair import PairTable
from hmmkit.model.scoring import Algorithm

KNOT_PVALUES = (0.999, 0.9, 0.5, 0.1, 0.01, 0.001, 0.0002)
_VARIANCES = 0.05, 3.0
"""Beyond these, the fit is not extrapolated."""


class Traits(NamedTuple):
    """What the distribution takes from one profile."""

    length: int
    covariance: FloatArray
    """Of its nodes' emissions, scaled so that the dot product of two is near the variance of their odds."""


class _Shape(NamedTuple):
    weights: tuple[float, ...]
    """Bits for each of the `predictors`."""
    knots: tuple[float, ...]
    """The score, less the weighted predictors, that has each of KNOT_PVALUES."""


_SHAPES: dict[Algorithm, _Shape] = {
    "forward": _Shape((-0.82, 1.5), (-14.65, -12.32, -11.06, -9.82, -8.02, -4.95, -2.57)),
    "viterbi": _Shape((-0.73, 0.24), (-12.54, -10.61, -8.97, -6.64, -3.72, -0.88, 1.72)),
}


def traits_of(table: PairTable, background: FloatArray) -> Traits:
    deviations = (normalised(table.nodes[:, 7:]) - table.composition) / np.sqrt(
        (table.composition + background) / 2
    )
    return Traits(len(deviations), (deviations.T @ deviations).ravel() / len(deviations))


def predictors(firsts: Sequence[Traits], seconds: Sequence[Traits]) -> FloatArray:
    """(2, firsts, seconds) the logarithms of the variance and of the product of the lengths."""
    (rows, down), (columns, across) = (map(np.array, zip(*side, strict=True)) for side in (firsts, seconds))
    # Not matmul, whose rounding depends on how many rows there are.
    return np.log([np.einsum("ax,bx->ab", down, across).clip(*_VARIANCES), np.outer(rows, columns)])


def log_pvalues(
    scores: FloatArray, firsts: Sequence[Traits], seconds: Sequence[Traits], algorithm: Algorithm
) -> FloatArray:
    """For (firsts, seconds) scores in bits. Past the last knot P halves with each bit, as for any odds."""
    weights, knots = _SHAPES[algorithm]
    excess = scores - np.einsum("p,pab->ab", weights, predictors(firsts, seconds))
    within = np.interp(excess, knots, np.log(KNOT_PVALUES), left=0)
    return np.asarray(within - LN2 * (excess - knots[-1]).clip(0))
