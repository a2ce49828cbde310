"""The two distributions of local alignment scores (Eddy 2008): Gumbel for the best path, and an
exponential tail for the sum over paths. Scores are in bits, and logarithms are natural."""

import math

import numpy as np

from hmmkit.arrays import FloatArray, log
from hmmkit.model.calibration import Tail

_NEWTON_STEPS = 50


def gumbel_log_survival(scores: FloatArray, tail: Tail) -> FloatArray:
    """ln P(S >= score), where P = 1 - exp(-exp(-slope (score - location)))."""
    exponent = -tail.slope * (scores - tail.location)
    return np.where(exponent < -30, exponent, log(-np.expm1(-np.exp(np.clip(exponent, -30, 30)))))


def exponential_log_survival(scores: FloatArray, tail: Tail) -> FloatArray:
    """ln P(S >= score), where P = min(1, exp(-slope (score - location)))."""
    return np.minimum(-tail.slope * (scores - tail.location), 0)


def gumbel_threshold(pvalue: float, tail: Tail) -> float:
    """The least score that has this P-value or a better one."""
    if not 0 < pvalue < 1:
        return math.inf if pvalue <= 0 else -math.inf
    return tail.location - math.log(-math.log1p(-pvalue)) / tail.slope


def exponential_threshold(pvalue: float, tail: Tail) -> float:
    """The least score that has this P-value or a better one."""
    if not 0 < pvalue < 1:
        return math.inf if pvalue <= 0 else -math.inf
    return tail.location - math.log(pvalue) / tail.slope


def fit_gumbel(scores: FloatArray, slope: float | None = None) -> Tail:
    """By maximum likelihood (Lawless 1982, 4.1): the location, and the slope too unless it is given."""
    lowest = float(scores.min())
    excess = scores - lowest
    if slope is None:
        slope = _gumbel_slope(excess)
    return Tail(lowest - math.log(np.exp(-slope * excess).mean()) / slope, slope)


def _gumbel_slope(scores: FloatArray) -> float:
    """Solves 1 / slope = mean - (mean under weights exp(-slope score)) by Newton's method."""
    slope = math.pi / math.sqrt(6) / max(float(scores.std()), 1e-6)
    for _ in range(_NEWTON_STEPS if scores.any() else 0):
        weights = np.exp(-slope * scores)
        weights /= weights.sum()
        centre = float(weights @ scores)
        step = (1 / slope - float(scores.mean()) + centre) / float(
            weights @ (scores - centre) ** 2 + slope**-2
        )
        slope = max(slope + step, slope / 2)
        if abs(step) < 1e-9 * slope:
            break
    return slope
