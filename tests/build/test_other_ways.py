"""The ways to build that HMMER does not have, against closed forms and enumeration."""

from itertools import pairwise, product

import numpy as np
import pytest
from pytest import approx

from hmmkit.build.annotation import window_length
from hmmkit.build.builder import estimate_profile
from hmmkit.build.columns import GAP, encode_rows
from hmmkit.build.map_columns import LOG_PRIOR_OF_NODE, map_columns
from hmmkit.build.options import BuildOptions
from hmmkit.build.priors import laplace_prior
from hmmkit.dp.engine import NUMPY
from hmmkit.model.alphabet import AMINO, DNA
from hmmkit.model.profile import II, IM, MD, MI, MM, TRANSITION_GROUPS
from hmmkit.stats.substitution import substitution_matrix
from tests.build.samples import alignment_of, ragged_alignment
from tests.samples import random_profile

ROWS = "AC-GT", "AC-GT", "A--GA", "CCTGT"


def plainly(*rows, **options):
    options = {"weighting": "none", "effective": "none", "fragment_fraction": 0} | options
    return estimate_profile(alignment_of(*rows), BuildOptions(**options), NUMPY)


def test_maximum_likelihood_is_the_frequencies():
    profile = plainly(*ROWS, pseudocounts="none")
    assert profile.match == approx(np.array([[3, 1, 0, 0], [0, 4, 0, 0], [0, 0, 4, 0], [1, 0, 0, 3]]) / 4)
    assert profile.transitions[1, [MM, MI, MD]] == approx([3 / 4, 0, 1 / 4])
    assert profile.transitions[2, [MM, MI, MD, IM, II]] == approx([2 / 3, 1 / 3, 0, 1, 0])
    assert profile.insert[2] == approx([0, 0, 0, 1])


def test_laplace_adds_one():
    profile = plainly(*ROWS, pseudocounts="laplace")
    assert profile.match[0] == approx(np.array([4, 2, 1, 1]) / 8)
    assert profile.transitions[1, [MM, MI, MD]] == approx(np.array([4, 1, 2]) / 7)


def test_matrix_pseudocounts_are_what_the_letters_turn_into():
    profile = plainly("WF", "WF", "YF", pseudocounts="matrix", matrix_strength=5)
    seen = np.bincount(AMINO.encode("WWY"), minlength=20)
    assert profile.match[0] == approx((seen + 5 * seen / 3 @ substitution_matrix(AMINO).conditionals) / 8)


def test_gribskov_scores_are_the_mean_blosum_scores_up_to_a_constant():
    profile = plainly("WF", "WF", "YF", gribskov=True)
    scores = np.log(profile.match[0] / AMINO.background) / substitution_matrix(AMINO).scale
    w, y, d = scores[AMINO.encode("WYD")]
    assert (w - d, y - d) == approx(((2 * 11 + 2) / 3 + 11 / 3, (2 * 2 + 7) / 3 + 11 / 3))


def marking_score(codes, marking):
    """The log-odds of the alignment under Laplace's rule, one sequence and one column at a time."""
    padded = np.pad(codes, ((0, 0), (1, 1)))
    nodes = [0, *(np.flatnonzero(marking) + 1), padded.shape[1] - 1]
    score = LOG_PRIOR_OF_NODE * sum(marking)
    for node in nodes[1:-1]:
        seen = np.bincount(padded[:, node], minlength=4)[:4]
        score += seen @ np.log(4 * (seen + 1) / (seen.sum() + 4))
    for before, after in pairwise(nodes):
        steps = np.zeros(7)
        for row in padded:
            if inserted := (row[before + 1 : after] != GAP).sum():
                steps[[MI, IM, II]] += 1, 1, inserted - 1
            else:
                steps[[[0, 2], [5, 6]][int(row[before] == GAP)][int(row[after] == GAP)]] += 1
        for seen in (steps[group] for group in TRANSITION_GROUPS):
            score += seen @ np.log((seen + 1) / (seen + 1).sum())
    return score


@pytest.mark.parametrize("seed", range(4))
def test_map_columns_are_the_best_of_all_markings(seed):
    codes = encode_rows(ragged_alignment(seed, DNA, sequences=12, width=7), DNA)[3:]
    codes = np.where(codes < 4, codes, np.uint8(GAP))
    codes = codes[:, (codes != GAP).any(axis=0)]
    best = max(marking_score(codes, marking) for marking in product([False, True], repeat=codes.shape[1]))
    assert marking_score(codes, map_columns(codes, np.ones(len(codes)), laplace_prior(DNA))) == approx(best)


def test_the_window_of_one_geometric_insert():
    profile = random_profile(np.random.default_rng(1), 30, DNA)
    profile.transitions[:] = 1, 0, 0, 1, 0, 1, 0
    profile.transitions[5, :5] = 0, 1, 0, 0.1, 0.9
    # P(length >= 31 + n) = 0.9^n, which is under 1e-7 from n = 153 on.
    assert window_length(profile) == 31 + 153
