import numpy as np
import pytest

from hmmkit.dp.links import Links, add_links, shared_support


def sparse(rng, shape):
    dense = (rng.random(shape) * (rng.random(shape) < 0.3)).astype(np.float32)
    anchors, columns = np.array(dense.nonzero(), dtype=np.int32)
    return dense, Links(anchors, columns, dense[dense > 0])


def test_support_is_a_matrix_product(engine):
    rng = np.random.default_rng(1)
    (one, first), (other, second) = sparse(rng, (30, 7)), sparse(rng, (30, 5))
    assert shared_support(first, second, (7, 5), engine) == pytest.approx(one.T @ other, rel=1e-5)


def test_a_sum_is_sorted_and_drops_its_weak_links(engine):
    rng = np.random.default_rng(2)
    (one, first), (other, second) = sparse(rng, (30, 7)), sparse(rng, (30, 7))
    total, strong = add_links(first, second, 0.4, engine), one + other >= 0.4
    assert np.array_equal((total.anchors, total.columns), strong.nonzero())
    assert total.weights == pytest.approx((one + other)[strong])


def test_a_column_outside_the_matrix_is_refused(compiled_engine):
    _, links = sparse(np.random.default_rng(3), (30, 7))
    with pytest.raises(ValueError, match="out of range"):
        shared_support(links, links, (3, 7), compiled_engine)
