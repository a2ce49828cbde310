"""The numpy engine against the enumeration of all paths."""

from collections import Counter

import numpy as np
import pytest
from pytest import approx

from hmmkit.arrays import log
from hmmkit.dp import plain_rows
from hmmkit.dp.plain import PlainScorer
from hmmkit.dp.tables import ScoreTables, Targets, local_tables, plan7_flanks
from hmmkit.model.profile import DD, MD
from tests.dp.enumeration import all_paths
from tests.samples import random_profile


class Case:
    """Arbitrary tiny tables, with some impossible steps, and one target."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        nodes, length = rng.integers(1, 5), rng.integers(1, 5)

        def scores(*shape, holes=0.0):
            return log(rng.random(shape) * (rng.random(shape) >= holes))

        insert = scores(3, nodes) if seed % 2 else None
        entry, exits = scores(nodes, holes=0.3), scores(nodes, holes=0.3)
        entry[0] = exits[0] = -1
        tables = ScoreTables(scores(3, nodes) + 2, insert, scores(nodes, 7, holes=0.15), entry, exits, False)
        self.residues = rng.integers(0, 3, length).astype(np.uint8)
        flanks = plan7_flanks(np.array([length]), multihit=seed % 3 > 0)
        flank_scores = scores(1, 3) if seed % 5 == 0 else None
        self.targets = Targets(self.residues, np.array([0]), np.array([length]), flanks, flank_scores)
        self.scorer = PlainScorer(tables)
        self.paths = all_paths(
            tables, self.residues, flanks[0], None if flank_scores is None else flank_scores[0]
        )
        self.total = np.logaddexp.reduce([path.score for path in self.paths])

    def expected(self, events):
        """The expected number of each event that `events(path)` lists."""
        counts = Counter()
        for path in self.paths:
            for event in events(path):
                counts[event] += np.exp(path.score - self.total)
        return counts


@pytest.fixture(params=range(20))
def case(request):
    return Case(request.param)


def states_of(path):
    return [
        0 if node is None else (node + 1) * (1 if state == "match" else -1) for state, node in path.emitters
    ]


def begins_of(path):
    return [at for kind, _, at in path.steps if kind == "entry"]


def test_forward_sums_every_path(case):
    assert case.scorer.forward(case.targets) == approx([case.total])


def test_viterbi_finds_the_best_path(case):
    best = max(path.score for path in case.paths)
    found = case.scorer.best_paths(case.targets)
    assert case.scorer.viterbi(case.targets) == approx([best])
    assert found.scores == approx([best])
    ties = [(states_of(path), begins_of(path)) for path in case.paths if path.score > best - 1e-9]
    assert (found.states.tolist(), np.flatnonzero(found.begins).tolist()) in ties


def test_boundaries_are_posteriors(case):
    steps = case.expected(lambda path: [(kind, at) for kind, _, at in path.steps])
    inside = case.expected(lambda path: np.flatnonzero(states_of(path)))
    found, places = case.scorer.boundaries(case.targets), range(len(case.residues))
    assert found.begin == approx([steps["entry", at] for at in places])
    assert found.end == approx([steps["exit", at + 1] for at in places])
    assert found.inside == approx([inside[at] for at in places], abs=1e-12)


def test_the_accurate_path_has_the_greatest_sum_of_posteriors(case):
    posterior = case.expected(lambda path: enumerate(path.emitters))
    found = case.scorer.accurate_paths(case.targets)
    along = {
        (*states_of(path), *begins_of(path)): [posterior[event] for event in enumerate(path.emitters)]
        for path in case.paths
    }
    assert found.posteriors == approx(along[*found.states, *np.flatnonzero(found.begins)], abs=1e-6)
    assert found.posteriors.sum() == approx(max(map(sum, along.values())), abs=1e-5)
    usage = case.expected(lambda path: path.emitters)
    assert found.match_usage[0] == approx(
        [usage["match", node] for node in range(found.match_usage.shape[1])]
    )


def test_expected_counts_weigh_every_path(case):
    counts = case.scorer.expected_counts(case.targets, np.array([2.0]))
    steps = case.expected(lambda path: [step[:2] for step in path.steps])
    emitted = case.expected(lambda path: zip(path.emitters, case.residues, strict=True))
    flanks = case.expected(lambda path: [state for state, _ in path.emitters])
    for node in range(len(counts.entry)):
        found = [*counts.transitions[node], counts.entry[node], counts.exit[node]]
        assert found == approx([2 * steps[kind, node] for kind in (*range(7), "entry", "exit")])
        for state, table in ("match", counts.match), ("insert", counts.insert):
            assert table[:, node] == approx([2 * emitted[(state, node), symbol] for symbol in range(3)])
    assert counts.flanks[0] == approx([flanks[state] for state in "NJC"])


@pytest.mark.parametrize("seed", [1, 4, 7])
def test_sampled_domains_follow_the_posterior(seed):
    case, paths = Case(seed), 1500

    def domains(path):
        ends = [(node + 1, at) for kind, node, at in path.steps if kind in ("entry", "exit")]
        return [(a[1] + 1, b[1], a[0], b[0]) for a, b in zip(ends[::2], ends[1::2], strict=True)]

    segments = case.scorer.sample(case.targets, paths, 1, np.ones((4, 3))).segments
    seen, expected = Counter(map(tuple, segments[:, 2:].tolist())), case.expected(domains)
    assert set(seen) <= set(expected)
    for domain, share in expected.items():
        assert seen[domain] / paths == approx(share, abs=4.5 * np.sqrt(share / paths) + 1 / paths)


def test_checkpoints_change_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    scorer, lengths = PlainScorer(local_tables(random_profile(rng, 9))), np.array([30])
    residues = rng.integers(0, 20, 30).astype(np.uint8)
    targets = Targets(residues, np.array([0]), lengths, plan7_flanks(lengths, multihit=True))
    whole = scorer.accurate_paths(targets)
    monkeypatch.setattr(plain_rows, "_CELLS_KEPT", 1)
    for kept, recomputed in zip(whole, scorer.accurate_paths(targets), strict=True):
        assert np.array_equal(kept, recomputed)


def test_local_exits_count_every_run_of_deletes():
    profile = random_profile(np.random.default_rng(0), 5)
    t = profile.transitions
    runs = [[t[k, MD] * t[k + 1 : last, DD].prod() for last in range(k + 1, 6)] for k in range(1, 6)]
    assert np.exp(local_tables(profile).exit) == approx([1 + sum(weights) for weights in runs])
