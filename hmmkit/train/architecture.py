"""What training needs of a model of either kind: parameters in groups that sum to 1, and their counts."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from hmmkit.arrays import FloatArray, IntArray, log
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.general import Model
from hmmkit.model.sequences import SequenceBlock
from hmmkit.parallel import ordered_map
from hmmkit.stats.dirichlet import DirichletMixture, log_gamma, softmax
from hmmkit.train.examples import Examples

LEAST_PROBABILITY = 1e-12
"""A free parameter never reaches zero, from where no rule could bring it back."""


class Usage(NamedTuple):
    logliks: FloatArray
    """(sequences,) ln P(sequence | model), or that of its best path."""
    counts: FloatArray
    """(parameters,) how often each is used, summed over the sequences with their weights."""


Counter: TypeAlias = Callable[[SequenceBlock, FloatArray], Usage]
"""From sequences and their weights, which may be negative."""


@dataclass(frozen=True, eq=False)
class Regulariser:
    """A prior, as a density over the logarithms of the parameters: Π p^α for one Dirichlet distribution.

    In that basis the most probable parameters are in proportion to counts + α (MacKay 1998).
    """

    fixed: FloatArray
    """(parameters,) α."""
    mixture: DirichletMixture | None = None
    rows: int = 0
    """The first so many groups are rows of emissions that draw their α from the mixture."""

    def at(self, parameters: FloatArray) -> tuple[float, FloatArray]:
        """The log density, up to a constant, and the expected α of each parameter."""
        logs, pseudocounts = log(parameters.clip(LEAST_PROBABILITY)), self.fixed.copy()
        density = float(self.fixed @ logs)
        if self.mixture is not None:
            alphas = self.mixture.alphas
            size = self.rows * alphas.shape[1]
            constants = (
                log(self.mixture.weights) + log_gamma(self.mixture.strengths) - log_gamma(alphas).sum(axis=1)
            )
            by_component = logs[:size].reshape(self.rows, -1) @ alphas.T + constants
            density += np.logaddexp.reduce(by_component, axis=1).sum()
            pseudocounts[:size] += (softmax(by_component) @ alphas).ravel()
        return density, pseudocounts


class Architecture(ABC):
    """A model's structure. Its parameters are one vector of probabilities, the emissions first."""

    def __init__(self, length: int, initial: FloatArray, groups: IntArray, threads: int) -> None:
        self.length, self.groups, self.threads = length, groups, threads
        self.is_free = initial > 0
        """What is impossible at the start stays so."""
        self.initial = self.normalised(initial)

    @abstractmethod
    def model(self, parameters: FloatArray) -> Model: ...

    @abstractmethod
    def regulariser(self, weight: float) -> Regulariser:
        """The usual prior, with its pseudocounts multiplied by the weight."""

    @abstractmethod
    def neutral_emissions(self) -> FloatArray:
        """(parameters,) emissions that say nothing about a sequence's class, and 0 for the transitions."""

    @abstractmethod
    def scorer(self, parameters: FloatArray) -> Callable[[SequenceBlock], FloatArray]:
        """Gives ln P(sequence | model)."""

    @abstractmethod
    def expected_counter(self, parameters: FloatArray) -> Counter: ...

    @abstractmethod
    def best_path_counter(self, parameters: FloatArray) -> Counter: ...

    def logliks(self, parameters: FloatArray, examples: Examples) -> FloatArray:
        blocks = [block for _, block in examples.batches]
        return np.concatenate(
            list(ordered_map(self.scorer(parameters), blocks, min(self.threads, len(blocks))))
        )

    def usage(self, counter: Counter, examples: Examples, weights: FloatArray) -> Usage:
        batches, threads = examples.batches, min(self.threads, len(examples.batches))
        logliks, counts = np.empty(len(examples)), np.zeros(len(self.groups))
        results = ordered_map(lambda batch: counter(batch[1], weights[batch[0]]), batches, threads)
        for (members, _), part in zip(batches, results, strict=True):
            logliks[members] = part.logliks
            counts += part.counts
        return Usage(logliks, counts * self.is_free)

    def spread(self, letters: FloatArray) -> FloatArray:
        """(parameters,) emissions in proportion to `letters` in every state, and 0 for the transitions."""
        values = np.zeros(len(self.groups))
        values[: self.length * len(letters)] = np.tile(letters, self.length)
        return self.normalised(values) * (values > 0)

    def totals(self, values: FloatArray) -> FloatArray:
        """For each parameter, the sum over its group."""
        return np.asarray(np.bincount(self.groups, values)[self.groups], dtype=np.float64)

    def normalised(self, values: FloatArray) -> FloatArray:
        """Parameters in proportion to the values; equal ones in a group whose values are all zero."""
        tiny = np.finfo(np.float64).tiny
        shares = values * self.is_free
        shares = (shares / self.totals(shares).clip(tiny)).clip(LEAST_PROBABILITY) * self.is_free
        parameters: FloatArray = shares / self.totals(shares).clip(tiny)
        return parameters


def letter_shares(alphabet: Alphabet) -> FloatArray:
    """(symbols, letters): a degenerate symbol stands for its letters in proportion to the background."""
    shares = alphabet.members * alphabet.background
    return np.asarray(shares / shares.sum(axis=1, keepdims=True).clip(LEAST_PROBABILITY))
