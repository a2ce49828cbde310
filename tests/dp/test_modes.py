"""The profile recurrences in every mode, against the general ones on the profile written out."""

import numpy as np
import pytest
from pytest import approx

from hmmkit.dp.engine import available_engines
from hmmkit.dp.general import GeneralScorer
from hmmkit.dp.modes import ModeScorer
from hmmkit.model.alphabet import AMINO
from hmmkit.model.as_general import FRAGMENT_PREFIX, as_general, in_search_mode
from hmmkit.model.scoring import Scoring
from tests.samples import block_of, gapless_member, random_profile, random_residues

MODES = ["local", "glocal", "semilocal", "global"]
FASTEST = available_engines()[0]


def family(nodes):
    rng = np.random.default_rng(nodes)
    profile = random_profile(rng, nodes, gappiness=0.3)
    member, noise = gapless_member(rng, profile), random_residues(rng, 7)
    twice = np.concatenate([noise, member, noise[:3], member])
    return profile, [member, noise[:1], twice, member[nodes // 3 :], noise]


def oracle(profile, scoring, residues, null=None):
    model = in_search_mode(profile, scoring.mode, len(residues), multihit=not scoring.unihit, null=null)
    return GeneralScorer(model, FASTEST)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("nodes", [1, 2, 9])
def test_written_out_models_are_proper(mode, nodes):
    model = in_search_mode(family(nodes)[0], mode, 20)
    assert np.bincount(model.sources, model.probabilities) == approx(1)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("nodes", "algorithm", "unihit"),
    [(1, "forward", False), (2, "viterbi", False), (19, "forward", False), (19, "viterbi", True)],
)
def test_scores_equal_the_general_algorithms(mode, nodes, algorithm, unihit, engine):
    profile, sequences = family(nodes)
    scoring, null = Scoring(mode, algorithm, unihit), profile.match.mean(axis=0)
    expected = [
        getattr(oracle(profile, scoring, each, null), algorithm)(block_of([each]))[0]
        - np.log(null[each]).sum()
        for each in sequences
    ]
    assert ModeScorer(profile, scoring, engine, null).scores(block_of(sequences)) == approx(
        expected, abs=1e-3
    )


@pytest.mark.parametrize("mode", MODES)
def test_paths_equal_the_general_algorithms(mode, engine):
    profile, sequences = family(12)
    # A weak match may be a single residue, which ties with every other of its letter.
    member = profile.match.argmax(axis=1).astype(np.uint8)
    gapped = np.concatenate([sequences[-1], member[:5], member[7:], member[:6], sequences[1], member[6:]])
    sequences = [member, sequences[1], gapped, member[4:]]
    found = ModeScorer(profile, Scoring(mode, "viterbi"), engine).paths(block_of(sequences))
    for residues, paths in zip(sequences, found, strict=True):
        scorer = oracle(profile, Scoring(mode), residues)
        names = [scorer.model.states[state] for state in scorer.best_path(residues).states]
        labels = ["flank"] * len(residues)
        for path in paths:
            span = slice(path.start, path.start + len(path.states))
            labels[span] = [f"M{state}" if state > 0 else f"I{-state}" for state in path.states]
            assert path.residues.tolist() == residues[span].tolist()
        assert labels == ["flank" if name in "NJC" else name.removeprefix(FRAGMENT_PREFIX) for name in names]


@pytest.mark.parametrize("mode", MODES)
def test_length_scores_equal_the_general_algorithms(mode, engine):
    profile, sequences = family(9)
    expected = [
        oracle(profile, Scoring(mode), each).length_scores(np.array([len(each)]))[0] for each in sequences
    ]
    scores = ModeScorer(profile, Scoring(mode), engine).length_scores(block_of(sequences))
    assert scores == approx(expected, abs=1e-3)


@pytest.mark.parametrize("mode", ["glocal", "global"])
def test_long_delete_paths_do_not_underflow(mode, engine):
    rng = np.random.default_rng(0)
    profile, residues = random_profile(rng, 1200), random_residues(rng, 4)
    loglik = oracle(profile, Scoring(mode), residues).forward(block_of([residues]))[0]
    assert loglik < np.log(np.finfo(np.float64).tiny)
    score = ModeScorer(profile, Scoring(mode), engine).scores(block_of([residues]))[0]
    assert score + np.log(AMINO.background[residues]).sum() == approx(loglik, rel=1e-5)


def test_only_the_core_model_emits_an_empty_sequence(engine):
    profile, sequences = family(5)
    block = block_of([sequences[0][:0], sequences[0]])
    expected = GeneralScorer(as_general(profile), FASTEST).forward(block)[0]
    assert ModeScorer(profile, Scoring("global"), engine).scores(block)[0] == approx(expected)
    assert ModeScorer(profile, Scoring("glocal"), engine).scores(block)[0] == -np.inf
    assert ModeScorer(profile, Scoring("glocal"), engine).paths(block)[0] == []


def test_free_flanks_cost_nothing(engine):
    profile, sequences = family(9)
    block = block_of([sequences[0], np.concatenate([sequences[4], sequences[0], sequences[4]])])
    bare, flanked = ModeScorer(profile, Scoring("glocal", "viterbi", True, flanks="free"), engine).scores(
        block
    )
    assert flanked == approx(bare, abs=1e-4)
