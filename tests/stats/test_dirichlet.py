import math

import numpy as np
from pytest import approx

from hmmkit.stats.dirichlet import DirichletMixture, log_gamma

MIXTURE = DirichletMixture.from_table([[3, 0.2, 0.1, 4.0], [1, 2.0, 1.5, 0.01]])


def urn_probability(letters):
    """Of drawing these in order from Pólya urns."""
    total = 0
    for probability, alphas in zip(MIXTURE.weights, MIXTURE.alphas.copy(), strict=True):
        for letter in letters:
            probability *= alphas[letter] / alphas.sum()
            alphas[letter] += 1
        total += probability
    return total


def test_log_gamma_is_the_standard_librarys():
    x = np.geomspace(1e-30, 1e12, 500)
    assert log_gamma(x) == approx([math.lgamma(value) for value in x], rel=1e-12, abs=1e-9)


def test_the_posterior_mean_is_the_chance_of_the_next_letter():
    samples = [[0, 0, 2], [], [1], [2, 2, 2, 2, 1], []]
    counts = np.array([np.bincount(letters, minlength=3) for letters in samples], dtype=float)
    expected = [
        [urn_probability([*seen, more]) / urn_probability(seen) for more in range(3)] for seen in samples
    ]
    assert MIXTURE.probabilities(counts) == approx(np.array(expected))


def test_great_counts_are_their_own_frequencies():
    assert MIXTURE.probabilities(np.array([[6e8, 3e8, 1e8]]))[0] == approx([0.6, 0.3, 0.1])
