from collections import Counter
from itertools import product

import numpy as np
import pytest

from hmmkit import emit
from hmmkit.dp.engine import select_engine
from hmmkit.dp.general import GeneralScorer
from hmmkit.dp.modes import ModeScorer
from hmmkit.errors import InputError
from hmmkit.model.as_general import as_general, in_search_mode
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock
from tests.general_samples import TWO_LETTERS, random_general
from tests.samples import random_profile

COUNT = 20_000
PROFILE = random_profile(np.random.default_rng(0), 3, TWO_LETTERS, gappiness=0.4)
SHORT = ["".join(letters) for length in range(6) for letters in product("AB", repeat=length)]
SHORT_BLOCK = SequenceBlock.from_text(TWO_LETTERS, [("", letters) for letters in SHORT])


def sampled(model, count, seed=1):
    blocks = (samples.block for samples in emit.sample(model, count, np.random.default_rng(seed)))
    return [block.alphabet.decode(block[index]) for block in blocks for index in range(len(block))]


def assert_frequencies_match(sequences, log_probabilities):
    """Pearson's chi-squared test over the short sequences, with the rare and the long ones pooled."""
    counts = Counter(sequences)
    seen, expected = np.array([counts[letters] for letters in SHORT]), COUNT * np.exp(log_probabilities)
    assert not seen[expected == 0].any()
    seen, expected = seen[expected > 10], expected[expected > 10]
    seen, expected = np.append(seen, COUNT - seen.sum()), np.append(expected, COUNT - expected.sum())
    freedom = len(seen) - 1
    assert freedom > 10
    assert ((seen - expected) ** 2 / expected).sum() < freedom + 4 * np.sqrt(2 * freedom)


def test_the_core_models_frequencies_are_the_profile_forwards():
    odds = ModeScorer(PROFILE, Scoring("global"), select_engine()).scores(SHORT_BLOCK)
    assert_frequencies_match(sampled(as_general(PROFILE), COUNT), odds + SHORT_BLOCK.lengths * np.log(0.5))


@pytest.mark.parametrize(
    "model",
    [
        random_general(np.random.default_rng(2)),
        in_search_mode(PROFILE, "local", 1),
        in_search_mode(PROFILE, "glocal", 1, multihit=False),
        in_search_mode(PROFILE, "semilocal", 1),
    ],
    ids=["silent cycles", "local", "glocal", "semilocal"],
)
def test_sampled_frequencies_are_forwards(model):
    assert_frequencies_match(
        sampled(model, COUNT), GeneralScorer(model, select_engine()).forward(SHORT_BLOCK)
    )


def test_more_samples_begin_with_the_same_ones(monkeypatch):
    few = sampled(as_general(PROFILE), 20)
    monkeypatch.setattr(emit, "_STATES_IN_A_BLOCK", 30)
    assert sampled(as_general(PROFILE), 50)[:20] == few != sampled(as_general(PROFILE), 20, seed=2)


def test_a_model_that_hardly_ever_ends_is_refused(monkeypatch):
    monkeypatch.setattr(emit, "MOST_STATES", 10_000)
    with pytest.raises(InputError, match="10,000 states without ending; make the way out of N"):
        sampled(in_search_mode(PROFILE, "local", 10**12), 1)


@pytest.mark.parametrize(("mode", "multihit"), [("global", False), ("local", False), ("semilocal", True)])
def test_the_true_alignment_puts_each_residue_where_its_path_did(mode, multihit):
    model = in_search_mode(PROFILE, mode, 4, multihit=multihit)
    [samples] = emit.sample(model, 60, np.random.default_rng(5))
    alignment = emit.true_alignment(PROFILE, model, [samples], each_domain=multihit)
    expected = [
        (samples.block.name(index), state.removeprefix("fragment-"), letter)
        for index, path in enumerate(samples.paths)
        for state, letter in zip(
            np.array(model.states)[path[model.emitting[path]]],
            TWO_LETTERS.decode(samples.block[index]),
            strict=True,
        )
        if "M" in state
    ]
    nodes = np.cumsum([mark == "x" for mark in alignment.column_notes["RF"]])
    assert expected == [
        (name.partition("/")[0], f"M{node}", letter)
        for name, row in zip(alignment.names, alignment.rows, strict=True)
        for node, letter in zip(nodes, row.tobytes().decode(), strict=True)
        if letter.isupper()
    ]
    assert (len(alignment) > 60) == multihit
    assert multihit or alignment.has_residue().sum() == len(samples.block.residues)


def test_null_sequences_have_the_nulls_frequencies():
    profile = random_profile(np.random.default_rng(6), 5)
    [block] = emit.sample_null(profile, "match", 100, 1000, np.random.default_rng(7))
    assert block.lengths.tolist() == [1000] * 100
    assert np.bincount(block.residues, minlength=20) / 1e5 == pytest.approx(
        profile.match.mean(axis=0), abs=0.005
    )


def test_the_consensus_shows_how_sure_each_letter_is():
    profile = random_profile(np.random.default_rng(8), 3)
    profile.match[:] = np.array([[0.1], [0.4], [0.8]]) * np.eye(20)[:3] + np.array([[0.9], [0.6], [0.2]]) / 20
    assert (emit.consensus(profile), emit.consensus(profile, 0.3, 0.7)) == ("ACD", "xcD")
