#!/usr/bin/env python3
"""Fits hmmkit's protein prior to any alignments, and writes it.

    scripts/fit_prior.py -o hmmkit/build/protein_prior.npz families.sto

Small samples are drawn from each alignment. The Dirichlet priors and the context network are both
fitted to predict, from a sample, the sequences of its family that are far from all of the sample.
"""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import ByteArray, FloatArray, concatenated_ranges, normalised, offsets_of
from hmmkit.build import columns
from hmmkit.build.context import SHARED_CHANNELS, Activations, ContextNetwork, node_features
from hmmkit.build.counts import ProfileCounts, count_paths, thread_rows
from hmmkit.build.fitted import FittedPrior
from hmmkit.io.alignments import read_alignments
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import AMINO
from hmmkit.model.profile import TRANSITION_GROUPS
from hmmkit.stats.dirichlet import DirichletMixture, log_gamma, softmax
from hmmkit.stats.weights import identities, position_based_weights

SAMPLE_SIZES = (1, 1, 2, 2, 2, 3, 3, 4, 5, 7, 10, 16, 30)
DISTANT, TOO_CLOSE = 0.18, 0.38
"""Identities with the nearest of the sample. Between them, a target's weight falls from 1 to 0."""
MOST_ROWS = 300

COMPONENTS = 20
DISTANCES = (0, 1, 3, 4, 2, 0)
WIDTH = 48
WEIGHT_DECAY = 0.1
NEARBY, FAR_APART = range(1, 12), range(21, 31)

LETTERS = slice(AMINO.size)
STEPS = [slice(AMINO.size + group.start, AMINO.size + group.stop) for group in TRANSITION_GROUPS]


class Examples(NamedTuple):
    """A row for each node of each sample. Counts are of the letters and then of the seven transitions."""

    features: np.ndarray
    seen: np.ndarray
    wanted: np.ndarray
    lengths: np.ndarray
    """(samples,) in nodes."""


def side_by_side(counts: ProfileCounts) -> FloatArray:
    return np.hstack([counts.match, counts.transitions[1:]])


def sample_example(codes: ByteArray, identity: FloatArray, rng: np.random.Generator) -> Examples | None:
    """A sample is drawn from around one sequence, as a subfamily would be."""
    size = min(rng.choice(SAMPLE_SIZES), len(codes) * 2 // 3)
    closeness = identity[rng.integers(len(codes))].clip(max=0.5) * rng.uniform(0, 30)
    sample = np.argsort(-closeness - rng.gumbel(size=len(codes)))[:size]
    remoteness = ((TOO_CLOSE - identity[sample].max(axis=0)) / (TOO_CLOSE - DISTANT)).clip(0, 1) ** 2
    if remoteness.sum() < 0.25:
        return None
    used = np.asarray((codes[sample] < columns.GAP).any(axis=0))
    rows = codes[sample][:, used]
    weights = position_based_weights(rows[:, columns.weighting_columns(rows)], AMINO.size)
    rows = columns.mark_fragments(rows, 0.5)
    is_match = columns.occupied_columns(rows, weights, 0.5)
    seen = count_paths(thread_rows(rows, is_match), weights, AMINO)

    used[used] = is_match
    targets = columns.mark_fragments(codes[remoteness > 0], 1)
    shares = remoteness[remoteness > 0] / (1 + remoteness.sum())
    wanted = count_paths(thread_rows(targets, used), shares, AMINO)
    tables = node_features(seen), side_by_side(seen), side_by_side(wanted)
    return Examples._make([*(table.astype(np.float16) for table in tables), np.array([is_match.sum()])])


def draw_examples(alignments: Iterable[Alignment], samples: int, rng: np.random.Generator) -> Examples:
    drawn = []
    for alignment in alignments:
        codes = rng.permutation(columns.encode_rows(alignment, AMINO))[:MOST_ROWS]
        if len(codes) > 1:
            identity = identities(codes, AMINO.size)
            drawn += [sample_example(codes, identity, rng) for _ in range(min(samples, len(codes)))]
    if not any(drawn):
        sys.exit(f"no alignment has sequences of under {TOO_CLOSE:.0%} identity")
    return Examples(*map(np.concatenate, zip(*filter(None, drawn), strict=True)))


def ascend(
    parameters: list[np.ndarray],
    gradients: Callable[[], list[np.ndarray]],
    steps: int,
    rate: float,
    decay: float = 0,
) -> None:
    """Adam (Kingma and Ba 2015), in place, at a rate that rises briefly and then falls to 0."""
    means = [np.zeros_like(parameter) for parameter in parameters]
    squares = [np.zeros_like(parameter) for parameter in parameters]
    for step in range(1, steps + 1):
        pace = rate * min(step / 100, 1 - step / steps) * (1 - 0.99**step) ** 0.5 / (1 - 0.9**step)
        for parameter, gradient, mean, square in zip(parameters, gradients(), means, squares, strict=True):
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient - square)
            parameter += pace * (mean / (np.sqrt(square) + 1e-8) - decay * parameter)


def digamma(x: FloatArray) -> FloatArray:
    return (log_gamma(x * 1.0001) - log_gamma(x * 0.9999)) / (x * 0.0002)


def mixture_gradients(mixture: DirichletMixture, seen: FloatArray, wanted: FloatArray) -> list[FloatArray]:
    """Of Σ wanted ln P(letter | seen), by the logarithms of the weights and of the pseudocounts."""
    alphas, strengths = mixture.alphas, mixture.strengths
    totals = strengths + seen.sum(axis=1, keepdims=True)
    posterior = mixture.responsibilities(seen)
    pull = wanted / mixture.probabilities(seen)
    merit = (pull @ alphas.T + (pull * seen).sum(axis=1, keepdims=True)) / totals
    by_logit = posterior * (merit - (posterior * merit).sum(axis=1, keepdims=True))
    by_strength = by_logit * (digamma(strengths) - digamma(totals)) - posterior * merit / totals
    by_alpha = (posterior / totals).T @ pull + by_strength.sum(axis=0)[:, None]
    rows, letters = np.nonzero(seen)
    rises = digamma(alphas.T[letters] + seen[rows, letters, None]) - digamma(alphas.T)[letters]
    by_alpha += (by_logit[rows] * rises).T @ np.eye(seen.shape[1])[letters]
    return [by_logit.sum(axis=0), by_alpha * alphas]


def fit_mixture(
    examples: Examples, outcomes: slice, components: int, steps: int, rng: np.random.Generator
) -> DirichletMixture:
    def batch(size: int) -> tuple[FloatArray, FloatArray]:
        rows = rng.integers(len(examples.seen), size=size)
        return examples.seen[rows, outcomes].astype(float), examples.wanted[rows, outcomes].astype(float)

    typical = normalised(batch(10_000)[1].sum(axis=0) + 1)
    starts = normalised(batch(components)[1] + 0.5 * typical)
    logits, log_alphas = np.zeros(components), np.log(8 * starts)

    def current() -> DirichletMixture:
        return DirichletMixture(softmax(logits), np.exp(log_alphas))

    ascend([logits, log_alphas], lambda: mixture_gradients(current(), *batch(1024)), steps, 0.05)
    return current()


def network_gradients(
    network: ContextNetwork, features: Activations, wanted: Activations
) -> tuple[list[Activations], float]:
    """Of the wanted counts' log-likelihood, by each of the weights; and the letters' mean score in bits."""
    inputs = network.layer_inputs(features)
    logits: NDArray[Any] = network.output(inputs)
    logits[:, LETTERS] += np.log(AMINO.background)
    groups = [LETTERS, *STEPS]
    predicted = [softmax(logits[:, group]) for group in groups]
    expected = [
        wanted[:, group].sum(axis=1, keepdims=True) * p for group, p in zip(groups, predicted, strict=True)
    ]
    bits = (wanted[:, LETTERS] * np.log2(predicted[0] / AMINO.background)).sum() / wanted[:, LETTERS].sum()

    def by_weights(layer: int, by_result: Activations) -> Activations:
        return np.vstack([inputs[layer].T @ by_result, by_result.sum(axis=0)])

    by_logits = wanted - np.hstack(expected)
    gradients = [by_weights(-1, by_logits)]
    by_state = by_logits @ network.weights[-1][:-1].T * (inputs[-1] > 0)
    for layer, distance in reversed(list(enumerate(network.distances, 1))):
        gradients.append(by_weights(layer, by_state))
        by_input = by_state @ network.weights[layer][:-1].T * (inputs[layer] > 0)
        by_state += by_input[:, :WIDTH]
        if distance:
            before, after = np.hsplit(by_input[:, WIDTH:], 2)
            by_state[:-distance, :SHARED_CHANNELS] += before[distance:]
            by_state[distance:, :SHARED_CHANNELS] += after[:-distance]
    return [by_weights(0, by_state), *reversed(gradients)], float(bits)


def batches(examples: Examples, samples: int, rng: np.random.Generator) -> Iterator[tuple[Activations, ...]]:
    starts = offsets_of(examples.lengths)
    while True:
        chosen = rng.integers(len(examples.lengths), size=samples)
        rows = concatenated_ranges(starts[chosen], examples.lengths[chosen])
        yield examples.features[rows].astype(np.float32), examples.wanted[rows].astype(np.float32)


def fit_network(examples: Examples, steps: int, rng: np.random.Generator) -> ContextNetwork:
    sizes = [
        examples.features.shape[1],
        *(WIDTH + 2 * SHARED_CHANNELS * (distance > 0) for distance in DISTANCES),
        WIDTH,
    ]
    shapes = [(size + 1, WIDTH) for size in sizes[:-1]] + [(WIDTH + 1, examples.wanted.shape[1])]
    weights = [rng.normal(0, 0.4 / np.sqrt(shape[0]), shape).astype(np.float32) for shape in shapes]
    weights[0] *= 4
    network, stream, scores = ContextNetwork(DISTANCES, weights), batches(examples, 6, rng), []

    def gradients() -> list[Activations]:
        found, bits = network_gradients(network, *next(stream))
        scores.append(bits)
        if len(scores) % 1000 == 0:
            print(f"step {len(scores)}: {np.mean(scores[-1000:]):.4f} bits a residue", file=sys.stderr)
        return found

    ascend(weights, gradients, steps, 0.005, WEIGHT_DECAY)
    return network


def pair_couplings(alignments: list[Alignment]) -> FloatArray:
    """(distances, letters, letters) P(a, b) / P(a) P(b) - 1 along the sequences, less its value far apart."""
    other = AMINO.size
    rows = (row[row < columns.GAP] for each in alignments for row in columns.encode_rows(each, AMINO))
    codes = np.concatenate([np.append(row.clip(max=other), [other] * FAR_APART.stop) for row in rows])

    def excess(distance: int) -> FloatArray:
        pairs = np.bincount(codes[:-distance] * (other + 1) + codes[distance:], minlength=(other + 1) ** 2)
        pairs = pairs.reshape(other + 1, -1)[LETTERS, LETTERS] + 1
        return np.asarray(pairs * pairs.sum() / np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) - 1)

    composition: FloatArray = np.mean([excess(distance) for distance in FAR_APART], axis=0)
    return np.array([excess(distance) - composition for distance in NEARBY])


def fit_prior(alignments: list[Alignment], samples: int, steps: int, rng: np.random.Generator) -> FittedPrior:
    examples = draw_examples(alignments, samples, rng)
    print(f"{len(examples.lengths)} samples with {len(examples.seen)} columns", file=sys.stderr)
    network = fit_network(examples, steps, rng)
    mixture_steps = max(steps // 8, 1)
    match = fit_mixture(examples, LETTERS, COMPONENTS, mixture_steps, rng)
    transitions = [fit_mixture(examples, outcomes, 1, mixture_steps, rng) for outcomes in STEPS]
    return FittedPrior(match, tuple(transitions), network, pair_couplings(alignments))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("alignments", nargs="+", help="of proteins, in any format that hmmkit reads")
    parser.add_argument("-o", "--output", required=True, help="an .npz file")
    parser.add_argument("--samples", type=int, default=12, help="from each alignment (default: %(default)s)")
    parser.add_argument("--steps", type=int, default=4000, help="for the network (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    alignments = [alignment for path in arguments.alignments for alignment in read_alignments(path)]
    arrays: dict[str, Any] = fit_prior(alignments, arguments.samples, arguments.steps, rng).arrays()
    np.savez(arguments.output, **arrays)


if __name__ == "__main__":
    main()
