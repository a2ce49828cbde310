"""General models as things to train."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hmmkit.arrays import FloatArray, normalised
from hmmkit.dp.engine import Engine
from hmmkit.dp.general import GeneralScorer
from hmmkit.model.general import GeneralModel
from hmmkit.model.sequences import SequenceBlock
from hmmkit.train.architecture import Architecture, Counter, Regulariser, Usage

_PSEUDOCOUNTS_PER_LETTER, _PSEUDOCOUNTS_FOR_TRANSITIONS = 0.4, 2.0


class GraphArchitecture(Architecture):
    """The parameters are the emitting states' emissions, and then all transitions."""

    def __init__(self, model: GeneralModel, engine: Engine, threads: int) -> None:
        self._template, self._engine, self._emitting = model, engine, model.emitting
        emission_groups = np.arange(model.length).repeat(model.alphabet.size)
        groups = np.append(emission_groups, model.length + model.sources)
        super().__init__(model.length, self._flat(model.emissions, model.probabilities), groups, threads)

    def model(self, parameters: FloatArray) -> GeneralModel:
        emitted, probabilities = np.split(parameters, [-len(self._template.sources)])
        emissions = np.zeros_like(self._template.emissions)
        emissions[self._emitting] = emitted.reshape(-1, emissions.shape[1])
        return replace(self._template, emissions=emissions, probabilities=probabilities, fits={})

    def regulariser(self, weight: float) -> Regulariser:
        """Spread like the background over a state's letters, and evenly over its transitions."""
        model = self._template
        letters = _PSEUDOCOUNTS_PER_LETTER * model.alphabet.size * self.spread(model.alphabet.background)
        steps = self.normalised(np.ones(len(self.groups))) * (letters == 0)
        return Regulariser(weight * (letters + _PSEUDOCOUNTS_FOR_TRANSITIONS * steps))

    def neutral_emissions(self) -> FloatArray:
        """Uniform: a general model is judged by its likelihood alone, so only these favour no letter."""
        return self.spread(np.ones(self._template.alphabet.size))

    def scorer(self, parameters: FloatArray) -> Callable[[SequenceBlock], FloatArray]:
        return GeneralScorer(self.model(parameters), self._engine).forward

    def expected_counter(self, parameters: FloatArray) -> Counter:
        return partial(self._expected_usage, GeneralScorer(self.model(parameters), self._engine))

    def best_path_counter(self, parameters: FloatArray) -> Counter:
        return partial(self._best_path_usage, GeneralScorer(self.model(parameters), self._engine))

    def _flat(self, emissions: FloatArray, transitions: FloatArray) -> FloatArray:
        return np.append(emissions[self._emitting], transitions)

    def _expected_usage(self, scorer: GeneralScorer, block: SequenceBlock, weights: FloatArray) -> Usage:
        counts = scorer.expected_counts(block, weights)
        return Usage(counts.scores, self._flat(counts.emissions, counts.transitions))

    def _best_path_usage(self, scorer: GeneralScorer, block: SequenceBlock, weights: FloatArray) -> Usage:
        model, size = scorer.model, len(scorer.model.states)
        keys = model.sources * size + model.targets
        order = keys.argsort()
        scores, emissions, transitions = (
            np.empty(len(block)),
            np.zeros_like(model.emissions),
            np.zeros(len(keys)),
        )
        for index, weight in enumerate(weights):
            path = scorer.best_path(block[index])
            scores[index] = path.score
            if path.score > -np.inf:
                letters = normalised(model.emissions[path.states] * model.alphabet.members[block[index]])
                np.add.at(emissions, path.states, weight * letters)
                states = scorer.with_silent_states(path)
                steps = np.searchsorted(keys, states[:-1] * size + states[1:], sorter=order)
                np.add.at(transitions, order[steps], weight)
        return Usage(scores, self._flat(emissions, transitions))


def random_graph(
    name: str, block: SequenceBlock, states: int, *, left_right: bool, rng: np.random.Generator
) -> GeneralModel:
    """Every emitting state can be first, be last, and lead to any other; if `left_right`, to no earlier one.

    A left-right model starts out as a chain that shares a sequence evenly among its states.
    """
    sources, targets = np.indices((states + 2, states + 2))
    allowed = (sources <= states) & (targets > 0) & (targets - sources <= states)
    dwell = max(float(block.lengths.mean()) / states - 1, 0.1)
    if left_right:
        jump = targets - sources
        allowed &= jump >= 0
        leanings = np.where(jump == 0, dwell, 0.2 ** (jump - 1.0).clip(0, 10))
    else:
        leanings = np.where(targets > states, 1 / (1 + dwell), 1.0)
    weights = normalised((rng.uniform(0.5, 1.5, allowed.shape) * leanings * allowed)[:-1])
    emissions = np.zeros((states + 2, block.alphabet.size))
    emissions[1:-1] = normalised(block.alphabet.background * rng.uniform(0.2, 1.8, emissions[1:-1].shape))
    names = ("start", *(f"s{number}" for number in range(1, states + 1)), "end")
    used = np.nonzero(weights)
    return GeneralModel(name, block.alphabet, names, emissions, used[0], used[1], weights[used])
