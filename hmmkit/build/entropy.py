"""Entropy weighting (Karplus et al. 1998; Johnson 2006): fewer effective sequences, for a vaguer model."""

import math
from collections.abc import Callable

_TOLERANCE = 0.01


def entropy_target(nodes: int, least: float, total_bits: float) -> float:
    """Bits for each node. A short model needs more, to reach `total_bits` over the cost of entering it."""
    return max(least, (total_bits + math.log2(nodes * (nodes + 1) / 2)) / nodes)


def effective_count(entropy_at: Callable[[float], float], target: float, sequences: int) -> float:
    """The count at which the relative entropy comes down to the target, by hmmbuild's bisection."""
    low, high = 0.0, float(sequences)
    if entropy_at(high) <= target:
        return high
    while high - low >= _TOLERANCE:
        middle = (low + high) / 2
        low, high = (low, middle) if entropy_at(middle) > target else (middle, high)
    return (low + high) / 2
