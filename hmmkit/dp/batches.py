"""How the numpy engine takes many targets at once."""

from collections.abc import Iterator

import numpy as np

from hmmkit.arrays import IntArray

_BATCH_CELLS = 50_000


def rows_in_step(lengths: IntArray, width: int) -> Iterator[tuple[int, IntArray]]:
    """Takes batches of targets through their rows together, which spreads numpy's cost for each call.

    Gives a position, from 0, and the batch's targets that reach it. Those that drop out are at its end.
    """
    order = np.argsort(-lengths, kind="stable")
    size = max(1, _BATCH_CELLS // max(width, 1))
    for start in range(0, len(order), size):
        batch = order[start : start + size]
        for position in range(lengths[batch[0]]):
            if lengths[batch[-1]] <= position:
                batch = batch[lengths[batch] > position]
            yield position, batch
