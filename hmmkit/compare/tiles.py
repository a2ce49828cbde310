"""All pairs of two sets of models, cut into units of work."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import call
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from hmmkit.arrays import BoolArray, FloatArray, IntArray
from hmmkit.errors import InputError
from hmmkit.model.general import Model
from hmmkit.parallel import Progress, ordered_map

Result = TypeVar("Result")

_ROWS = 128
_COLUMNS = 16
"""A multiple of every target's lanes."""


class Tile(NamedTuple):
    """Indices into the first and the second set."""

    rows: IntArray
    columns: IntArray
    wanted: BoolArray
    """(rows, columns). The other pairs are mirror images of wanted ones."""


Job: TypeAlias = Callable[[Tile], Result]


class Runner(Protocol):
    """`Threads`, or a `Cluster`. Each process calls `prepare` once; results keep the tiles' order."""

    def map(
        self,
        prepare: Callable[[], Job[Result]],
        work: Callable[[Job[Result], Tile], Result],
        items: Iterable[Tile],
    ) -> Iterator[Result]: ...


class Threads(NamedTuple):
    threads: int = 1

    def map(
        self,
        prepare: Callable[[], Job[Result]],
        work: Callable[[Job[Result], Tile], Result],
        items: Iterable[Tile],
    ) -> Iterator[Result]:
        return ordered_map(partial(work, prepare()), items, self.threads)


ONE_THREAD = Threads()


def check_alphabets(models: Sequence[Model]) -> None:
    first = models[0]
    for model in models:
        if model.alphabet.letters != first.alphabet.letters:
            one, other = (
                f"{m.name} is over {m.alphabet.name} ({m.alphabet.letters})" for m in (first, model)
            )
            raise InputError(f"{one}, but {other}; compare models of one alphabet")


class Pairs(NamedTuple):
    firsts: Sequence[Model]
    seconds: Sequence[Model]
    mirrored: bool
    """Whether the sets are one, and a pair's result also serves for its mirror image."""

    def results(
        self, prepare: Callable[[], Job[Result]], runner: Runner, progress: Progress
    ) -> Iterator[tuple[Tile, Result]]:
        """Progress is counted in pairs, mirror images included."""
        for result, tile in zip(runner.map(prepare, call, self._tiles()), self._tiles(), strict=True):
            has_image = (tile.rows[:, None] != tile.columns) & self.mirrored
            progress(int((tile.wanted * (1 + has_image)).sum()))
            yield tile, result

    def tables(
        self, prepare: Callable[[], Job[FloatArray]], fields: int, runner: Runner, progress: Progress
    ) -> FloatArray:
        """(fields, firsts, seconds), from a job that gives (fields, rows, columns)."""
        tables = np.empty((fields, len(self.firsts), len(self.seconds)))
        for tile, values in self.results(prepare, runner, progress):
            down, across = np.nonzero(tile.wanted)
            tables[:, tile.rows[down], tile.columns[across]] = values[:, down, across]
            if self.mirrored:
                tables[:, tile.columns[across], tile.rows[down]] = values[:, down, across]
        return tables

    def _tiles(self) -> Iterator[Tile]:
        """A tile's columns are of like length, so that the lanes of a vector finish together."""
        rows, columns = (
            np.argsort([model.length for model in side], kind="stable")
            for side in (self.firsts, self.seconds)
        )
        for left in reversed(range(0, len(columns), _COLUMNS)):
            across = np.arange(left, min(left + _COLUMNS, len(columns)))
            bottom = across[-1] + 1 if self.mirrored else len(rows)
            for top in range(0, bottom, _ROWS):
                down = np.arange(top, min(top + _ROWS, bottom))
                yield Tile(rows[down], columns[across], (down[:, None] <= across) | (not self.mirrored))
