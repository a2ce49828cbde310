"""Work on threads, with results in the order of the input, so that output never depends on --cpu."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from threading import Event, Lock, Thread
from typing import Generic, TypeAlias, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress: TypeAlias = Callable[[int], object]
"""Called with the amount of work that has just been finished."""

_ITEMS_AHEAD_PER_THREAD = 4


def no_progress(_amount: int) -> None:
    """The default `Progress`."""


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def has_more_than(count: int, items: Iterable[Item]) -> tuple[bool, Iterator[Item]]:
    """The answer, and all the items again. Those taken to find out are freed once they have been passed."""
    remaining = iter(items)
    firsts = list(islice(remaining, count + 1))
    return len(firsts) > count, chain(iter(firsts), remaining)


def read_ahead(items: Iterable[Item], threads: int) -> Iterator[Item]:
    """With threads to spare, each item after the first is made while the one before is in use."""
    return iter(items) if threads < 2 else _Crew(lambda item: item, items, threads=1).results(ahead=1)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 0
) -> Iterator[Result]:
    """Like `map`, on threads. They also make the items, in turn, so each holds only the one that it works on.

    They run a few items, or `ahead`, in front of the caller.
    """
    if threads < 2:
        return map(function, items)
    return _Crew(function, items, threads).results(ahead or _ITEMS_AHEAD_PER_THREAD * threads)


class _Slot(Generic[Item, Result]):
    """Holds an item, and then its result or a failure. Past the last item, it stays empty."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self.results: list[Result] = []
        self._failure: BaseException | None = None
        self._finished = Event()

    def take_from(self, items: Iterator[Item]) -> None:
        try:
            self.items += islice(items, 1)
        except BaseException as failure:
            self._failure = failure

    def finish(self, function: Callable[[Item], Result]) -> None:
        try:
            if self.items:
                self.results.append(function(self.items.pop()))
        except BaseException as failure:
            self._failure = failure
        self._finished.set()

    def wait(self) -> list[Result]:
        self._finished.wait()
        if self._failure is not None:
            raise self._failure
        return self.results


class _Crew(Generic[Item, Result]):
    """In place of concurrent.futures, which takes all items at once, and is slow to import.

    A thread ends when it finds no open slot or no item, so none has to be told to stop.
    """

    def __init__(self, function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> None:
        self._function, self._items = function, iter(items)
        self._spare_threads = threads
        self._open: deque[_Slot[Item, Result]] = deque()
        self._lock, self._turn = Lock(), Lock()

    def results(self, ahead: int) -> Iterator[Result]:
        slots = deque(self._opened_slot() for _ in range(ahead))
        try:
            self._hire()
            while results := slots.popleft().wait():
                slots.append(self._opened_slot())
                self._hire()
                yield results.pop()
        finally:
            with self._lock:
                self._open.clear()

    def _opened_slot(self) -> _Slot[Item, Result]:
        slot: _Slot[Item, Result] = _Slot()
        self._open.append(slot)
        return slot

    def _hire(self) -> None:
        with self._lock:
            if not (self._spare_threads and self._open):
                return
            self._spare_threads -= 1
        Thread(target=self._work).start()

    def _work(self) -> None:
        has_item = True
        while has_item:
            with self._turn:  # so that slots and items are taken in the same order
                if (slot := self._next_slot()) is None:
                    return
                slot.take_from(self._items)
            if has_item := bool(slot.items):
                self._hire()
            slot.finish(self._function)

    def _next_slot(self) -> _Slot[Item, Result] | None:
        with self._lock:
            if self._open:
                return self._open.popleft()
            self._spare_threads += 1
            return None
