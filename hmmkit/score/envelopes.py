"""Where in a sequence the domains are, by HMMER 3's posterior heuristics.

A region is a run of residues that are probably in some domain. Most hold one domain, and are its
envelope. The others are split by sampling paths and clustering the domains that those pass through.
"""

from itertools import combinations, groupby
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import BoolArray, IntArray, concatenated_ranges, offsets_of
from hmmkit.dp.engine import Engine
from hmmkit.dp.linkage import OVERLAP, Cluster, cluster_segments
from hmmkit.dp.scorer import Boundaries

SAMPLED_PATHS = 200

_TRIGGER, _EDGE, _SECOND_DOMAIN = 0.25, 0.10, 0.20
_LEAST_SUPPORT = SAMPLED_PATHS // 4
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
    clusters, origins = cluster_segments(segments, _LEAST_SUPPORT, engine), regions.starts.tolist()
    return Spans.of(
        [
            (origins[region] + winner.first - 1, origins[region] + winner.last)
            for region, rivals in groupby(clusters, key=lambda cluster: cluster.region)
            for winner in _winners(list(rivals))
        ]
    )


def _winners(rivals: list[Cluster]) -> list[Cluster]:
    """Of two clusters that cover mostly the same residues, only the likelier is kept."""
    losers = set()
    for (at, one), (later, other) in combinations(enumerate(rivals), 2):
        shared = min(one.last, other.last) - other.first + 1
        if shared > 0 and shared >= OVERLAP * (min(one.last - one.first, other.last - other.first) + 1):
            losers.add(later if one.support > other.support else at)
    return [rival for at, rival in enumerate(rivals) if at not in losers and rival.first <= rival.last]
