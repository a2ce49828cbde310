"""The distribution of an unrelated alignment's score.

A model's own calibration is for sequences drawn from the background. A column varies less than a
residue, and a family has a composition of its own, so each pair's tail is bent from the model's by
the mean and variance of its column scores (composition-based statistics: Schäffer et al. 2001).
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import FloatArray
from hmmkit.dp.tables import ScoreTables
from hmmkit.model.calibration import Tail
from hmmkit.model.profile import MM
from hmmkit.model.scoring import Algorithm

_PIVOT = -math.log(0.01)
_LOWEST_SCORE = -10.0  # nats; keeps the moments finite where a letter is impossible
_DISCOUNT_BITS, _DISCOUNT_NATS = 4.4, 0.1
_RATIOS = 0.2, 4.0
_MOST_STEEPNESS_OF_ODDS = 0.06  # a logarithm; compositions that differ more lower chance scores no further


class Moments(NamedTuple):
    """Of rows of numbers: their mean, and the mean of their outer products, flattened."""

    first: FloatArray
    second: FloatArray


class _Bend(NamedTuple):
    """In the model's own -ln P, the point where P is truly 0.01 moves by a linear function of the logs
    of two ratios, and the slope past it is a power of one. Fitted to unrelated folds of SCOPe."""

    shift: float
    per_steepness: float
    per_spread: float
    log_slope: float
    steepness_power: float


_BENDS: dict[tuple[Algorithm, bool], _Bend] = {
    ("forward", False): _Bend(1.0, -16, -0.4, 0.03, 1.0),
    ("forward", True): _Bend(-0.91, -4.5, 0.07, -0.06, 1.6),
    ("viterbi", False): _Bend(0.5, -11.3, 1.61, 0.07, -0.11),
    ("viterbi", True): _Bend(-0.49, -3.93, 1.09, 0.1, 0.44),
}


def moments_of(rows: NDArray[Any]) -> Moments:
    rows, count = rows.astype(np.float64), max(len(rows), 1)
    return Moments(rows.sum(axis=0) / count, (rows.T @ rows).ravel() / count)


def log_ratios(
    tables: ScoreTables, background: FloatArray, columns: Moments
) -> tuple[FloatArray, FloatArray]:
    """For each alignment, the steepness of the tail and the variance of the column scores, each over
    that of background residues. The steepness is Karlin and Altschul's λ for normal scores."""
    scores = tables.match.clip(_LOWEST_SCORE).T
    nodes = moments_of(scores if tables.mix_scores else np.exp(scores))
    frequencies = np.pad(background, (0, len(nodes.first) - len(background)))
    # Not matmul, whose rounding depends on how many rows there are.
    mean = np.einsum("as,s->a", np.vstack([frequencies, columns.first]), nodes.first)
    square = np.einsum("as,s->a", np.vstack([np.diag(frequencies).ravel(), columns.second]), nodes.second)
    with np.errstate(divide="ignore", invalid="ignore"):
        if tables.mix_scores:
            variance = square - mean**2
        else:  # the odds are taken to be lognormal
            variance = np.log(square / mean**2)
            mean = np.log(mean) - variance / 2
        ratios = [np.nan_to_num(values[1:] / values[0], nan=1) for values in (mean / variance, variance)]
    steepness, spread = np.log(np.clip(ratios, *_RATIOS))
    return steepness if tables.mix_scores else steepness.clip(max=_MOST_STEEPNESS_OF_ODDS), spread


def gap_discounts(tables: ScoreTables, mean_steps: FloatArray) -> FloatArray:
    """For each alignment, the bits by which its own gaps lower its chance scores."""
    costs = tables.transitions.clip(_LOWEST_SCORE).mean(axis=0)
    per_column = np.einsum("at,t->a", mean_steps[:, : len(costs)], costs[MM] - costs)
    return np.asarray(_DISCOUNT_BITS * np.log1p(per_column.clip(0) / _DISCOUNT_NATS))


def probe_tails(
    own: Tail, algorithm: Algorithm, tables: ScoreTables, background: FloatArray, columns: Moments
) -> list[Tail]:
    """An exponential tail for each alignment, from the model's `own` for sequences."""
    bend = _BENDS[algorithm, tables.mix_scores]
    steepness, spread = log_ratios(tables, background, columns)
    pivot = _PIVOT + bend.shift + bend.per_steepness * steepness + bend.per_spread * spread
    slope = np.exp(bend.log_slope + bend.steepness_power * steepness)
    locations = own.location + (pivot - _PIVOT / slope) / own.slope
    return list(map(Tail, locations.tolist(), (slope * own.slope).tolist()))
