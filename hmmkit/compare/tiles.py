"""All pairs of two sets of models, cut into units of work."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from hmmkit.arrays import BoolArray, IntArray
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


class Runner(Protocol):
    """Applies a job to each tile, here or on a cluster, and gives the results in order."""

    def __call__(self, job: Callable[[Tile], Result], tiles: Iterable[Tile], /) -> Iterator[Result]: ...


class Threads(NamedTuple):
    """The `Runner` of one machine."""

    threads: int = 1

    def __call__(self, job: Callable[[Tile], Result], tiles: Iterable[Tile], /) -> Iterator[Result]:
        return ordered_map(job, tiles, self.threads)


def check_alphabets(models: Sequence[Model]) -> None:
    first = models[0]
    for model in models:
        if model.alphabet.letters != first.alphabet.letters:
            one, other = (
                f"{m.name} is over {m.alphabet.name} ({m.alphabet.letters})" for m in (first, model)
            )
            raise InputError(f"{one}, but {other}; compare models of one alphabet")


def tiles_of(firsts: Sequence[Model], seconds: Sequence[Model], *, mirrored: bool) -> Iterator[Tile]:
    """A tile's columns are of like length, so that the lanes of a vector finish together."""
    rows, columns = (np.argsort([m.length for m in models], kind="stable") for models in (firsts, seconds))
    for left in reversed(range(0, len(columns), _COLUMNS)):
        across = np.arange(left, min(left + _COLUMNS, len(columns)))
        bottom = across[-1] + 1 if mirrored else len(rows)
        for top in range(0, bottom, _ROWS):
            down = np.arange(top, min(top + _ROWS, bottom))
            yield Tile(rows[down], columns[across], (down[:, None] <= across) | (not mirrored))


def run_tiles(
    job: Callable[[Tile], Result], tiles: Iterable[Tile], runner: Runner, progress: Progress
) -> Iterator[tuple[Tile, Result]]:
    """Progress is counted in pairs."""
    tiles = list(tiles)
    for tile, result in zip(tiles, runner(job, tiles), strict=True):
        progress(int(tile.wanted.sum()))
        yield tile, result
