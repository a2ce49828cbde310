from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx

from hmmkit.dp.engine import NUMPY
from hmmkit.dp.pair import PairTable, best_alignment, pair_odds, pair_scores
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM
from tests.samples import random_profile


def random_table(rng, nodes, gappiness=0.1, boost=1):
    profile = random_profile(rng, nodes, gappiness=gappiness)
    return PairTable(np.hstack([profile.transitions[1:], boost * profile.match]), profile.match.mean(axis=0))


def ways_between(t, u):
    """From one pair of match states to the next. Each model's nodes are given up to that next one."""
    if len(t) == len(u) == 1:
        return [t[0, MM] * u[0, MM]]
    if len(t) > 1 and len(u) > 1:
        return [0]
    skipping, waiting = (t, u[0]) if len(t) > 1 else (u, t[0])
    deleted = skipping[0, MD] * skipping[1:-1, DD].prod() * skipping[-1, DM] * waiting[MM]
    inserted = skipping[:, MM].prod() * waiting[MI] * waiting[II] ** (len(skipping) - 2) * waiting[IM]
    return [deleted, inserted]


def alignments(first, second, combine):
    odds = pair_odds(first, second)
    for count in range(1, min(odds.shape) + 1):
        for rows in combinations(range(odds.shape[0]), count):
            for columns in combinations(range(odds.shape[1]), count):
                steps = zip(pairwise(rows), pairwise(columns), strict=True)
                ways = [ways_between(first.nodes[slice(*i)], second.nodes[slice(*j)]) for i, j in steps]
                yield odds[rows, columns].prod() * np.prod([combine(way) for way in ways]), rows, columns


@pytest.mark.parametrize("seed", range(8))
def test_all_local_alignments_are_enumerated(seed, engine):
    rng = np.random.default_rng(seed)
    first, second = (random_table(rng, nodes, gappiness=1, boost=3) for nodes in rng.permutation([4, 7]))
    total = sum(weight for weight, *_ in alignments(first, second, sum))
    best, rows, columns = max(alignments(first, second, max))
    assert pair_scores([first], [second], engine, maximise=False) == approx(np.log(total), abs=1e-5)
    assert pair_scores([first], [second], engine, maximise=True) == approx(np.log(best), abs=1e-5)
    assert tuple(map(tuple, best_alignment(first, second, engine))) == (rows, columns)


@pytest.mark.parametrize("maximise", [False, True])
def test_the_lanes_agree_with_numpy(maximise, compiled_engine):
    rng = np.random.default_rng(1)
    tables = [random_table(rng, nodes) for nodes in [1, 2, 9, *range(1, 19)]]
    expected = pair_scores(tables[:3], tables, NUMPY, maximise=maximise)
    assert pair_scores(tables[:3], tables, compiled_engine, maximise=maximise) == approx(expected, abs=1e-4)


@pytest.mark.parametrize("maximise", [False, True])
def test_strong_matches_do_not_overflow(maximise, compiled_engine):
    long = random_table(np.random.default_rng(2), 400, boost=4)
    parts = [long._replace(nodes=long.nodes[start:stop]) for start, stop in ((0, 400), (20, 80), (5, 9))]
    expected = pair_scores([long], parts, NUMPY, maximise=maximise)
    assert expected[0, 0] > 1400
    assert pair_scores([long], parts, compiled_engine, maximise=maximise) == approx(expected, rel=1e-6)
    assert list(best_alignment(long, parts[0], compiled_engine).second) == list(range(400))
