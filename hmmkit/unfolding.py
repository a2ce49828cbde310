"""A sequence that can be read while it is being made."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import count, islice
from typing import TypeVar, overload

Item = TypeVar("Item")


class Unfolding(Sequence[Item]):
    """Iterating draws the items as they are needed, and keeps them. Its length or an index draws them all."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._drawn: list[Item] = []
        self._rest = iter(items)

    def __iter__(self) -> Iterator[Item]:
        for index in count():
            if not self._reaches(index):
                return
            yield self._drawn[index]

    def __bool__(self) -> bool:
        return self._reaches(0)

    def __len__(self) -> int:
        return len(self._whole())

    @overload
    def __getitem__(self, index: int) -> Item: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Item]: ...
    def __getitem__(self, index: int | slice) -> Item | Sequence[Item]:
        return self._whole()[index]

    def _reaches(self, index: int) -> bool:
        if index == len(self._drawn):
            self._drawn += islice(self._rest, 1)
        return index < len(self._drawn)

    def _whole(self) -> list[Item]:
        self._drawn += self._rest
        return self._drawn
