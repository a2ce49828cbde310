"""Smoothed curves of the mean and the deviation of scores against length (Barrett et al. 1997, 4.1).

Both are piecewise linear between knots whose lengths rise by a constant ratio, and are fitted by
least squares with a penalty on their differences.
"""

from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray, IntArray

_KNOTS_PER_DOUBLING = 3
_RATIO = 2 ** (1 / _KNOTS_PER_DOUBLING)

_MEAN_ROUGHNESS = np.convolve([1, -2, 1], [-_RATIO, 1])
"""Zero on a + b ln(length) + c length: local scores grow like the one, and global scores like the other."""
_MEAN_PENALTIES = 10.0 ** np.arange(-2, 5)
_VARIANCE_ROUGHNESS = np.array([1, -2, 1])
_VARIANCE_PENALTY = 300.0
_LEAST_VARIANCE = 1e-4
_ROUNDS = 3

OUTLIER_DEVIATIONS = 5.0


class LengthCurves(NamedTuple):
    shortest: float
    """The length at the first knot. Shorter sequences are judged as if they were this long."""
    means: FloatArray
    deviations: FloatArray

    @property
    def knots(self) -> FloatArray:
        return self.shortest * _RATIO ** np.arange(len(self.means))

    def at(self, lengths: IntArray, *, additive: bool) -> tuple[FloatArray, FloatArray]:
        """The mean and the deviation at each length.

        Past the last knot, a score that is a sum over the whole sequence is `additive`: its mean and
        its deviation grow with the length. The best of many places moves with the length's logarithm.
        """
        knots = self.knots
        beyond = np.maximum(lengths / knots[-1], 1)
        rise = self.means[-1] - self.means[-1 - _KNOTS_PER_DOUBLING]
        means = np.interp(lengths, knots, self.means) + rise * (
            2 * beyond - 2 if additive else np.log2(beyond)
        )
        power = np.log2(self.deviations[-1] / self.deviations[-1 - _KNOTS_PER_DOUBLING]).clip(0.5, 1)
        return means, np.interp(lengths, knots, self.deviations) * beyond ** (power if additive else 0)

    def standardised(self, scores: FloatArray, lengths: IntArray, *, additive: bool = False) -> FloatArray:
        means, deviations = self.at(lengths, additive=additive)
        return (scores - means) / deviations


def fit_curves(scores: FloatArray, lengths: IntArray) -> LengthCurves:
    """For finite scores, of which there is at least one."""
    shortest = max(int(lengths.min()), 1)
    count = max(int(np.ceil(np.log2(max(lengths.max() / shortest, 1)) * _KNOTS_PER_DOUBLING)), 3) + 1
    knots = shortest * _RATIO ** np.arange(count)
    basis = np.array([np.interp(lengths, knots, unit) for unit in np.eye(count)]).T
    log_variances = np.full(count, np.log(scores.var() + _LEAST_VARIANCE))
    for _ in range(_ROUNDS):
        means, freedom = _fit_means(basis, scores, np.exp(-log_variances / 2))
        squares = (scores - basis @ means) ** 2 / max(1 - freedom / len(scores), 0.5) + _LEAST_VARIANCE
        log_variances = _fit_log_variances(basis, squares)
    return LengthCurves(shortest, means, np.exp(log_variances / 2))


def fit_curves_without_outliers(scores: FloatArray, lengths: IntArray) -> LengthCurves:
    """Fits, leaves out what lies far from the curves, and fits again until nothing more is left out."""
    kept: BoolArray = np.ones(len(scores), dtype=np.bool_)
    while True:
        curves = fit_curves(scores[kept], lengths[kept])
        outliers = kept & (np.abs(curves.standardised(scores, lengths)) > OUTLIER_DEVIATIONS)
        if not outliers.any():
            return curves
        kept &= ~outliers


def _roughness(pattern: FloatArray | IntArray, count: int) -> FloatArray:
    """The matrix that applies the pattern at each place among the knots."""
    return np.array([np.convolve(unit, pattern[::-1], "valid") for unit in np.eye(count)]).T


def _solve(matrices: FloatArray, right: FloatArray) -> FloatArray:
    """With a slight ridge, for knots about which the data say nothing."""
    ridge = 1e-12 * np.trace(matrices, axis1=-2, axis2=-1)[..., None, None] * np.eye(matrices.shape[-1])
    return np.linalg.solve(matrices + ridge, right).astype(np.float64)


def _fit_means(basis: FloatArray, scores: FloatArray, precisions: FloatArray) -> tuple[FloatArray, float]:
    """The means and their degrees of freedom, at the penalty that generalised cross-validation favours."""
    weights = basis @ precisions
    weighted, centre = basis * weights[:, None], scores.mean()
    rough = _roughness(_MEAN_ROUGHNESS, len(precisions)) * precisions[1:-2, None]
    normal = weighted.T @ weighted
    right = np.column_stack([weighted.T @ (weights * (scores - centre)), normal])
    solved = _solve(normal + _MEAN_PENALTIES[:, None, None] * (rough.T @ rough), right[None])
    means, freedom = solved[:, :, 0] + centre, np.trace(solved[:, :, 1:], axis1=1, axis2=2)
    errors = ((means @ basis.T - scores) ** 2) @ weights**2
    best = (errors / np.maximum(len(scores) - 1.5 * freedom, 1) ** 2).argmin()
    return means[best], float(freedom[best])


def _fit_log_variances(basis: FloatArray, squares: FloatArray) -> FloatArray:
    """Fisher scoring for a gamma model with a log link, from the fit to the squares' logarithms."""
    rough = _roughness(_VARIANCE_ROUGHNESS, basis.shape[1])
    smoother = _solve(basis.T @ basis + _VARIANCE_PENALTY * rough.T @ rough, basis.T)
    typical = squares.mean()
    squares = squares / typical
    log_variances: FloatArray = smoother @ np.log(squares)
    for _ in range(8):
        fitted = basis @ log_variances
        step = smoother @ (fitted + squares * np.exp(-fitted) - 1) - log_variances
        log_variances = log_variances + step / max(np.abs(step).max(), 1)
    return log_variances + float(np.log(typical))
