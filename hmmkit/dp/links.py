"""Sparse matrices of how likely each column of an alignment is to pair with each anchor.

An anchor is a column of some third alignment. Two columns that pair with the same anchors probably
pair with each other: this is the consistency of Notredame et al. (2000) and Do et al. (2005).
"""

from collections.abc import Iterable
from importlib import import_module
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import IntArray, concatenated_ranges
from hmmkit.dp.engine import Engine

Floats: TypeAlias = NDArray[np.float32]

_COMPILED = "hmmkit.dp._links"


class Links(NamedTuple):
    """Sorted by anchor, and then by column."""

    anchors: NDArray[np.int32]
    columns: NDArray[np.int32]
    weights: Floats

    @classmethod
    def joined(cls, parts: Iterable["Links"]) -> "Links":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def moved(self, new_columns: IntArray, scale: float = 1.0) -> "Links":
        return Links(
            self.anchors, new_columns.astype(np.int32)[self.columns], self.weights * np.float32(scale)
        )


def shared_support(first: Links, second: Links, shape: tuple[int, int], engine: Engine) -> Floats:
    """For each pair of columns, the sum over anchors of the product of their links."""
    support = np.zeros(shape, dtype=np.float32)
    if engine.is_compiled:
        import_module(_COMPILED).add_support(*first, shape[0], *second, shape[1], support)
        return support
    starts = np.searchsorted(second.anchors, first.anchors)
    counts = np.searchsorted(second.anchors, first.anchors, side="right") - starts
    partners = concatenated_ranges(starts, counts)
    cells = first.columns.repeat(counts), second.columns[partners]
    np.add.at(support, cells, first.weights.repeat(counts) * second.weights[partners])
    return support


def add_links(first: Links, second: Links, least: float, engine: Engine) -> Links:
    """The sum, without its links that are weaker than `least`."""
    both = Links.joined([first, second])
    if engine.is_compiled:
        kept = import_module(_COMPILED).add_links(*first, *second, least, *both)
        return Links(both.anchors[:kept], both.columns[:kept], both.weights[:kept])
    keys = both.anchors.astype(np.int64) << 32 | both.columns
    _, representatives, places = np.unique(keys, return_index=True, return_inverse=True)
    weights = np.bincount(places, both.weights).astype(np.float32)
    strong = representatives[weights >= least]
    return Links(both.anchors[strong], both.columns[strong], weights[weights >= least])
