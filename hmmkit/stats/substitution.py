"""Substitution matrices, and the probabilities that their scores imply."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmkit.arrays import FloatArray, normalised
from hmmkit.errors import InputError
from hmmkit.model.alphabet import AMINO, Alphabet

# Henikoff and Henikoff (1992), in half bits and in the order of AMINO.letters.
_BLOSUM62 = """
     4  0 -2 -1 -2  0 -2 -1 -1 -1 -1 -2 -1 -1 -1  1  0  0 -3 -2
     0  9 -3 -4 -2 -3 -3 -1 -3 -1 -1 -3 -3 -3 -3 -1 -1 -1 -2 -2
    -2 -3  6  2 -3 -1 -1 -3 -1 -4 -3  1 -1  0 -2  0 -1 -3 -4 -3
    -1 -4  2  5 -3 -2  0 -3  1 -3 -2  0 -1  2  0  0 -1 -2 -3 -2
    -2 -2 -3 -3  6 -3 -1  0 -3  0  0 -3 -4 -3 -3 -2 -2 -1  1  3
     0 -3 -1 -2 -3  6 -2 -4 -2 -4 -3  0 -2 -2 -2  0 -2 -3 -2 -3
    -2 -3 -1  0 -1 -2  8 -3 -1 -3 -2  1 -2  0  0 -1 -2 -3 -2  2
    -1 -1 -3 -3  0 -4 -3  4 -3  2  1 -3 -3 -3 -3 -2 -1  3 -3 -1
    -1 -3 -1  1 -3 -2 -1 -3  5 -2 -1  0 -1  1  2  0 -1 -2 -3 -2
    -1 -1 -4 -3  0 -4 -3  2 -2  4  2 -3 -3 -2 -2 -2 -1  1 -2 -1
    -1 -1 -3 -2  0 -3 -2  1 -1  2  5 -2 -2  0 -1 -1 -1  1 -1 -1
    -2 -3  1  0 -3  0  1 -3  0 -3 -2  6 -2  0  0  1  0 -3 -4 -2
    -1 -3 -1 -1 -4 -2 -2 -3 -1 -3 -2 -2  7 -1 -2 -1 -1 -2 -4 -3
    -1 -3  0  2 -3 -2  0 -3  1 -2  0  0 -1  5  1  0 -1 -2 -2 -1
    -1 -3 -2  0 -3 -2  0 -3  2 -2 -1  0 -2  1  5 -1 -1 -3 -3 -2
     1 -1  0  0 -2  0 -1 -2  0 -2 -1  1 -1  0 -1  4  1 -2 -3 -2
     0 -1 -1 -1 -2 -2 -2 -1 -1 -1 -1  0 -1 -1 -1  1  5  0 -2 -2
     0 -1 -3 -2 -1 -3 -3  3 -2  1  1 -3 -2 -2 -3 -2  0  4 -3 -1
    -3 -2 -4 -3  1 -2 -2 -3 -3 -2 -1 -4 -4 -2 -3 -3 -2 -3 11  2
    -2 -2 -3 -2  3 -3  2 -1 -2 -1 -1 -2 -3 -1 -2 -2 -2 -1  2  7
"""

# nhmmer's matrix for a single query, in the order ACGT.
_DNA1 = ((41, -32, -26, -26), (-32, 39, -38, -17), (-26, -38, 46, -31), (-26, -17, -31, 39))


@dataclass(frozen=True, eq=False)
class SubstitutionMatrix:
    name: str
    alphabet: Alphabet
    scores: FloatArray
    """(letters, letters) in any unit."""

    def __post_init__(self) -> None:
        background = self.alphabet.background
        if self.scores.max() <= 0 or background @ self.scores @ background >= 0:
            raise InputError(f"the matrix {self.name} needs a positive score and a negative mean score")

    @cached_property
    def scale(self) -> float:
        """Nats for each unit of score: the λ > 0 with Σ f(a) f(b) exp(λ s(a, b)) = 1 (Altschul 1991)."""
        pairs = np.outer(self.alphabet.background, self.alphabet.background)
        # The sum is convex in λ, so Newton's method converges from any start above the root.
        scale = -np.log(pairs.min()) / self.scores.max()
        for _ in range(50):
            joint = pairs * np.exp(scale * self.scores)
            scale -= (joint.sum() - 1) / (joint * self.scores).sum()
        return float(scale)

    @cached_property
    def joint(self) -> FloatArray:
        """(letters, letters) the probability of each aligned pair."""
        background = self.alphabet.background
        return np.outer(background, background) * np.exp(self.scale * self.scores)

    @cached_property
    def conditionals(self) -> FloatArray:
        """(letters, letters): row a holds P(b | a)."""
        return normalised(self.joint)


def substitution_matrix(alphabet: Alphabet, name: str | None = None) -> SubstitutionMatrix:
    """BLOSUM62 or DNA1, which are the defaults, or any matrix of Biopython's."""
    name = (name or ("DNA1" if alphabet.is_nucleic else "BLOSUM62")).upper()
    if name == "BLOSUM62" and alphabet == AMINO:
        scores = np.array(_BLOSUM62.split(), dtype=np.float64).reshape(AMINO.size, AMINO.size)
    elif name == "DNA1" and alphabet.is_nucleic:
        scores = np.array(_DNA1, dtype=np.float64)
    else:
        scores = _biopython_scores(alphabet, name)
    return SubstitutionMatrix(name, alphabet, scores)


def _biopython_scores(alphabet: Alphabet, name: str) -> FloatArray:
    from Bio.Align import substitution_matrices

    letters = alphabet.letters.replace("U", "T") if alphabet.is_nucleic else alphabet.letters
    known = {
        known_name: substitution_matrices.load(known_name) for known_name in substitution_matrices.load()
    }
    fitting = {
        known_name: matrix
        for known_name, matrix in known.items()
        if set(letters) <= set(matrix.alphabet) and ("L" in matrix.alphabet) != alphabet.is_nucleic
    }
    if name not in fitting:
        choices = ", ".join(["DNA1"] * alphabet.is_nucleic + list(fitting))
        raise InputError(f"there is no {alphabet.name} matrix called {name}; choose from {choices}")
    return np.array([[fitting[name][a][b] for b in letters] for a in letters], dtype=np.float64)
