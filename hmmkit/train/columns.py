"""An alignment in the making, summarised by its columns, and how two of them become one."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from hmmkit.arrays import ByteArray, IntArray
from hmmkit.dp.links import Floats
from hmmkit.dp.merging import HEAD, TAIL, Gaps, Side
from hmmkit.model.alphabet import Alphabet
from hmmkit.stats.substitution import substitution_matrix
from hmmkit.train.architecture import letter_shares

_CORE_OCCUPANCY = 0.3
_END_GAP_OPEN, _END_GAP_EXTEND = 0.1, 0.97
_END_GAP_LIMIT = 500
"""A longer overhang costs no more."""

Origin: TypeAlias = "int | tuple[tuple[Origin, IntArray], ...]"
"""A sequence's index; or the parts of a merge, each with the new place of its columns."""


class PairModel(NamedTuple):
    """The pair HMM's parameters for one alphabet."""

    shares: Floats
    """(symbols, letters) what each symbol adds to a column."""
    embedding: Floats
    """(letters, letters): the dot product of two rows is the odds that these letters are aligned."""
    gaps: Gaps


@cache
def pair_model(alphabet: Alphabet) -> PairModel:
    background = alphabet.background
    odds = substitution_matrix(alphabet).joint / np.outer(background, background)
    for _ in range(20):  # until every letter has odds of 1 against the background
        excess = np.sqrt(odds @ background)
        odds /= np.outer(excess, excess)
    values, vectors = np.linalg.eigh(odds)
    gaps = Gaps(np.array([0.02, 0.002], dtype=np.float32), np.array([0.5, 0.9], dtype=np.float32))
    return PairModel(
        letter_shares(alphabet).astype(np.float32),
        (vectors * np.sqrt(values.clip(0))).astype(np.float32),
        gaps,
    )


@dataclass(eq=False)
class Columns:
    """Each sequence has a weight, and the weights sum to 1."""

    origin: Origin
    sequences: int
    letters: Floats
    """(columns, letters) the weight of the sequences that have each letter."""
    spanning: Floats
    """(columns,) the weight of the sequences that have begun and not yet ended."""

    @classmethod
    def of_sequence(cls, index: int, residues: ByteArray, model: PairModel) -> "Columns":
        return cls(index, 1, model.shares[residues], np.ones(len(residues), dtype=np.float32))

    def __len__(self) -> int:
        return len(self.letters)

    @cached_property
    def filled(self) -> Floats:
        return np.asarray(self.letters.sum(axis=1))

    @cached_property
    def core(self) -> IntArray:
        """The columns that are not mostly gaps. The others would make every later sequence pay for a gap."""
        occupancy = self.filled / self.spanning
        return np.flatnonzero(occupancy >= min(_CORE_OCCUPANCY, occupancy.max()))

    def side(self, chosen: IntArray, model: PairModel) -> Side:
        """The chosen columns, for the pair HMM. A column's odds are in proportion to its occupancy."""
        spanning = self.spanning[chosen]
        occupancy = self.filled[chosen] / spanning
        passed = occupancy.cumsum()
        borders = np.empty((len(chosen), 2), dtype=np.float32)
        borders[:, HEAD] = _END_GAP_OPEN * _END_GAP_EXTEND ** (passed - occupancy).clip(max=_END_GAP_LIMIT)
        borders[:, TAIL] = _END_GAP_OPEN * _END_GAP_EXTEND ** (passed[-1] - passed).clip(max=_END_GAP_LIMIT)
        borders[0, HEAD] = borders[-1, TAIL] = 1
        return Side(self.letters[chosen] @ model.embedding / spanning[:, None], borders)


class Merge(NamedTuple):
    columns: Columns
    places: tuple[IntArray, IntArray]
    """Where the columns of each part went."""
    shares: tuple[float, float]
    """Each part's share of the weight."""


def merge(first: Columns, second: Columns, paired: IntArray, partners: IntArray) -> Merge:
    """Joins the first's `paired` columns to the second's `partners`. All others stay on their own.

    A part's weight grows with the root of its size, so that a crowd of near copies does not drown the rest.
    """
    width = len(first) + len(second) - len(paired)
    places = _places(len(first), len(second), paired, partners)
    share = 1 / (1 + (second.sequences / first.sequences) ** 0.5)
    letters = np.zeros((width, first.letters.shape[1]), dtype=np.float32)
    spanning = np.zeros(width, dtype=np.float32)
    for part, place, weight in (first, places[0], share), (second, places[1], 1 - share):
        letters[place] += part.letters * weight
        spanning += weight * np.interp(np.arange(width), place, part.spanning, left=0, right=0)
    origin = (first.origin, places[0]), (second.origin, places[1])
    return Merge(
        Columns(origin, first.sequences + second.sequences, letters, spanning), places, (share, 1 - share)
    )


def _places(first: int, second: int, paired: IntArray, partners: IntArray) -> tuple[IntArray, IntArray]:
    """Between two pairs, the first part's lone columns come before the second's."""
    pushed = np.zeros(first, dtype=np.int64)
    pushed[paired] = partners - np.arange(len(paired))
    of_first = np.arange(first) + np.maximum.accumulate(pushed)
    is_seconds = np.ones(first + second - len(paired), dtype=np.bool_)
    is_seconds[of_first] = False
    is_seconds[of_first[paired]] = True
    return of_first, np.flatnonzero(is_seconds)


def residue_columns(alignment: Columns) -> IntArray:
    """The column of every residue, with the sequences end to end in the order of their indices."""
    pending, found = [(alignment.origin, np.arange(len(alignment)))], {}
    while pending:
        origin, columns = pending.pop()
        if isinstance(origin, int):
            found[origin] = columns
        else:
            pending.extend((part, columns[places]) for part, places in origin)
    return np.concatenate([found[index] for index in sorted(found)])
