"""A small convolutional network that predicts distant homologues from a column and its neighbours.

It takes the place of pseudocounts, in the spirit of Angermüller, Biegert and Söding (2012), and
predicts gaps as well as letters. scripts/fit_prior.py fits it.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import FloatArray, log
from hmmkit.build.counts import ProfileCounts
from hmmkit.model.profile import DD, DM, II, MD, MI, MM

Activations: TypeAlias = NDArray[np.float32]

_TINY = 1e-9
_END_REACH = 6  # nodes
SHARED_CHANNELS = 12
"""How much of its state a node shows its neighbours. With more, the network learns families by heart."""


def _frequencies_and_entropy(counts: ProfileCounts) -> tuple[FloatArray, FloatArray]:
    """(nodes, letters), and (nodes,) in nats."""
    frequencies = counts.match / counts.match.sum(axis=1, keepdims=True).clip(_TINY)
    return frequencies, -(frequencies * log(frequencies.clip(_TINY))).sum(axis=1).clip(max=0)


def diversity(counts: ProfileCounts) -> float:
    """The effective number of letters in a column: 1 for copies of one sequence, at most 20."""
    totals = counts.match.sum(axis=1)
    return float(np.exp(totals @ _frequencies_and_entropy(counts)[1] / max(totals.sum(), _TINY)))


def node_features(counts: ProfileCounts) -> Activations:
    """(nodes, features), each scaled to about 1. All are ratios, so the number of sequences is not one."""
    steps, totals = counts.transitions, counts.match.sum(axis=1)
    depth = max(totals.max(), _TINY)
    frequencies, entropy = _frequencies_and_entropy(counts)
    gaps = np.hstack([steps[1:, [MI, MD, DM, DD]], steps[:-1, [MI]]]) / depth
    nearness = np.exp(-np.arange(len(totals)) / _END_REACH)
    mean_entropy = np.log(diversity(counts))
    gappiness = 1 - steps[:, MM].sum() / max(steps.sum(), _TINY)
    features = [
        2 * frequencies,
        2 * np.sqrt(frequencies),
        entropy,
        totals / depth,
        2 * np.sqrt(gaps),
        np.log1p(steps[1:, II] / steps[1:, MI].clip(_TINY)) / 2,
        nearness,
        nearness[::-1],
        np.tile([mean_entropy, np.sqrt(mean_entropy), 2 * gappiness], (len(totals), 1)),
    ]
    return np.column_stack(features).astype(np.float32)


def with_neighbours(values: Activations, distance: int) -> Activations:
    """After each row, the shared channels of the rows this far before and after it; 0 past the ends."""
    if distance == 0:
        return values
    padded = np.pad(values[:, :SHARED_CHANNELS], ((distance, distance), (0, 0)))
    return np.hstack([values, padded[: len(values)], padded[2 * distance :]])


@dataclass(frozen=True, eq=False)
class ContextNetwork:
    """h = features W; for each distance, h += with_neighbours(relu(h)) W; logits = relu(h) W."""

    distances: tuple[int, ...]
    weights: list[Activations]
    """Of the input, of each distance and of the output. The last row of each is the bias."""

    def layer_inputs(self, features: Activations) -> list[Activations]:
        """What each of the weights multiplies."""
        inputs = [features]
        state = _affine(features, self.weights[0])
        for distance, weights in zip(self.distances, self.weights[1:-1], strict=True):
            inputs.append(with_neighbours(np.maximum(state, 0), distance))
            state += _affine(inputs[-1], weights)
        return [*inputs, np.maximum(state, 0)]

    def output(self, inputs: list[Activations]) -> Activations:
        return _affine(inputs[-1], self.weights[-1])

    def logits(self, counts: ProfileCounts) -> FloatArray:
        """(nodes, letters + 7) log-odds against the background, then transitions, each up to a constant."""
        return self.output(self.layer_inputs(node_features(counts))).astype(np.float64)


def _affine(values: Activations, weights: Activations) -> Activations:
    result: Activations = values @ weights[:-1] + weights[-1]
    return result
