"""Where in a sequence the domains are, by HMMER 3's posterior heuristics.

A region is a run of residues that are probably in some domain. Most hold one domain, and are its
envelope. The others are split by sampling paths and clustering the domains that those pass through.
"""

from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, IntArray, concatenated_ranges, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.linkage import OVERLAP, cluster_segments
from hmmkit.dp.scorer import Boundaries

SAMPLED_PATHS = 200

_TRIGGER, _EDGE, _SECOND_DOMAIN = 0.25, 0.10, 0.20
_LEAST_CLUSTER_SHARE, _LEAST_ENDPOINT_SHARE = 0.25, 0.02
_FIXED_POINT = 2**30


class Spans(NamedTuple):
    """Runs of residues, in order. Positions count through all the targets, laid end to end."""

    starts: IntArray
    stops: IntArray

    @classmethod
    def of(cls, pairs: list[tuple[int, int]]) -> "Spans":
        return cls(*np.array(pairs, dtype=np.int64).reshape(-1, 2).T)

    @property
    def lengths(self) -> IntArray:
        return self.stops - self.starts

    def take(self, chosen: BoolArray | IntArray) -> "Spans":
        return Spans(self.starts[chosen], self.stops[chosen])

    def positions(self) -> IntArray:
        return concatenated_ranges(self.starts, self.lengths)


def find_regions(boundaries: Boundaries, offsets: IntArray) -> Spans:
    """Each reaches from a likely residue out to where a domain is unlikely to be under way."""
    triggers = (boundaries.inside >= _TRIGGER).tobytes()
    openers = (boundaries.inside - boundaries.begin < _EDGE).tobytes()
    closers = (boundaries.inside - boundaries.end < _EDGE).tobytes()
    regions = []
    for position, stop in zip(offsets[:-1].tolist(), offsets[1:].tolist(), strict=True):
        while (trigger := triggers.find(1, position, stop)) >= 0:
            last = closers.find(1, trigger + 1, stop)
            if last < 0:
                break
            regions.append((max(openers.rfind(1, position, trigger + 1), position), last + 1))
            position = last + 1
    return Spans.of(regions)


def hold_several_domains(regions: Spans, boundaries: Boundaries) -> BoolArray:
    """Whether, at some residue, one domain has probably ended and another is still to begin."""
    # Summed in fixed point, so that a region's result does not depend on the targets before it.
    ended, begun = (offsets_of(events * _FIXED_POINT) for events in (boundaries.end, boundaries.begin))
    enough = int(_SECOND_DOMAIN * _FIXED_POINT)
    first_ended = ended.searchsorted(ended[regions.starts] + enough) - 1
    several: BoolArray = begun[regions.stops] - begun[first_ended] >= enough
    return several


def split_regions(regions: Spans, segments: IntArray, engine: Engine) -> Spans:
    """The envelopes of the clusters that many paths share. `segments` are `Samples.segments`."""
    # Shifted to positions in the whole, the domains of different regions cannot overlap.
    shifts = regions.starts.take(segments[:, 0]) - 1
    order = (segments[:, 2] + shifts).argsort()
    segments, shifts = segments.take(order, axis=0), shifts.take(order)
    firsts, lasts = segments[:, 2] + shifts, segments[:, 3] + shifts
    labels = cluster_segments(np.column_stack([firsts, lasts, segments[:, 4], segments[:, 5]]), engine)

    labels_by_path = _runs(labels * SAMPLED_PATHS + segments[:, 1])[0] // SAMPLED_PATHS
    support = np.bincount(labels_by_path, minlength=len(labels))
    well_supported = support >= _LEAST_CLUSTER_SHARE * SAMPLED_PATHS
    clusters, members = np.flatnonzero(well_supported), well_supported.take(labels)
    labels, end = labels[members], int(regions.stops[-1])
    starts = _outermost(labels, firsts[members], support, end)
    stops = end - _outermost(labels, end - 1 - lasts[members], support, end)

    columns = segments[clusters, 0], starts, stops, support[clusters]
    found = sorted(map(_Cluster._make, zip(*(column.tolist() for column in columns), strict=True)))
    return Spans.of(
        [
            span
            for _, rivals in groupby(found, key=lambda cluster: cluster.region)
            for span in _winners(list(rivals))
        ]
    )


def _runs(values: IntArray) -> tuple[IntArray, IntArray]:
    """The distinct values, in order, and how often each occurs: `np.unique`, in half the time."""
    values = np.sort(values)
    bounds = np.ones(len(values) + 1, dtype=np.bool_)
    np.not_equal(values[1:], values[:-1], out=bounds[1:-1])
    edges = np.flatnonzero(bounds)
    return values[edges[:-1]], edges[1:] - edges[:-1]


def _outermost(labels: IntArray, positions: IntArray, support: IntArray, end: int) -> IntArray:
    """For each label in order, its lowest position that is seen often enough, or else its commonest."""
    keys, counts = _runs(labels * end + positions)
    labels, positions = np.divmod(keys, end)
    enough = np.ceil(_LEAST_ENDPOINT_SHARE * support[labels])
    order = np.lexsort((-np.minimum(counts, enough), labels))
    outermost: IntArray = positions[order[offsets_of(_runs(labels)[1])[:-1]]]
    return outermost


class _Cluster(NamedTuple):
    region: int
    start: int
    stop: int
    support: int


def _winners(rivals: list[_Cluster]) -> list[tuple[int, int]]:
    """Of two clusters that cover mostly the same residues, only the likelier is kept."""
    losers = set()
    for (one, first), (other, second) in combinations(enumerate(rivals), 2):
        shared = min(first.stop, second.stop) - second.start
        if shared > 0 and shared >= OVERLAP * min(first.stop - first.start, second.stop - second.start):
            losers.add(other if first.support > second.support else one)
    return [
        (rival.start, rival.stop)
        for at, rival in enumerate(rivals)
        if at not in losers and rival.start < rival.stop
    ]
