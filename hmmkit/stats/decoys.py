"""Random sequences to calibrate with, of many lengths and of compositions that vary as real ones do."""

import math
from functools import lru_cache

import numpy as np

from hmmkit.arrays import IntArray, offsets_of
from hmmkit.model.alphabet import ALPHABETS, Alphabet
from hmmkit.model.sequences import SequenceBlock

_SHORT, _SHARE_SHORT = 24, 0.1
"""Few real sequences are shorter than this, so few decoys are."""
_MEAN_SEGMENT = 300
_LOG_CONCENTRATIONS = math.log(30), math.log(600)
"""Each segment of the decoys has its own letter frequencies, from a Dirichlet distribution around the
background. Its concentration is log-uniform in this range: most domains are a little biased, a few very."""


def spread_lengths(count: int, longest: int) -> IntArray:
    """From 1 to the longest, evenly in the logarithm."""
    bends = np.log([1, min(_SHORT, longest), longest])
    lengths = np.exp(np.interp(np.linspace(0, 1, count), [0, _SHARE_SHORT, 1], bends))
    return np.rint(lengths).astype(np.int64)


@lru_cache(maxsize=8)
def decoys(alphabet: Alphabet, lengths: tuple[int, ...], seed: int, batch: int = 0) -> SequenceBlock:
    """Nothing is known of a custom alphabet's sequences, so those are drawn from its background."""
    rng, total = np.random.default_rng([seed, batch]), sum(lengths)
    cuts = np.sort(rng.integers(total + 1, size=total // _MEAN_SEGMENT))
    segments = np.diff(cuts, prepend=0, append=total)
    weights = np.tile(alphabet.background, (len(segments), 1))
    if alphabet.name in ALPHABETS:
        weights = rng.gamma(np.exp(rng.uniform(*_LOG_CONCENTRATIONS, size=(len(segments), 1))) * weights)
    residues = [
        edges[:-1].searchsorted(rng.uniform(0, edges[-1], length), side="right")
        for edges, length in zip(weights.cumsum(axis=1), segments, strict=True)
    ]
    codes = np.concatenate(residues).astype(np.uint8)
    return SequenceBlock(alphabet, codes, offsets_of(lengths), [""] * len(lengths))
