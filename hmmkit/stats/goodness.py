"""How well a fitted distribution describes the scores that it was fitted to."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.model.calibration import Tail

_CHECKED_PVALUE = 0.01
_BINS = 40


class FittedScores(NamedTuple):
    setting: str
    scores: FloatArray
    """In bits. Where the fit depends on length, as they would be at one typical length."""
    log_survival: Callable[[FloatArray], FloatArray]
    tail: Tail
    fitted_share: float = 1.0
    """The share of the scores, from the top, that the location and slope are meant to describe."""
    censored: int = 0


class Goodness(NamedTuple):
    ks_distance: float
    """Kolmogorov and Smirnov's, over the fitted share."""
    ks_pvalue: float
    """Generous, since the fit has seen these scores."""
    tail_observed: int
    """How many scores have P <= 0.01."""
    tail_expected: float


class Bin(NamedTuple):
    score_from: float
    score_to: float
    observed: int
    expected: float


def goodness(fitted: FittedScores) -> Goodness:
    pvalues = np.sort(np.exp(fitted.log_survival(fitted.scores)))
    uniform = pvalues[pvalues <= fitted.fitted_share] / fitted.fitted_share
    count, distance, pvalue = len(uniform), math.nan, math.nan
    if count:
        distance = float(np.abs(uniform - (np.arange(count) + 0.5) / count).max() + 0.5 / count)
        # Kolmogorov's series, with Stephens's correction for small samples.
        scaled, terms = distance * (count**0.5 + 0.12 + 0.11 / count**0.5), np.arange(1, 101)
        pvalue = float((2 * (-1.0) ** (terms - 1) @ np.exp(-2 * (terms * scaled) ** 2)).clip(0, 1))
    return Goodness(distance, pvalue, int((pvalues <= _CHECKED_PVALUE).sum()), _CHECKED_PVALUE * len(pvalues))


def histogram(fitted: FittedScores) -> Iterator[Bin]:
    """Bins are a power of two wide."""
    low, high = float(fitted.scores.min()), float(fitted.scores.max())
    width = 2.0 ** math.ceil(math.log2(max(high - low, 0.01) / _BINS))
    edges = width * np.arange(low // width, high // width + 2, dtype=np.float64)
    expected = -np.diff(np.exp(fitted.log_survival(edges))) * len(fitted.scores)
    columns = edges[:-1], edges[1:], np.histogram(fitted.scores, edges)[0], expected
    return map(Bin._make, zip(*(column.tolist() for column in columns), strict=True))
