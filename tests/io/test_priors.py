import pytest

from hmmkit.errors import InputError
from hmmkit.io.priors import read_matrix, read_mixture
from hmmkit.io.source import Source


def source(text):
    return Source.from_bytes(text.encode(), "file")


def test_a_mixture_may_have_its_letters_in_any_order():
    mixture = read_mixture(
        source("# two parts\r\nweight\tU\tG\tC\tA\r\n3\t4\t3\t2\t1\r\n\r\n1\t.5\t.5\t.5\t9\r\n")
    )
    assert mixture.weights.tolist() == [0.75, 0.25]
    assert mixture.alphas.tolist() == [[1, 2, 3, 4], [9, 0.5, 0.5, 0.5]]


def test_a_matrix_may_have_more_letters_than_the_alphabet():
    rows = "T 2 -3 -3 -1 0\nA -3 3 -1 -3 0\nG -3 -1 4 -3 0\nC -1 -3 -3 5 0\nN 0 0 0 0 0\n"
    assert read_matrix(source("  T A G C N\n" + rows)).scores.diagonal().tolist() == [3, 5, 4, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "file: expected a header"),
        ("A C G T\n1 1 1 1\n", "line 1: a mixture starts with"),
        ("weight A C G G\n1 1 1 1 1\n", "line 1: the header needs one column for G"),
        ("weight A C G T\n1 1 1 1\n", "line 2: expected 5 numbers"),
        ("weight A C G T\n\n1 1 nan 1 1\n", "line 3: 'NAN' is not a number"),
        ("weight A C G T\n1 1 0 1 1\n", "line 2: weights and pseudocounts must be above 0"),
    ],
)
def test_a_broken_mixture_is_refused_with_its_line(text, message):
    with pytest.raises(InputError, match=message):
        read_mixture(source(text))
