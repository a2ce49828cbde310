"""The maximum a posteriori choice of match columns (Durbin et al. 1998, section 5.7)."""

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray, log
from hmmkit.build.columns import GAP
from hmmkit.build.counts import count_letters, count_steps
from hmmkit.build.priors import Prior

LOG_PRIOR_OF_NODE = float(np.log(0.85))
"""What each match state costs, in nats: the book's λ."""
_LONGEST_MEAN_INSERT = 30
"""Between two nodes, in residues for each sequence. It keeps the search from being quadratic."""


def _log_likelihood(counts: FloatArray, probabilities: FloatArray) -> FloatArray:
    return np.asarray((counts * log(np.where(counts > 0, probabilities, 1))).sum(axis=1))


def map_columns(codes: ByteArray, weights: FloatArray, prior: Prior) -> BoolArray:
    """S(j) = max over i < j of S(i) + steps(i, j) + match(j) + λ, in log-odds against the background.

    Inserts emit the background, so they add only their steps. Columns 0 and W + 1 are begin and end.
    """
    emitted = count_letters(codes, weights, prior.alphabet)
    odds = prior.match.probabilities(emitted) / prior.alphabet.background
    gains = np.where(emitted.any(axis=1), _log_likelihood(emitted, odds) + LOG_PRIOR_OF_NODE, -np.inf)
    gains = np.concatenate(([0], gains, [0]))
    states = np.pad(codes, ((0, 0), (1, 1)))
    residues_so_far = (states < GAP).cumsum(axis=1)
    mean_so_far = weights @ residues_so_far / weights.sum()
    best, previous = np.zeros(len(gains)), np.zeros(len(gains), dtype=np.int64)
    for column in range(1, len(gains)):
        earliest = int(np.searchsorted(mean_so_far, mean_so_far[column - 1] - _LONGEST_MEAN_INSERT))
        inserted = residues_so_far[:, column - 1, None] - residues_so_far[:, earliest:column]
        steps = count_steps(states[:, earliest:column], inserted, states[:, column, None], weights)
        scores = best[earliest:column] + _log_likelihood(steps, prior.step_probabilities(steps))
        previous[column] = earliest + scores.argmax()
        best[column] = scores.max() + gains[column]
    chosen = np.zeros(len(gains), dtype=np.bool_)
    while column := previous[column]:
        chosen[column] = True
    return chosen[1:-1]
