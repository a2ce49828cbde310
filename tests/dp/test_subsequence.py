import numpy as np

from hmmkit.dp.subsequence import common_lengths
from hmmkit.model.alphabet import DNA
from tests.samples import block_of, random_residues


def textbook_length(one, other):
    row = np.zeros(len(other) + 1, dtype=int)
    for letter in one:
        row[1:] = np.maximum.accumulate(np.maximum(row[1:], row[:-1] + (other == letter)))
    return row[-1]


def test_lengths_are_the_textbook_ones_around_word_boundaries(engine):
    rng = np.random.default_rng(0)
    sequences = [random_residues(rng, length, DNA) for length in (0, 1, 62, 63, 64, 125, 126, 127, 200)]
    sequences.append(np.zeros(130, dtype=np.uint8))
    patterns, texts = np.arange(10), np.array([9, 0, 3, 8, 5])
    expected = [[textbook_length(sequences[i], sequences[j]) for j in texts] for i in patterns]
    assert common_lengths(block_of(sequences, DNA), patterns, texts, engine).tolist() == expected
