"""Single-linkage clustering of the domains of sampled paths."""

import numpy as np

from hmmkit.arrays import BoolArray, IntArray
from hmmkit.dp.engine import Engine, kernel_module

OVERLAP = 0.8
_DIAGONAL_DRIFT = 4


def cluster_segments(segments: IntArray, engine: Engine) -> IntArray:
    """Labels each row (first and last residue, first and last node) with its cluster's first row.

    The rows must be in the order of their first residues.
    """
    if not engine.is_compiled:
        return _plain_clusters(segments)
    labels = np.empty(len(segments), dtype=np.int64)
    kernel_module("linkage").clusters(labels, np.ascontiguousarray(segments), OVERLAP, _DIAGONAL_DRIFT)
    return labels


def _are_linked(one: IntArray, others: IntArray) -> BoolArray:
    """They mostly overlap in the sequence and in the model, and begin or end on nearly the same diagonal."""
    shared = np.minimum(one[1::2], others[:, 1::2]) - np.maximum(one[::2], others[:, ::2])
    shared[:, 0] += 1  # as in HMMER, the overlap in the model is counted one short
    shorter = np.minimum(one[1::2] - one[::2], others[:, 1::2] - others[:, ::2]) + 1
    drifts = abs(one[:2] - one[2:] - (others[:, :2] - others[:, 2:]))
    linked: BoolArray = (shared / shorter >= OVERLAP).all(axis=1) & (drifts <= _DIAGONAL_DRIFT).any(axis=1)
    return linked


def _plain_clusters(segments: IntArray) -> IntArray:
    labels, free = np.empty(len(segments), dtype=np.int64), np.arange(len(segments))
    while len(free):
        seed, free = free[0], free[1:]
        waiting = [seed]
        while waiting:
            member = waiting.pop()
            labels[member] = seed
            linked = _are_linked(segments[member], segments[free])
            waiting.extend(free[linked])
            free = free[~linked]
    return labels
