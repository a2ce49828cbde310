"""The distribution of unrelated sequences' scores under any setting but the default.

No one family of distributions fits them all: local Forward scores are very skewed, and global scores
nearly normal. So scores are standardised by curves against length; the deciles of the results describe
the bulk, and an exponential tail, fitted by maximum likelihood, the top tenth and beyond.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from hmmkit.arrays import LN2, FloatArray, IntArray
from hmmkit.errors import InputError
from hmmkit.model.calibration import Fit, Tail
from hmmkit.stats.extreme_values import exponential_log_survival
from hmmkit.stats.length_curves import LengthCurves, fit_curves

FEWEST_SCORES = 50
TAIL_SHARE, FAR_TAIL_SHARE = 0.1, 0.025

_SURVIVALS = np.append(np.linspace(1, TAIL_SHARE, 10), FAR_TAIL_SHARE)
_LEAST_SCALE = 0.2
"""In deviations; a normal tail has about twice this. Scores that take few values must not get less."""

_EXPONENTIAL = "exponential"
_FAMILIES = {"curves": False, "additive-curves": True}
BOUND = Fit("bound", ())
"""Where random sequences give too few distinct scores for a fit: P <= 2^-score always holds."""


@dataclass(frozen=True, eq=False)
class ScoreDistribution:
    curves: LengthCurves
    additive: bool
    """See `LengthCurves.at`."""
    quantiles: FloatArray
    """The least standardised score, the deciles, and where the far tail starts."""
    tail_scale: float
    """In the far tail, by how many deviations the score rises while the P-value falls by a factor of e."""

    def standardised(self, scores: FloatArray, lengths: IntArray) -> FloatArray:
        return self.curves.standardised(scores, lengths, additive=self.additive)

    def log_survival(self, standardised: FloatArray) -> FloatArray:
        bulk = np.interp(standardised, self.quantiles, np.log(_SURVIVALS))
        survival: FloatArray = bulk - np.maximum(standardised - self.quantiles[-1], 0) / self.tail_scale
        return survival

    def as_fit(self) -> Fit:
        curves = self.curves
        numbers = (self.tail_scale, *self.quantiles, curves.shortest, *curves.means, *curves.deviations)
        family = next(name for name, additive in _FAMILIES.items() if additive == self.additive)
        return _stored(family, numbers)

    @classmethod
    def of(cls, fit: Fit) -> "ScoreDistribution":
        head = 2 + len(_SURVIVALS)
        numbers, knots = np.array(fit.parameters), (len(fit.parameters) - head) // 2
        whole = fit.family in _FAMILIES and knots > 3 and len(numbers) == head + 2 * knots
        if not (whole and np.isfinite(numbers).all() and min(*numbers[[0, head - 1]], *numbers[-knots:]) > 0):
            raise _unreadable(fit)
        curves = LengthCurves(numbers[head - 1], numbers[head:-knots], numbers[-knots:])
        return cls(curves, _FAMILIES[fit.family], numbers[1 : head - 1], numbers[0])


def fit_scores(scores: FloatArray, lengths: IntArray, *, additive: bool, steepest: float = math.inf) -> Fit:
    """Scores are finite, in bits. `steepest` bounds the far tail's slope, for each bit."""
    if len(scores) < FEWEST_SCORES or _depend_on_length_alone(scores, lengths):
        return BOUND
    curves = fit_curves(scores, lengths)
    standardised = curves.standardised(scores, lengths)
    quantiles = np.quantile(standardised, 1 - _SURVIVALS[:-1])
    excess = np.sort(standardised)[-round(TAIL_SHARE * len(scores)) :] - quantiles[-1]
    scale = excess.mean()
    quantiles = np.append(quantiles, quantiles[-1] + scale * math.log(TAIL_SHARE / FAR_TAIL_SHARE))
    deviation = np.median(curves.at(lengths, additive=additive)[1])
    scale = max(scale, 1 / (steepest * deviation), _LEAST_SCALE)
    return ScoreDistribution(curves, additive, quantiles, scale).as_fit()


def exponential_fit(tail: Tail) -> Fit:
    """For scores that follow the theory of local Forward, at any length."""
    return _stored(_EXPONENTIAL, tail)


def exponential_tail(fit: Fit) -> Tail:
    if fit.family != _EXPONENTIAL or len(fit.parameters) != 2 or not fit.parameters[1] > 0:
        raise _unreadable(fit)
    return Tail(*fit.parameters)


def fitted_log_pvalues(fit: Fit, scores: FloatArray, lengths: IntArray) -> FloatArray:
    if fit.family == _EXPONENTIAL:
        return exponential_log_survival(scores, exponential_tail(fit))
    if fit.family == BOUND.family:
        return np.minimum(-scores * LN2, 0)
    distribution = ScoreDistribution.of(fit)
    return distribution.log_survival(distribution.standardised(scores, lengths))


def _depend_on_length_alone(scores: FloatArray, lengths: IntArray) -> bool:
    order = lengths.argsort()
    differences = np.diff(scores[order])[np.diff(lengths[order]) == 0]
    return len(differences) >= FEWEST_SCORES and bool(np.abs(differences).max() < 1e-3)


def _stored(family: str, numbers: Iterable[float]) -> Fit:
    """Rounded, so that a calibration from a file gives the same E-values as a fresh one."""
    return Fit(family, tuple(float(f"{number:.6g}") for number in numbers))


def _unreadable(fit: Fit) -> InputError:
    return InputError(
        f"a model's stored calibration ({fit.family}) cannot be read; run hmmkit calibrate again"
    )
