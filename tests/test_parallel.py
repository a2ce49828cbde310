from itertools import count, islice
from threading import Event, current_thread
from weakref import WeakSet

import pytest

from hmmkit.errors import InputError
from hmmkit.parallel import ordered_map, read_ahead

PATIENCE = 60  # seconds; reached only if the work is not shared


def failing_after(items):
    yield from items
    raise InputError("damaged")


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("size", [0, 1, 2, 50])
def test_results_are_those_of_map(threads, size):
    assert list(ordered_map(str, range(size), threads)) == list(map(str, range(size)))


def test_order_holds_when_a_later_item_finishes_first():
    second_is_done = Event()

    def work(item):
        if item == 0:
            assert second_is_done.wait(PATIENCE)
        second_is_done.set()
        return item

    assert list(ordered_map(work, [0, 1], threads=2)) == [0, 1]


def test_only_a_few_items_are_taken_early():
    endless = count()
    assert list(islice(ordered_map(abs, endless, threads=2, ahead=5), 10)) == list(range(10))
    assert next(endless) <= 10 + 5


@pytest.mark.parametrize("threads", [1, 3])
def test_a_failure_comes_after_the_results_before_it(threads):
    results = ordered_map(int, ["1", "2", "three", "4"], threads)
    assert list(islice(results, 2)) == [1, 2]
    with pytest.raises(ValueError, match="three"):
        next(results)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_failure_to_make_an_item_comes_after_the_results_before_it(threads):
    results = ordered_map(str, failing_after([0, 1]), threads)
    assert list(islice(results, 2)) == ["0", "1"]
    with pytest.raises(InputError, match="damaged"):
        next(results)


def test_each_thread_holds_one_item():
    held, counts = WeakSet(), []

    def fresh():
        held.add(item := Event())
        counts.append(len(held))
        return item

    assert len(list(ordered_map(id, (fresh() for _ in range(200)), threads=3, ahead=100))) == 200
    assert max(counts) <= 3


def test_results_that_are_left_lying_keep_no_thread_alive():
    workers = set()
    results = ordered_map(lambda _: workers.add(current_thread()), count(), threads=3)
    next(results)
    while alive := [worker for worker in list(workers) if worker.is_alive()]:
        alive[0].join(PATIENCE)
        assert not alive[0].is_alive()


@pytest.mark.parametrize("threads", [1, 2])
def test_reading_ahead_gives_every_item_and_then_the_failure(threads):
    items = read_ahead(failing_after([0, 1, 2]), threads)
    assert list(islice(items, 3)) == [0, 1, 2]
    with pytest.raises(InputError, match="damaged"):
        next(items)


def test_the_next_item_is_made_while_one_is_in_use():
    second_is_made = Event()

    def made():
        yield "first"
        second_is_made.set()
        yield "second"

    items = read_ahead(made(), threads=2)
    assert next(items) == "first"
    assert second_is_made.wait(PATIENCE)
    assert list(items) == ["second"]
