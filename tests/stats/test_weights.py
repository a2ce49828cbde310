import numpy as np
from pytest import approx

from hmmkit.model.alphabet import AMINO
from hmmkit.stats import weights
from hmmkit.stats.weights import cluster_weights, position_based_weights, tree_weights


def codes_of(*rows):
    return np.array([AMINO.encode(row) for row in rows])


def test_position_based_weights_split_each_columns_vote():
    codes = codes_of("GYVGS", "GFDGF", "GYDGF", "GYQGG")
    assert position_based_weights(codes, 20) / 4 == approx(np.array([8, 8, 6, 8]) / 30)


def test_batches_of_rows_change_nothing(monkeypatch):
    codes = np.random.default_rng(0).integers(24, size=(50, 9), dtype=np.uint8)
    whole = position_based_weights(codes, 20)
    monkeypatch.setattr(weights, "_CELLS_AT_ONCE", 20)
    assert position_based_weights(codes, 20) == approx(whole)


def test_tree_weights_share_out_the_branches():
    # The first two join at height 0.1 and meet the third at 0.5.
    codes = codes_of("AAAAA", "AAAAC", "DDDDD")
    assert tree_weights(codes, 20) == approx(np.array([0.3, 0.3, 0.5]) / 1.1 * 3)


def test_clusters_are_joined_by_chains():
    codes = codes_of("AAAA", "AAAC", "AACC", "WWWW")
    assert cluster_weights(codes, 20, 0.75) == approx(np.array([1, 1, 1, 3]) / 1.5)


def test_sequences_that_cannot_be_told_apart_weigh_the_same():
    for codes in (codes_of("XX", "XX"), codes_of("AC", "AC"), codes_of("AC")):
        assert position_based_weights(codes, 20) == approx(1)
        assert tree_weights(codes, 20) == approx(1)
