from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx

from hmmkit.arrays import normalised
from hmmkit.dp.engine import NUMPY
from hmmkit.dp.tables import FINISH, LOOP, MOVE, local_tables, plan7_flanks
from hmmkit.dp.track_scorer import TrackScorer
from hmmkit.dp.tracks import Rows, exact_tracks, inflight_tracks
from hmmkit.model.alphabet import DNA
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM
from tests.samples import random_profile

USES = {
    "MM": [MM], "MD": [MD], "MI": [MI], "IM": [IM], "II": [II], "DM": [DM], "DD": [DD],
    "DI": [DM, MI], "ID": [IM, MD],
}  # fmt: skip


class Case:
    """A random profile and alignment, of which only some columns may be matched."""

    def __init__(self, seed, nodes, width, rows=4, gaps=0.4, skipped=1):
        rng = np.random.default_rng(seed)
        self.tables = local_tables(random_profile(rng, nodes, DNA, gappiness=0.5))
        self.has = rng.random((rows, width)) > gaps
        self.has[rng.integers(rows, size=width), np.arange(width)] = True
        self.weights = rng.uniform(0.5, 2, rows)
        self.columns = np.sort(rng.permutation(width)[skipped:])
        self.mixtures = normalised(rng.random((len(self.columns), len(DNA.symbols))) ** 9).astype(np.float32)
        self.span = range(len(self.columns))

    def scorer(self, engine, tracks=exact_tracks, maximise=False):
        rows = Rows(self.has, self.weights, self.columns)
        return TrackScorer(
            self.tables, self.mixtures, rows.occupancy, tracks(rows), engine, maximise=maximise
        )

    def shares(self, left, right):
        """Of the rows with a residue at or before one column, and one at or after another."""
        reach = self.weights * self.has[:, : left + 1].any(axis=1) * self.has[:, right:].any(axis=1)
        return reach / (reach.sum() or 1)

    def labelling_score(self, places, nodes, flanks):
        """Walks each row through the model. None if an insertion lies beside a mute column."""
        tables, t = self.tables, self.tables.transitions
        score = tables.entry[nodes[0]] + tables.exit[nodes[-1]] + 2 * flanks[MOVE] + flanks[FINISH]
        score += (len(self.span) - (places[-1] - places[0] + 1)) * flanks[LOOP]
        for place, node in zip(places, nodes, strict=True):
            column = self.columns[place]
            odds = self.mixtures[place] @ np.exp(tables.match[:, node])
            score += self.shares(column, column) @ self.has[:, column] * np.log(odds)
        for (left, node), (right, next_node) in pairwise(zip(places, nodes, strict=True)):
            if right > left + 1 and next_node > node + 1:
                return None
            score += t[node + 1 : next_node - 1, DD].sum()
            for row, has in enumerate(self.has):
                state = "M" if has[self.columns[left]] else "D"
                if next_node > node + 1:
                    score += self.shares(*self.columns[[left, right]])[row] * t[node, USES[state + "D"]].sum()
                    state = "D"
                for step in range(left + 1, right + 1):
                    before, after = self.columns[[step - 1, step]]
                    track = "I" * has[before + 1 : after + (step < right)].sum()
                    for following in track + (step == right) * ("M" if has[after] else "D"):
                        score += (
                            self.shares(before, after)[row] * t[next_node - 1, USES[state + following]].sum()
                        )
                        state = following
        return score

    def log_prior(self, places):
        total = 0
        for place in range(places[0], places[-1] + 1):
            column = self.columns[place]
            gaps = self.shares(column, column) @ ~self.has[:, column]
            total += gaps and gaps * np.log(1 - gaps if place in places else gaps)
        return total

    def labellings(self, flanks):
        for count in range(1, self.tables.nodes + 1):
            for places in combinations(self.span, count):
                for nodes in combinations(range(self.tables.nodes), count):
                    if (score := self.labelling_score(places, nodes, flanks)) is not None:
                        yield score, places, nodes


@pytest.mark.parametrize("seed", range(6))
def test_the_exact_recursion_enumerates_the_labellings(seed, engine):
    case = Case(seed, nodes=4, width=7, skipped=seed % 3)
    case.tables.match[:] += 2  # so that the best labelling has several matches
    flanks = plan7_flanks(np.array([7]), multihit=False)[0]
    labellings, scorer = list(case.labellings(flanks)), case.scorer(engine, maximise=True)
    total = np.logaddexp.reduce([score + case.log_prior(places) for score, places, _ in labellings])
    best, places, nodes = max(labellings)
    assert case.scorer(engine).score(case.span, flanks) == approx(total, abs=1e-4)
    assert scorer.score(case.span, flanks) == approx(best, abs=1e-4)
    [domain] = scorer.best_domains(case.span, flanks)
    assert (tuple(domain.columns), tuple(domain.nodes - 1)) == (places, nodes)


@pytest.mark.parametrize("tracks", [exact_tracks, inflight_tracks])
@pytest.mark.parametrize("nodes", [1, 3, 7, 8, 15, 16, 40])
def test_the_kernel_agrees_with_numpy(nodes, tracks, compiled_engine):
    case = Case(nodes, nodes, width=25, skipped=4)
    case.tables.transitions[:, DD] = -0.05
    flanks = plan7_flanks(np.array([21]), multihit=True)[0]
    for maximise in (False, True):
        fast, plain = (case.scorer(engine, tracks, maximise) for engine in (compiled_engine, NUMPY))
        for span in (case.span, range(5, 17), range(3, 4)):
            assert fast.score(span, flanks) == approx(plain.score(span, flanks), abs=1e-4)


def test_long_gaps_in_half_the_rows_add_no_score(engine):
    case = Case(1, nodes=100, width=300, rows=2, gaps=0, skipped=0)
    case.has[1, 5:-5], case.weights[:], case.tables.match[:] = False, 1, 0
    assert case.scorer(engine).score(case.span, np.array([0, 0, -np.inf, 0])) < np.log(300)


def test_in_flight_is_exact_without_gaps_and_near_with_them(engine):
    flanks = plan7_flanks(np.array([20]), multihit=True)[0]
    for gaps, tolerance in ((0, 1e-5), (0.3, 0.1)):
        case = Case(1, nodes=12, width=20, gaps=gaps)
        exact, carried = (case.scorer(engine, tracks) for tracks in (exact_tracks, inflight_tracks))
        expected = exact.score(case.span, flanks)
        assert carried.score(case.span, flanks) == approx(expected, abs=tolerance)


def test_in_flight_carries_half_of_a_gap_rows_state_across_each_column():
    rows = Rows(np.array([[1, 1, 1, 1, 1], [1, 0, 0, 0, 1]], dtype=bool), np.ones(2), np.arange(5))
    # Row 1 leaves an insertion that ends at column 3 from M if it began at column 1, and else from D.
    leaving = inflight_tracks(rows).steps[4, 1]
    assert leaving[[MM, DM, IM]] == approx([1 / 8, 3 / 8, 1 / 2])
