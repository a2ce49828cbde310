"""Array types, and the arithmetic of ragged arrays that are stored end to end."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

FloatArray: TypeAlias = NDArray[np.float64]
IntArray: TypeAlias = NDArray[np.int64]
ByteArray: TypeAlias = NDArray[np.uint8]
BoolArray: TypeAlias = NDArray[np.bool_]
Element = TypeVar("Element", bound=np.generic)

LN2 = float(np.log(2))
_SHORT_RUN = 64  # longer runs are quicker sliced than indexed


def log(probabilities: ArrayLike) -> FloatArray:
    """Natural logarithm, with log 0 = -inf and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(np.asarray(probabilities, dtype=np.float64))


def normalised(weights: FloatArray) -> FloatArray:
    """Scaled so that the last axis sums to 1."""
    scaled: FloatArray = weights / weights.sum(axis=-1, keepdims=True)
    return scaled


def offsets_of(lengths: ArrayLike) -> IntArray:
    """Where each run starts when runs are laid end to end, and last, where they end."""
    sizes = np.asarray(lengths, dtype=np.int64)
    offsets = np.zeros(sizes.size + 1, dtype=np.int64)
    sizes.cumsum(out=offsets[1:])
    return offsets


def runs_of(labels: IntArray) -> list[tuple[int, slice]]:
    """Each of these ascending labels, from 0, that occurs, and where it does."""
    counts = enumerate(np.bincount(labels).tolist())
    stop = 0
    return [(label, slice(stop, stop := stop + count)) for label, count in counts if count]


def concatenated_ranges(starts: IntArray, lengths: IntArray) -> IntArray:
    """The indices start, ..., start + length - 1 of every run, end to end."""
    offsets = offsets_of(lengths)
    indices: IntArray = np.repeat(starts - offsets[:-1], lengths) + np.arange(offsets[-1])
    return indices


def take_runs(array: NDArray[Element], starts: IntArray, lengths: IntArray) -> NDArray[Element]:
    """The given runs of the array, end to end."""
    if lengths.sum() <= _SHORT_RUN * len(lengths):
        return array[concatenated_ranges(starts, lengths)]
    return np.concatenate(
        [array[a:b] for a, b in zip(starts.tolist(), (starts + lengths).tolist(), strict=True)]
    )
