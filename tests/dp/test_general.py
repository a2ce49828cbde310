import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hmmkit.dp.general import GeneralScorer
from hmmkit.dp.general_graph import graph_of
from hmmkit.model.alphabet import DNA
from hmmkit.model.general import GeneralModel
from tests.general_samples import TWO_LETTERS, dense_transitions, pushed_along, random_general
from tests.samples import block_of

SEEDS = range(6)


def tangle(seed, alphabet=TWO_LETTERS):
    rng = np.random.default_rng(seed)
    model = random_general(rng, 3, seed, alphabet, density=0.35)
    symbols = len(alphabet.symbols.rstrip("*"))
    sequences = [rng.integers(symbols, size=length, dtype=np.uint8) for length in (3, 0, 6, 1)]
    return model, block_of(sequences, alphabet)


@pytest.mark.parametrize("seed", SEEDS)
def test_forward_sums_and_viterbi_maximises_over_all_paths(seed, engine):
    model, block = tangle(seed, DNA)
    scorer = GeneralScorer(model, engine)
    sequences = [block[index] for index in range(len(block))]
    assert np.exp(scorer.forward(block)) == approx(
        [pushed_along(model, each) for each in sequences], rel=1e-9
    )
    assert np.exp(scorer.viterbi(block)) == approx([pushed_along(model, each, np.max) for each in sequences])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_best_path_has_the_score_that_is_claimed(seed, engine):
    model, block = tangle(seed)
    scorer = GeneralScorer(model, engine)
    path = scorer.best_path(block[2])
    states = scorer.with_silent_states(path)
    probability = dense_transitions(model)[states[:-1], states[1:]].prod()
    assert probability * model.emissions[path.states, block[2]].prod() == approx(np.exp(path.score))
    assert path.score == approx(scorer.viterbi(block)[2])
    assert states[model.emitting[states]].tolist() == path.states.tolist()


@pytest.mark.parametrize("seed", SEEDS)
def test_backward_agrees_with_forward_and_posteriors_sum_to_one(seed, engine):
    model, block = tangle(seed)
    scorer = GeneralScorer(model, engine)
    assert scorer.backward_rows(block[2])[0, 0] == approx(scorer.forward_rows(block[2])[-1, -1])
    assert scorer.posteriors(block[2]).sum(axis=1) == approx(1)


@pytest.mark.parametrize("seed", [2, 5])
def test_expected_counts_are_the_derivatives_of_the_likelihood(seed, engine):
    model, block = tangle(seed, DNA)
    weights = np.array([1, 2, 0.5, -1])
    counts = GeneralScorer(model, engine).expected_counts(block, weights)
    direction = np.random.default_rng(seed).normal
    for field, expected in (("probabilities", counts.transitions), ("emissions", counts.emissions)):
        step = 1e-7 * direction(size=expected.shape)
        moved = replace(model, **{field: getattr(model, field) * np.exp(step)})
        change = weights @ (GeneralScorer(moved, engine).forward(block) - counts.scores)
        assert change == approx((expected * step).sum(), rel=1e-4)


def test_length_scores_sum_over_all_strings(engine):
    scorer = GeneralScorer(tangle(3)[0], engine)
    strings = block_of(
        [np.array(each, np.uint8) for each in itertools.product((0, 1), repeat=4)], TWO_LETTERS
    )
    assert scorer.length_scores(np.array([4]))[0] == approx(np.logaddexp.reduce(scorer.forward(strings)))


def ring(size, leak):
    """Silent states in a circle, the last of which may lead to one A."""
    around = [(state, state + 1, 1) for state in range(size)]
    edges = [*around, (size, 1, 1 - leak), (size, size + 1, leak), (size + 1, size + 2, 1)]
    sources, targets, probabilities = map(np.array, zip(*edges, strict=True))
    emissions = np.zeros((size + 3, 2))
    emissions[-2, 0] = 1
    names = tuple(map(str, range(size + 3)))
    return GeneralModel("ring", TWO_LETTERS, names, emissions, sources, targets, probabilities * 1.0)


def test_a_long_silent_cycle_stays_sparse_and_exact(engine):
    model = ring(2000, leak=1e-6)
    assert len(graph_of(model, "forward").sources) < 4 * 2000
    scores = GeneralScorer(model, engine).forward(block_of([np.zeros(1, np.uint8)], TWO_LETTERS))
    assert scores == approx(0, abs=1e-8)


@pytest.mark.parametrize("leak", [0, 0.5])
def test_an_impossible_sequence_has_no_path_and_no_counts(leak, engine):
    scorer = GeneralScorer(ring(3, leak), engine)
    block = block_of([np.ones(1, np.uint8)], TWO_LETTERS)
    counts = scorer.expected_counts(block, np.ones(1))
    assert counts.scores[0] == scorer.best_path(block[0]).score == -np.inf
    assert not counts.transitions.any() and not counts.emissions.any()
    assert not scorer.posteriors(block[0]).any()
