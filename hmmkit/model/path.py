"""One pass of a sequence through a profile."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import ByteArray


class Path(NamedTuple):
    """Nodes that are skipped between two residues are deleted."""

    start: int
    """The 0-based position in the sequence of the first aligned residue."""
    residues: ByteArray
    """The aligned residues."""
    states: NDArray[np.int32]
    """For each of them: k for the match state of node k, -k for its insert state (so 0 for node 0's)."""
    posteriors: NDArray[np.float32] | None = None
    """For each of them, the probability that it is in that state."""
