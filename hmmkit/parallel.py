"""Work on threads, with results in the order of the input, so that output never depends on --cpu."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain, islice
from threading import Event, Lock, Thread
from typing import Any, Generic, TypeAlias, TypeVar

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


def read_ahead(items: Iterator[Item], threads: int) -> Iterator[Item]:
    """With threads to spare, each item after the first is made while the one before is in use."""
    if threads < 2:
        yield from items
        return
    with _Pool(1) as pool:
        item = next(items, None)
        while item is not None:
            following = pool.submit(lambda: next(items, None))
            yield item
            item = following.result()


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 0
) -> Iterator[Result]:
    """Like `map`, on threads. Only a few items, or `ahead`, are taken early, so memory is bounded."""
    is_shared, items = has_more_than(1, items) if threads > 1 else (False, items)
    if not is_shared:  # a lone item is not worth a thread
        yield from map(function, items)
        return
    pending: deque[_Task[Result]] = deque()
    with _Pool(threads) as pool:
        for item in items:
            pending.append(pool.submit(partial(function, item)))
            if len(pending) >= (ahead or _ITEMS_AHEAD_PER_THREAD * threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


class _Task(Generic[Result]):
    _result: Result

    def __init__(self, work: Callable[[], Result]) -> None:
        self._work, self._finished = work, Event()
        self._failure: BaseException | None = None

    def run(self) -> None:
        try:
            self._result = self._work()
        except BaseException as failure:
            self._failure = failure
        del self._work  # its input is freed now, and not when its turn comes
        self._finished.set()

    def result(self) -> Result:
        self._finished.wait()
        if self._failure is not None:
            raise self._failure
        return self._result


class _Pool:
    """In place of concurrent.futures, whose import takes as long as searching two million residues.

    A thread ends when it finds no task, so none has to be told to stop. Leaving drops the tasks that wait.
    """

    def __init__(self, threads: int) -> None:
        self._spare_threads = threads
        self._waiting: deque[_Task[Any]] = deque()
        self._lock = Lock()

    def __enter__(self) -> "_Pool":
        return self

    def __exit__(self, *_exception: object) -> None:
        with self._lock:
            self._waiting.clear()

    def submit(self, work: Callable[[], Result]) -> _Task[Result]:
        task = _Task(work)
        with self._lock:
            self._waiting.append(task)
            needs_thread = self._spare_threads > 0
            self._spare_threads -= needs_thread
        if needs_thread:
            Thread(target=self._work).start()
        return task

    def _work(self) -> None:
        while task := self._next_task():
            task.run()

    def _next_task(self) -> _Task[Any] | None:
        with self._lock:
            if self._waiting:
                return self._waiting.popleft()
            self._spare_threads += 1
            return None
