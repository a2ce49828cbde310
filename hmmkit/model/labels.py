"""Known classes of models and targets, and what they say about a pair of the two."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import IntArray, offsets_of
from hmmkit.errors import InputError

Level: TypeAlias = Literal["family", "superfamily", "fold"]
Labels: TypeAlias = Mapping[str, Sequence[str]]
"""The labels of each name. A protein of several domains has several."""

FALSE, IGNORED, TRUE = range(3)
"""The verdicts on a pair. Where its names have several labels, the highest verdict holds."""

_DOTTED = re.compile(r"(?<![A-Za-z0-9.])[a-z](?:\.\d+){3}(?![\d.])")
_FOLD, _SUPERFAMILY, _FAMILY = range(3)


def dotted_label(header: str) -> str | None:
    """The SCOP-style label in a name or description, as in `d1dlwa_ a.1.1.1` or `d1dlwa_/a.1.1.1`."""
    found = _DOTTED.search(header)
    return found[0] if found else None


class Judge:
    """Gives the verdicts of any model on fixed classes of targets. A class is a tuple of labels.

    With plain labels a pair is true if they are equal, and otherwise false. With dotted labels it is
    true if `level` is the closest that it shares, and false if the folds differ (Lindahl and Elofsson 2000).
    """

    def __init__(self, classes: Iterable[Sequence[str]], level: Level | None) -> None:
        self._level = level
        self._numbers: dict[str, int] = {}
        labelled = [labels or [""] for labels in classes]
        self._starts = offsets_of([len(labels) for labels in labelled])[:-1]
        self._lineages = np.array([self._lineage(label) for labels in labelled for label in labels])

    def verdicts(self, model_labels: Sequence[str]) -> NDArray[np.int8]:
        """(classes,)"""
        by_label = np.max([self._verdicts(self._lineage(label)) for label in model_labels], axis=0)
        return np.maximum.reduceat(by_label, self._starts).astype(np.int8)

    def _verdicts(self, lineage: list[int]) -> IntArray:
        same = self._lineages == lineage
        if self._level is None:
            return np.where(same[:, 0], TRUE, FALSE)
        families_known = (self._lineages[:, _FAMILY] >= 0) & (lineage[_FAMILY] >= 0)
        true = {
            "family": same[:, _FAMILY] & families_known,
            "superfamily": same[:, _SUPERFAMILY] & ~same[:, _FAMILY] & families_known,
            "fold": same[:, _FOLD] & ~same[:, _SUPERFAMILY],
        }[self._level]
        return np.where(true, TRUE, np.where(same[:, _FOLD], IGNORED, FALSE))

    def _lineage(self, label: str) -> list[int]:
        """A number for the label; or for each of its fold, superfamily and family."""
        if self._level is None:
            return [self._number(label)]
        parts = label.split(".")
        if len(parts) != 4:
            raise InputError(
                f"{label!r} is not a dotted label like a.1.1.2; leave out --level for plain labels"
            )
        fold, superfamily, family = (self._number(".".join(parts[:depth])) for depth in (2, 3, 4))
        # SCOPe files under family 0 the domains that it has placed in a superfamily only.
        return [fold, superfamily, -1 if parts[3] == "0" else family]

    def _number(self, label: str) -> int:
        return self._numbers.setdefault(label, len(self._numbers))
