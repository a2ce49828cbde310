"""The rule for distributions that do not sum to 1, in every model format."""

from collections.abc import Callable

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.errors import InputError, warn

ROUNDING = 1e-4
"""A sum this close to 1 is explained by the digits that a file keeps."""
SLIGHT = 0.1


class Normaliser:
    """Checks the distributions of one model, and warns at most once."""

    def __init__(self, rounding: float = ROUNDING) -> None:
        self._rounding = rounding
        self._has_warned = False

    def divisors(self, sums: FloatArray, describe: Callable[[int], str]) -> FloatArray | None:
        """What to divide each distribution by, or None if all are right. `describe` names one by index."""
        errors = np.abs(sums - 1)
        if not len(sums) or errors.max() <= self._rounding:
            return None
        worst = int(errors.argmax())
        message = f"{describe(worst)} sum to {sums[worst]:.6g}, not 1"
        if not errors[worst] <= SLIGHT:
            raise InputError(message)
        if not self._has_warned:
            self._has_warned = True
            warn(f"{message}; renormalised")
        return np.where(errors > self._rounding, sums, 1)

    def mend(self, rows: FloatArray, describe: Callable[[int], str]) -> None:
        """In place, for (distributions, outcomes)."""
        divisors = self.divisors(np.einsum("ij->i", rows), describe)
        if divisors is not None:
            rows /= divisors[:, None]
