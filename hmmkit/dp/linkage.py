"""Single-linkage clustering of the domains of sampled paths."""

from collections.abc import Iterator
from math import ceil
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, IntArray, runs_of
from hmmkit.dp.engine import Engine, kernel_module

OVERLAP = 0.8
_DIAGONAL_DRIFT = 4
_LEAST_ENDPOINT_SHARE = 0.02


class Cluster(NamedTuple):
    region: int
    first: int
    last: int
    """Residues, from 1 in the region: the outermost at which enough of its domains begin and end."""
    support: int
    """How many paths have a domain in it."""


def cluster_segments(segments: IntArray, least_support: int, engine: Engine) -> list[Cluster]:
    """The well-supported clusters of `Samples.segments`, in order."""
    if not engine.is_compiled:
        return sorted(cluster for cluster in _plain_clusters(segments) if cluster.support >= least_support)
    found = np.empty((len(segments) // least_support, 4), dtype=np.int64)
    rules = OVERLAP, _DIAGONAL_DRIFT, least_support, _LEAST_ENDPOINT_SHARE
    count = kernel_module("linkage").clusters(np.ascontiguousarray(segments), *rules, found)
    return sorted(map(Cluster._make, found[:count].tolist()))


def _are_linked(one: IntArray, others: IntArray) -> BoolArray:
    """They mostly overlap in the sequence and in the model, and begin or end on nearly the same diagonal."""
    shared = np.minimum(one[1::2], others[:, 1::2]) - np.maximum(one[::2], others[:, ::2])
    shared[:, 0] += 1  # as in HMMER, the overlap in the model is counted one short
    shorter = np.minimum(one[1::2] - one[::2], others[:, 1::2] - others[:, ::2]) + 1
    drifts = abs(one[:2] - one[2:] - (others[:, :2] - others[:, 2:]))
    linked: BoolArray = (shared / shorter >= OVERLAP).all(axis=1) & (drifts <= _DIAGONAL_DRIFT).any(axis=1)
    return linked


def _outermost(positions: IntArray, support: int) -> int:
    """The lowest that is seen often enough, or else the commonest."""
    distinct, counts = np.unique(positions, return_counts=True)
    return int(distinct[counts.clip(max=ceil(_LEAST_ENDPOINT_SHARE * support)).argmax()])


def _plain_clusters(segments: IntArray) -> Iterator[Cluster]:
    for region, part in runs_of(segments[:, 0]):
        free = segments[part]
        while len(free):
            members, free = [free[0]], free[1:]
            for member in members:
                linked = _are_linked(member[2:], free[:, 2:])
                members.extend(free[linked])
                free = free[~linked]
            _, paths, firsts, lasts, _, _ = np.transpose(members)
            support = len(set(paths.tolist()))
            yield Cluster(region, _outermost(firsts, support), -_outermost(-lasts, support), support)
