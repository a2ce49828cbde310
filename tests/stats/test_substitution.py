import numpy as np
import pytest
from Bio.Align import substitution_matrices
from pytest import approx

from hmmkit.errors import InputError
from hmmkit.model.alphabet import AMINO, DNA, RNA
from hmmkit.stats.substitution import SubstitutionMatrix, substitution_matrix


@pytest.mark.parametrize("name", ["BLOSUM62", "pam30"])
def test_the_scores_are_the_published_ones_and_imply_a_distribution(name):
    published, matrix = substitution_matrices.load(name.upper()), substitution_matrix(AMINO, name)
    assert matrix.scores.tolist() == [[published[a][b] for b in AMINO.letters] for a in AMINO.letters]
    assert matrix.joint.sum() == approx(1)


def test_the_scale_of_plus_and_minus_one_is_ln_3():
    assert SubstitutionMatrix("unit", DNA, 2 * np.eye(4) - 1).scale == approx(np.log(3))


def test_a_matrix_of_the_other_alphabet_is_refused():
    with pytest.raises(InputError, match=r"no rna matrix called BLOSUM62; choose from DNA1, .*NUC.4.4"):
        substitution_matrix(RNA, "BLOSUM62")


def test_a_matrix_that_rewards_chance_is_refused():
    with pytest.raises(InputError, match="negative mean"):
        SubstitutionMatrix("identity", DNA, np.eye(4))
