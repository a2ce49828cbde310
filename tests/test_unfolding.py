from itertools import count, islice

from hmmkit.unfolding import Unfolding


def test_only_what_is_asked_for_is_drawn():
    endless = count()
    items = Unfolding(endless)
    assert items
    assert list(islice(items, 3)) == [0, 1, 2]
    assert next(endless) == 3


def test_it_reads_as_a_list_does_however_often():
    items = Unfolding(iter("abc"))
    assert list(zip(items, items, strict=True)) == [("a", "a"), ("b", "b"), ("c", "c")]
    assert (len(items), items[-1], items[:2], list(items)) == (3, "c", ["a", "b"], ["a", "b", "c"])
    assert Unfolding(iter("abc"))[1] == "b"
    assert not Unfolding([])
