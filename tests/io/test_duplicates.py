import random
import warnings

import numpy as np
import pytest

from hmmkit.arrays import offsets_of
from hmmkit.dp.engine import NUMPY, available_engines
from hmmkit.io.duplicates import DuplicateWatch, name_hashes
from hmmkit.io.headers import Headers
from tests.io_samples import sequences_in, source

either_engine = pytest.mark.parametrize("engine", [available_engines()[0], NUMPY], ids=["fastest", "plain"])


def headers_of(lines):
    text = np.frombuffer("".join(lines).encode(), dtype=np.uint8)
    return Headers(text, offsets_of([len(line.encode()) for line in lines]))


def names_warned_of(batches, engine):
    watch = DuplicateWatch(engine)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for batch in batches:
            watch.add(headers_of(batch), source(""))
    return [str(warning.message).split("'")[1] for warning in caught]


@pytest.mark.parametrize("chunk_bytes", [50, 5000])
def test_a_duplicate_name_warns_once(chunk_bytes, either_parser, monkeypatch):
    monkeypatch.setattr("hmmkit.io.sequences._LARGEST_CHUNK_BYTES", chunk_bytes)
    text = "".join(f">seq{number}\nMKVLE\n" for number in range(60))
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert len(sequences_in(text + ">seq7 again\nMK\n" * 2)) == 62
    assert ["duplicate name 'seq7'" in str(warning.message) for warning in caught] == [True]


@either_engine
def test_hashes_are_equal_where_names_are(engine):
    rng = random.Random(0)
    names = ["".join(rng.choices("ab\x01é", [30, 3, 1, 1], k=rng.randrange(1, 26))) for _ in range(3000)]
    lines = [name + rng.choice(["", " x", "\tsomething longer"]) for name in names]
    hashes = name_hashes(headers_of(lines), engine).tolist()
    assert min(hashes) > 0
    assert len(set(names)) == len(set(hashes)) == len(set(zip(names, hashes, strict=True))) < len(names)


def test_numbered_names_have_hashes_of_their_own():
    hashes = name_hashes(
        headers_of([f"read{n // 500:04}{n % 500:08}" for n in range(200_000)]), available_engines()[0]
    )
    assert len(np.unique(hashes)) == len(hashes)


@either_engine
@pytest.mark.parametrize("seed", range(8))
def test_the_first_name_to_come_again_is_found(seed, engine):
    rng = random.Random(seed)
    batches = [[f"n{rng.randrange(100_000)}" for _ in range(rng.randrange(1, 90))] for _ in range(12)]
    names = [name for batch in batches for name in batch]
    repeats = [name for at, name in enumerate(names) if name in names[:at]]
    assert names_warned_of(batches, engine) == repeats[:1]


@either_engine
@pytest.mark.parametrize(
    ("last", "found"), [(["x", "b"], ["b"]), (["x", "y", "x", "a"], ["x"]), (["x", "d"], [])]
)
def test_with_memory_full_a_name_meets_the_first_and_its_neighbours(last, found, engine, monkeypatch):
    monkeypatch.setattr("hmmkit.io.duplicates._NAMES_REMEMBERED", 3)
    assert names_warned_of([["a", "b"], ["c"], ["d"], last], engine) == found
