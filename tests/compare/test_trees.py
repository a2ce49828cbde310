import numpy as np
import pytest
from pytest import approx

from hmmkit.compare.trees import neighbour_joining
from hmmkit.model.comparisons import Branch


def path_lengths(tree, leaves):
    distances = np.where(np.eye(len(tree)), 0, np.inf)
    for parent, children in enumerate(tree):
        for child, length in children:
            distances[parent, child] = distances[child, parent] = length
    for via in range(len(tree)):
        distances = np.minimum(distances, distances[:, [via]] + distances[via])
    return distances[:leaves, :leaves]


@pytest.mark.parametrize("leaves", [1, 2, 3, 4, 5, 23])
def test_additive_distances_give_back_their_tree(leaves):
    rng = np.random.default_rng(leaves)
    tree, roots = [[] for _ in range(leaves)], list(range(leaves))
    while len(roots) > 1:
        tree.append([Branch(roots.pop(rng.integers(len(roots))), rng.uniform(0.1, 2)) for _ in range(2)])
        roots.append(len(tree) - 1)
    distances = path_lengths(tree, leaves)
    assert path_lengths(neighbour_joining(distances), leaves) == approx(distances)
