"""Milosavljević and Jurka's (1993) algorithmic significance, as Barrett et al. (1997, 4.4) apply it."""

import math

import numpy as np

from hmmkit.arrays import IntArray
from hmmkit.model.scoring import Mode


def placements(mode: Mode, nodes: int, lengths: IntArray) -> int:
    """Barrett's N: in how many places a model can be tried on sequences of these lengths."""
    if mode == "global":
        return len(lengths)
    if mode == "local":
        return int(lengths.sum()) + nodes * len(lengths)
    whole = int(np.maximum(lengths - nodes, 1).sum())
    return whole if mode == "glocal" else whole + nodes * len(lengths)


def log_bound(score: float, placements: int) -> float:
    """ln(N * 2^-score): at most so many placements on the null's sequences are expected to score so much."""
    return math.log(max(placements, 1)) - score * math.log(2)


def sigma_threshold(sigma: float, placements: int) -> float:
    """The score, in bits, at which the bound falls to `sigma`."""
    return math.log2(max(placements, 1) / sigma) if sigma > 0 else math.inf
