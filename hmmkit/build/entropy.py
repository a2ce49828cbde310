"""Entropy weighting (Karplus et al. 1998; Johnson 2006): a vaguer model finds more distant sequences."""

import math
from collections.abc import Callable

TOTAL_BITS = 45.0


def entropy_target(nodes: int, least: float, total_bits: float = TOTAL_BITS) -> float:
    """Bits for each node. A short model needs more, to reach `total_bits` over the cost of entering it."""
    return max(least, (total_bits + math.log2(nodes * (nodes + 1) / 2)) / nodes)


def weight_for_entropy(
    entropy_at: Callable[[float], float], target: float, most: float, tolerance: float = 0.01
) -> float:
    """The weight of the evidence at which the entropy comes down to the target, by hmmbuild's bisection."""
    low, high = 0.0, float(most)
    if entropy_at(high) <= target:
        return high
    while high - low >= tolerance:
        middle = (low + high) / 2
        low, high = (low, middle) if entropy_at(middle) > target else (middle, high)
    return (low + high) / 2
