import itertools
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hmmkit.arrays import normalised
from hmmkit.dp.engine import available_engines
from hmmkit.dp.general import GeneralScorer
from hmmkit.model.alphabet import AMINO, DNA
from hmmkit.model.as_general import as_general, in_search_mode
from hmmkit.model.scoring import NULLS, Scoring
from hmmkit.score.log_odds import LogOdds
from hmmkit.stats.significance import log_bound, placements, sigma_threshold
from tests.general_samples import TWO_LETTERS, pushed_along, random_general
from tests.samples import block_of, random_profile, random_residues

FASTEST = available_engines()[0]
MODES = ["local", "glocal", "semilocal", "global"]


@pytest.mark.parametrize("null", [*NULLS, "file"])
def test_each_null_has_its_definition(null):
    model = replace(random_general(np.random.default_rng(3)), training_composition=np.array([0.2, 0.8]))
    residues, emissions = TWO_LETTERS.encode("ABAAB"), model.emissions[model.emitting]
    geometric = normalised(emissions.prod(axis=0) ** (1 / 3))[residues].prod()
    strings = itertools.product((0, 1), repeat=5)
    expected = {
        "background": lambda: 0.5**5,
        "flat": lambda: 0.5**5,
        "train": lambda: 0.2**3 * 0.8**2,
        "file": lambda: 0.75**3 * 0.25**2,
        "match": lambda: emissions.mean(axis=0)[residues].prod(),
        "geometric": lambda: geometric,
        "sequence": lambda: 0.6**3 * 0.4**2,
        "complex": lambda: geometric * sum(pushed_along(model, list(each), steps=120) for each in strings),
        "reverse": lambda: pushed_along(model, residues[::-1]),
    }[null]()
    odds = LogOdds(model, Scoring(null=null, null_frequencies=(("a", 3), ("B", 1))), FASTEST)
    scores = odds.scores(block_of([residues[:2], residues], TWO_LETTERS))
    assert scores.loglik[1] == approx(np.log(pushed_along(model, residues)))
    assert scores.logodds[1] == approx(np.log2(pushed_along(model, residues) / expected))


@pytest.mark.parametrize("null", ["background", "flat", "sequence", "reverse"])
def test_a_profile_in_global_mode_scores_as_its_general_model(null, engine):
    rng = np.random.default_rng(4)
    profile, block = random_profile(rng, 8), block_of([random_residues(rng, n) for n in (5, 0, 14)])
    expected = LogOdds(as_general(profile), Scoring(null=null), FASTEST).scores(block)
    scores = LogOdds(profile, Scoring("global", null=null), engine).scores(block)
    assert np.array(scores) == approx(np.array(expected), abs=1e-3)


def test_flanks_emit_the_scored_sequences_own_frequencies(engine):
    profile, residues = random_profile(np.random.default_rng(5), 6, DNA), DNA.encode("AAAACGAAAATA")
    own = np.bincount(residues) / 12
    model = in_search_mode(profile, "glocal", 12)
    model.emissions[[model.states.index(name) for name in "NJC"]] = own
    block = block_of([residues], DNA)
    loglik = GeneralScorer(model, FASTEST).forward(block)[0]
    null = own[residues].prod() * (12 / 13) ** 12 / 13
    scores = LogOdds(profile, Scoring("glocal", null="sequence"), engine).scores(block)
    assert np.ravel(scores) == approx([loglik, np.log2(np.exp(loglik) / null)], abs=1e-3)


@pytest.mark.parametrize("null", NULLS)
def test_a_letter_that_training_never_saw_scores_finitely(null):
    profile = random_profile(np.random.default_rng(6), 5, DNA)
    unseen = normalised(profile.match * [1, 1, 1, 0])
    profile = replace(profile, match=unseen, training_composition=unseen.mean(axis=0))
    block = block_of([DNA.encode("TTACGNAT")], DNA)
    assert abs(LogOdds(profile, Scoring(null=null), FASTEST).scores(block).logodds[0]) < 20


def test_placements_are_barretts():
    counts = [placements(mode, 10, np.array([4, 25])) for mode in MODES]
    assert counts == [14 + 35, 1 + 15, 11 + 25, 2]
    assert log_bound(sigma_threshold(0.01, 49), 49) == approx(np.log(0.01))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("flanks", "null"), [("plan7", "background"), ("free", "flat"), ("plan7", "complex")]
)
def test_the_nulls_own_sequences_pass_sigma_no_more_often_than_the_bound_says(mode, flanks, null):
    """A weak, short model comes nearest to the bound. Each sequence is a search of its own."""
    rng = np.random.default_rng(7)
    profile = random_profile(rng, 6)
    profile = replace(profile, match=(profile.match + 2 * AMINO.background) / 3)
    frequencies = {
        "background": AMINO.background,
        "flat": np.full(20, 0.05),
        "complex": normalised(profile.match.prod(axis=0) ** (1 / 6)),
    }[null]
    odds, count = LogOdds(profile, Scoring(mode, flanks=flanks, null=null), FASTEST), 1500
    for length in 3, 6, 9, 40:
        block = block_of(list(rng.choice(20, (count, length), p=frequencies).astype(np.uint8)))
        scores, places = odds.scores(block).logodds, placements(mode, 6, np.array([length]))
        for sigma in 0.5, 0.1, 0.01:
            assert (scores >= sigma_threshold(sigma, places)).sum() <= sigma * count
