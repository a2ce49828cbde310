"""What the methods maximise, as functions of the sequences' log-likelihoods.

Each gives its value, and its derivative by each log-likelihood. Expected counts are the derivatives of a
log-likelihood, so counting with the former as weights gives the gradient by the parameters.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.stats.dirichlet import softmax
from hmmkit.train.examples import Examples

_POLE_GUARD = 0.9
_MARGIN = 0.5
"""Nats per residue, from the middle between the two classes to the target of each."""
_SHARPNESS = 2.0
"""Sequences compete as if each were so many residues long."""


class Verdict(NamedTuple):
    value: float
    slopes: FloatArray


class Criterion(Protocol):
    def __call__(self, logliks: FloatArray) -> Verdict: ...


@dataclass(frozen=True, eq=False)
class Likelihood:
    weights: FloatArray

    def __call__(self, logliks: FloatArray) -> Verdict:
        return Verdict(float(self.weights @ logliks), self.weights)


@dataclass(frozen=True, eq=False)
class ErrorDistance:
    """Mamitsuka (1997, 3.3): Σ ln(1 - d² / d_max²), where d is the target less the log-likelihood.

    Here d is per residue, and each term is scaled to the sequence's length. The term has a pole at d_max.
    From nine tenths of the way there it continues along its tangent, so it is finite and still pulls back.
    """

    examples: Examples
    targets: FloatArray
    """Per residue."""
    largest: float
    """d_max"""

    @classmethod
    def starting_from(cls, examples: Examples, logliks: FloatArray) -> "ErrorDistance":
        """Unless they are given, targets lie on either side of the classes' present log-likelihoods."""
        lengths, is_positive = examples.block.lengths, examples.is_positive
        present = logliks / lengths
        if examples.targets is not None:
            targets = examples.targets / lengths
        else:
            upper, lower = present[is_positive].mean(), present[~is_positive].mean()
            targets = (upper + lower) / 2 + (abs(upper - lower) / 2 + _MARGIN) * np.where(is_positive, 1, -1)
        return cls(examples, targets, max(np.ptp(targets), abs(targets - present).max() / _POLE_GUARD, 1e-3))

    def __call__(self, logliks: FloatArray) -> Verdict:
        weights, lengths = self.examples.weights, self.examples.block.lengths
        errors = (self.targets - logliks / lengths) / self.largest
        guarded = errors.clip(-_POLE_GUARD, _POLE_GUARD)
        pull = guarded / (1 - guarded**2)
        terms = np.log1p(-(guarded**2)) / 2 - pull * (errors - guarded)
        return Verdict(float(self.largest * (weights * lengths) @ terms), weights * pull)


@dataclass(frozen=True, eq=False)
class PositiveShare:
    """Mamitsuka (1997, 3.4): the sum over positives of ln(p / Σ p), where Σ runs over all sequences.

    Here p is a power of the likelihood per residue. With whole likelihoods, the shortest or likeliest
    sequence alone would make up the sum.
    """

    examples: Examples

    def __call__(self, logliks: FloatArray) -> Verdict:
        weights, lengths = self.examples.weights, self.examples.block.lengths
        wanted, scale = weights * self.examples.is_positive, lengths.mean()
        scores = _SHARPNESS * logliks / lengths
        shares = scores + np.log(weights)
        value = wanted @ (scores - np.logaddexp.reduce(shares)) * scale / _SHARPNESS
        return Verdict(float(value), (wanted - wanted.sum() * softmax(shares)) * scale / lengths)
