"""Mixtures of Dirichlet distributions, as priors over letters (Sjölander et al. 1996)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hmmkit.arrays import FloatArray, log, normalised


def log_gamma(x: FloatArray) -> FloatArray:
    """ln Γ(x) for x > 0, to 1e-9: Stirling's series at x + 5, brought back by Γ(x + 1) = xΓ(x)."""
    shifted = x + 5
    inverse = 1 / shifted
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square / 1680)))
    ends = x * (x + 4)
    rising = ends * (ends + 3) * (x + 2)
    result: FloatArray = (shifted - 0.5) * np.log(shifted) - shifted + series - np.log(rising)
    return result + math.log(2 * math.pi) / 2


def softmax(logits: FloatArray) -> FloatArray:
    """Probabilities along the last axis, from their logarithms up to a constant."""
    return normalised(np.exp(logits - logits.max(axis=-1, keepdims=True)))


@dataclass(frozen=True, eq=False)
class DirichletMixture:
    weights: FloatArray
    """(components,) summing to 1."""
    alphas: FloatArray
    """(components, letters) pseudocounts."""

    @classmethod
    def single(cls, alphas: ArrayLike) -> "DirichletMixture":
        return cls(np.ones(1), np.array([alphas], dtype=np.float64))

    @classmethod
    def from_table(cls, table: ArrayLike) -> "DirichletMixture":
        """From a row for each component: its weight, then its pseudocounts."""
        rows = np.array(table, dtype=np.float64)
        return cls(normalised(rows[:, 0]), rows[:, 1:])

    @cached_property
    def strengths(self) -> FloatArray:
        """(components,) the sum of each one's pseudocounts."""
        return np.asarray(self.alphas.sum(axis=1))

    def log_evidence(self, counts: FloatArray) -> FloatArray:
        """(rows, components) ln P(letters in one order | component), for (rows, letters) counts."""
        evidence = log_gamma(self.strengths) - log_gamma(self.strengths + counts.sum(axis=1, keepdims=True))
        # Letters that were not seen contribute nothing, and most are not.
        rows, letters = np.nonzero(counts)
        if len(rows):
            terms = log_gamma(self.alphas.T[letters] + counts[rows, letters, None])
            terms -= log_gamma(self.alphas.T)[letters]
            starts = np.flatnonzero(np.diff(rows, prepend=-1))
            evidence[rows[starts]] += np.add.reduceat(terms, starts)
        return evidence

    def responsibilities(self, counts: FloatArray) -> FloatArray:
        """(rows, components) the posterior probability of each component."""
        if len(self.weights) == 1:
            return np.ones((len(counts), 1))
        return softmax(self.log_evidence(counts) + log(self.weights))

    def probabilities(self, counts: FloatArray) -> FloatArray:
        """(rows, letters) posterior means: Σⱼ P(j | counts) (counts + αⱼ) / (Σ counts + Σ αⱼ)."""
        shares = self.responsibilities(counts) / (self.strengths + counts.sum(axis=1, keepdims=True))
        return normalised(shares @ self.alphas + shares.sum(axis=1, keepdims=True) * counts)
