from itertools import combinations

import numpy as np
import pytest
from Bio.Align import substitution_matrices
from hypothesis import given
from hypothesis import strategies as st

from hmmkit.io.alignment_rows import matrix_of
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import AMINO, DNA
from hmmkit.stats.substitution import substitution_matrix
from hmmkit.summary import AlignmentSummary

BLOSUM62 = substitution_matrices.load("BLOSUM62")


def summary_of(rows, alphabet):
    return AlignmentSummary(Alignment([""] * len(rows), matrix_of(rows)), alphabet)


def test_figures_1_and_2_of_pedersen_2001():
    summary = summary_of(["AAGAA-A", "AT-AATG", "CTG-G-G", "CC-AGTT", "CCG-G--"], DNA)
    figure_2 = {
        "A": [0.4, 0.2, 0, 0.6, 0.4, 0, 0.2],
        "C": [0.6, 0.4, 0, 0, 0, 0, 0],
        "G": [0, 0, 0.6, 0, 0.6, 0, 0.4],
        "T": [0, 0.4, 0, 0, 0, 0.4, 0.2],
        "-": [0, 0, 0.4, 0.4, 0, 0.6, 0.2],
    }
    assert {
        letter: summary.frequencies()[:, summary.symbols.index(letter)].tolist() for letter in figure_2
    } == figure_2
    assert summary.consensus() == "CTGAGG"


@given(st.lists(st.text("AWCk-.", min_size=6, max_size=6), min_size=1, max_size=5))
def test_sum_of_pairs_and_identity_count_every_pair(rows):
    plain = [row.upper().replace(".", "-") for row in rows]
    pairs = [pair for first, second in combinations(plain, 2) for pair in zip(first, second, strict=True)]
    letters = [pair for pair in pairs if "-" not in pair]
    expected = sum(BLOSUM62[a][b] for a, b in letters) - 7 * sum(pair.count("-") == 1 for pair in pairs)
    summary = summary_of(rows, AMINO)
    assert summary.sum_of_pairs(substitution_matrix(AMINO), -7) == pytest.approx(expected)
    assert summary.identity() == (pytest.approx(np.mean([a == b for a, b in letters])) if letters else None)


def test_degenerate_letters_score_their_mean_and_stops_the_lowest():
    matrix = substitution_matrix(DNA)
    assert summary_of(["R", "A"], DNA).sum_of_pairs(matrix) == pytest.approx(matrix.scores[0, [0, 2]].mean())
    assert summary_of(["*", "A"], DNA).sum_of_pairs(matrix) == matrix.scores.min()
