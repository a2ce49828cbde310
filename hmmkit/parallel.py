"""Work on threads, with results in the order of the input, so that output never depends on --cpu."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import TypeAlias, TypeVar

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
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(1)
    try:
        item = next(items, None)
        while item is not None:
            following = pool.submit(lambda: next(items, None))
            yield item
            item = following.result()
    finally:
        pool.shutdown(wait=False)


def ordered_map(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int, ahead: int = 0
) -> Iterator[Result]:
    """Like `map`, on threads. Only a few items, or `ahead`, are taken early, so memory is bounded."""
    is_shared, items = has_more_than(1, items) if threads > 1 else (False, items)
    if not is_shared:  # a lone item is not worth the import of a thread pool
        yield from map(function, items)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) >= (ahead or _ITEMS_AHEAD_PER_THREAD * threads):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
