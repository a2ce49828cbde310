"""Tables of several models side by side, for kernels that give each vector lane a model of its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hmmkit.arrays import IntArray
from hmmkit.dp.engine import Engine


class Bundle(NamedTuple):
    cells: NDArray[Any]
    """(rows, fields, lanes), and zero beyond each table's end."""
    lengths: IntArray
    """(lanes,) the rows of each table; 0 in a lane that has none."""


def bundles_of(tables: Sequence[NDArray[Any]], engine: Engine, dtype: DTypeLike) -> list[Bundle]:
    """The (rows, fields) tables in their order. Least is wasted if neighbours are of like length."""
    lanes = engine.vector_bytes // np.dtype(dtype).itemsize
    return [_bundle(tables[start : start + lanes], lanes, dtype) for start in range(0, len(tables), lanes)]


def _bundle(tables: Sequence[NDArray[Any]], lanes: int, dtype: DTypeLike) -> Bundle:
    lengths = np.zeros(lanes, dtype=np.int64)
    lengths[: len(tables)] = [len(table) for table in tables]
    # One spare vector lets the cells begin on a vector's boundary, so that no load straddles two cache lines.
    size = lengths.max() * tables[0].shape[1] * lanes
    memory = np.zeros(size + lanes, dtype=dtype)
    start = -(memory.ctypes.data // memory.itemsize) % lanes
    cells = memory[start : start + size].reshape(lengths.max(), -1, lanes)
    for lane, table in enumerate(tables):
        cells[: len(table), :, lane] = table
    return Bundle(cells, lengths)
