"""Priors: the ways in which counts become probabilities."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Protocol

import numpy as np

from hmmkit.arrays import FloatArray, normalised
from hmmkit.build.counts import ProfileCounts
from hmmkit.build.fitted import fitted_prior
from hmmkit.model.alphabet import AMINO, Alphabet
from hmmkit.model.profile import DD, DM, MD, TRANSITION_GROUPS, Profile
from hmmkit.stats.dirichlet import DirichletMixture
from hmmkit.stats.substitution import SubstitutionMatrix


class Estimator(Protocol):
    def probabilities(self, counts: FloatArray) -> FloatArray:
        """(nodes, outcomes) from counts of the same shape."""


@dataclass(frozen=True, eq=False)
class Frequencies:
    """Maximum likelihood. A state that was never used has uniform probabilities."""

    def probabilities(self, counts: FloatArray) -> FloatArray:
        return normalised(np.where(counts.any(axis=1, keepdims=True), counts, 1.0))


@dataclass(frozen=True, eq=False)
class MatrixPseudocounts:
    """Pseudocounts of the letters that the observed ones tend to turn into (Tatusov et al. 1994)."""

    matrix: SubstitutionMatrix
    strength: float = 10.0
    """Their sum in each column."""

    def probabilities(self, counts: FloatArray) -> FloatArray:
        seen = np.where(counts.any(axis=1, keepdims=True), counts, self.matrix.alphabet.background)
        return normalised(counts + self.strength * normalised(seen) @ self.matrix.conditionals)


@dataclass(frozen=True, eq=False)
class Prior:
    alphabet: Alphabet
    match: Estimator
    insert: Estimator
    transitions: tuple[Estimator, ...]
    """Out of the match, the insert and the delete state."""

    def estimate(self, counts: ProfileCounts, name: str) -> Profile:
        """The profile of posterior means, with no annotation."""
        match, insert = self.match.probabilities(counts.match), self.insert.probabilities(counts.insert)
        transitions = with_legal_ends(self.step_probabilities(counts.transitions))
        return Profile(name, self.alphabet, match, insert, transitions)

    def step_probabilities(self, counts: FloatArray) -> FloatArray:
        """(nodes, 7) from counts of the same shape."""
        groups = zip(self.transitions, TRANSITION_GROUPS, strict=True)
        return np.hstack([prior.probabilities(counts[:, group]) for prior, group in groups])


def with_legal_ends(transitions: FloatArray) -> FloatArray:
    """There is no delete state before the first node or after the last."""
    legal = transitions.copy()
    legal[-1, MD] = 0
    legal[-1, : MD + 1] = normalised(legal[-1, : MD + 1])
    legal[[0, -1], DM], legal[[0, -1], DD] = 1, 0
    return legal


def no_prior(alphabet: Alphabet) -> Prior:
    return Prior(alphabet, Frequencies(), Frequencies(), (Frequencies(),) * 3)


def laplace_prior(alphabet: Alphabet) -> Prior:
    """One more of everything."""
    letters, *steps = (DirichletMixture.single(np.ones(size)) for size in (alphabet.size, 3, 2, 2))
    return Prior(alphabet, letters, letters, tuple(steps))


@cache
def hmmer_prior(alphabet: Alphabet) -> Prior:
    """hmmbuild's. It has none for other alphabets than its three, which get Laplace's."""
    from hmmkit.build import hmmer_constants

    if alphabet != AMINO and not alphabet.is_nucleic:
        return laplace_prior(alphabet)
    match, insert, steps = hmmer_constants.NUCLEOTIDE if alphabet.is_nucleic else hmmer_constants.PROTEIN
    single = DirichletMixture.single
    return Prior(alphabet, DirichletMixture.from_table(match), single(insert), tuple(map(single, steps)))


@cache
def default_prior(alphabet: Alphabet) -> Prior:
    """For proteins, the Dirichlet densities that were fitted for hmmkit. The inserts' stay hmmbuild's."""
    if alphabet != AMINO:
        return hmmer_prior(alphabet)
    fitted = fitted_prior()
    return replace(hmmer_prior(alphabet), match=fitted.match, transitions=fitted.transitions)
