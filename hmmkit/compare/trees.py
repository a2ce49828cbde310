"""Trees from distances."""

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.model.comparisons import Branch, Tree


def neighbour_joining(distances: FloatArray) -> Tree:
    """Saitou and Nei (1987). The root has three children, and a negative length is given as 0."""
    distances = distances.copy()
    nodes = list(range(len(distances)))
    tree: Tree = [[] for _ in nodes]
    while (count := len(nodes)) > 3:
        outlying = distances.sum(axis=1) / (count - 2)
        criterion = distances - outlying[:, None] - outlying
        np.fill_diagonal(criterion, np.inf)
        i, j = sorted(divmod(int(criterion.argmin()), count))
        to_i = (distances[i, j] + outlying[i] - outlying[j]) / 2
        tree.append([_branch(nodes[i], to_i), _branch(nodes[j], distances[i, j] - to_i)])
        distances[i] = distances[:, i] = (distances[i] + distances[j] - distances[i, j]) / 2
        # The last node takes the freed place, so that the matrix shrinks without a copy.
        distances[j] = distances[-1]
        distances[:, j] = distances[:, -1]
        nodes[i], nodes[j] = len(tree) - 1, nodes[-1]
        distances, nodes = distances[:-1, :-1], nodes[:-1]
    lengths = distances.sum(axis=1) - distances.sum() / 4
    return [*tree, [_branch(node, length) for node, length in zip(nodes, lengths, strict=True)]]


def _branch(node: int, length: float) -> Branch:
    return Branch(node, max(0.0, float(length)))
