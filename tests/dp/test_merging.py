from itertools import combinations, pairwise

import numpy as np
import pytest

from hmmkit.dp.engine import NUMPY
from hmmkit.dp.merging import HEAD, TAIL, Gaps, Side, Sides, best_partners, likely_pairs

GAPS = Gaps(np.float32([0.2, 0.05]), np.float32([0.5, 0.9]))


def random_side(rng, columns):
    return Side(rng.random((columns, 4), np.float32), rng.random((columns, 2), np.float32))


def spelling(letters, reward):
    """Equal letters have odds of `reward`, and others of about 1."""
    return Side(
        np.float32(np.eye(20)[letters] * reward**0.5 + 0.1), np.full((len(letters), 2), 0.1, np.float32)
    )


def posteriors(anchors, side, engine, least=1e-4):
    sides = Sides.of(anchors)
    links = likely_pairs(sides, side, GAPS, least, engine)
    dense = np.zeros((len(sides.vectors), len(side.vectors)))
    dense[links.anchors, links.columns] = links.weights
    return dense


def chains(rows, columns):
    for count in range(1, min(rows, columns) + 1):
        for chosen in combinations(range(rows), count):
            for partners in combinations(range(columns), count):
                yield list(zip(chosen, partners, strict=True))


def weight_of(chain, first, second):
    weight = first.borders[chain[0][0], HEAD] * second.borders[chain[0][1], HEAD]
    weight *= first.borders[chain[-1][0], TAIL] * second.borders[chain[-1][1], TAIL]
    for before, after in pairwise(chain):
        shorter, longer = sorted(np.subtract(after, before) - 1)
        weight *= 0 if shorter else GAPS.opens @ GAPS.extends ** (longer - 1) if longer else 1
    return weight * np.prod([first.vectors[i] @ second.vectors[j] for i, j in chain])


@pytest.mark.parametrize("shape", [(1, 1), (4, 5), (2, 19), (9, 2)])
def test_posteriors_sum_every_alignment(engine, shape):
    rng = np.random.default_rng(0)
    first, second = random_side(rng, shape[0]), random_side(rng, shape[1])
    through, total = np.zeros(shape), 0.0
    for chain in chains(*shape):
        total += (weight := weight_of(chain, first, second))
        through[tuple(np.transpose(chain))] += weight
    assert posteriors([first], second, engine) == pytest.approx(through / total, abs=1.1e-4)


@pytest.mark.parametrize("columns", [3, 4, 7, 8, 9, 15, 16, 17, 33, 150])
def test_compiled_posteriors_are_numpys(compiled_engine, columns):
    rng = np.random.default_rng(columns)
    letters = rng.integers(20, size=columns)
    anchors = [spelling(part, 20) for part in (letters, letters[::2], rng.integers(20, size=40))]
    side = spelling(np.delete(letters, columns // 2), 20)
    assert posteriors(anchors, side, compiled_engine) == pytest.approx(
        posteriors(anchors, side, NUMPY), abs=3e-4
    )


def test_swapped_domains_exceed_a_floats_range_and_still_align(engine):
    rng = np.random.default_rng(1)
    short, long = rng.integers(20, size=60), rng.integers(20, size=90)
    anchors = [spelling(letters, 400) for letters in (short, np.append(short, long), long)]
    found = posteriors(anchors, spelling(np.append(long, short), 400), engine)
    for first_row, first_column in (0, 90), (120, 0), (210, 0):
        assert found[first_row + np.arange(5, 55), first_column + np.arange(5, 55)].min() > 0.99


@pytest.mark.parametrize("seed", range(5))
def test_best_partners_have_the_greatest_sum(engine, seed):
    rng = np.random.default_rng(seed)
    gains = np.float32(rng.integers(4, size=(5, 6)) * (rng.random((5, 6)) < 0.5))
    partners = best_partners(gains, engine)
    chosen = gains[partners >= 0, partners[partners >= 0]]
    assert (np.diff(partners[partners >= 0]) > 0).all() and chosen.all()
    assert chosen.sum() == max(sum(gains[pair] for pair in chain) for chain in chains(5, 6))
    assert partners.tolist() == best_partners(gains, NUMPY).tolist()
