"""The learning rules. Each yields the points that it visits, from its start on, without end."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.train.architecture import LEAST_PROBABILITY, Architecture, Regulariser
from hmmkit.train.criteria import Criterion, Likelihood
from hmmkit.train.examples import Examples

BATCH_RATE, ONLINE_RATE = 1.0, 10.0

_LARGEST_STEP = 2.0
"""In the logarithm of a parameter."""
_FASTER, _SLOWER, _HALVINGS = 1.5, 0.5, 12


class Point(NamedTuple):
    parameters: FloatArray
    objective: float
    """The criterion plus the log prior."""
    logliks: FloatArray


@dataclass(frozen=True, eq=False)
class Problem:
    architecture: Architecture
    examples: Examples
    criterion: Criterion
    regulariser: Regulariser

    def point(self, parameters: FloatArray, logliks: FloatArray | None = None) -> Point:
        if logliks is None:
            logliks = self.architecture.logliks(parameters, self.examples)
        return Point(parameters, self.criterion(logliks).value + self.regulariser.at(parameters)[0], logliks)

    def counts(self, parameters: FloatArray, weights: FloatArray) -> FloatArray:
        """Expected counts plus pseudocounts."""
        usage = self.architecture.usage(
            self.architecture.expected_counter(parameters), self.examples, weights
        )
        return usage.counts + self.regulariser.at(parameters)[1]

    def gradient(self, point: Point) -> FloatArray:
        """Of the objective, by the ω of p = exp(ω) / Σ exp(ω): Σ (ξ - p γ) in Baldi and Chauvin (1994)."""
        counts = self.counts(point.parameters, self.criterion(point.logliks).slopes)
        return counts - point.parameters * self.architecture.totals(counts)

    def group_uses(self, parameters: FloatArray) -> FloatArray:
        """For each parameter, how often its group is used. Steps are divided by it, so one rate suits all."""
        return self.architecture.totals(self.counts(parameters, self.examples.weights)).clip(1)


Move: TypeAlias = Callable[[Architecture, FloatArray, FloatArray], FloatArray]
"""New parameters, from the old ones and a multiple of the gradient."""


def reestimate(problem: Problem, parameters: FloatArray, *, best_paths: bool) -> Iterator[Point]:
    """Baum-Welch, or Viterbi training. Both are EM, so the objective never falls."""
    architecture, criterion = problem.architecture, problem.criterion
    assert isinstance(criterion, Likelihood)
    counter_at = architecture.best_path_counter if best_paths else architecture.expected_counter
    while True:
        usage = architecture.usage(counter_at(parameters), problem.examples, criterion.weights)
        yield problem.point(parameters, usage.logliks)
        counts = usage.counts + problem.regulariser.at(parameters)[1]
        parameters = architecture.normalised(np.where(architecture.totals(counts) > 0, counts, parameters))


def smooth_move(architecture: Architecture, parameters: FloatArray, step: FloatArray) -> FloatArray:
    """Adds the step to ω."""
    return architecture.normalised(parameters * np.exp(step.clip(-_LARGEST_STEP, _LARGEST_STEP)))


def multiplicative_move(architecture: Architecture, parameters: FloatArray, step: FloatArray) -> FloatArray:
    """SEM's rule, damped: p' is in proportion to (signed counts + D p), as in Gopalakrishnan et al. (1991).

    Mamitsuka's D = 0 can give negative probabilities. Here each group's D is raised until no parameter
    loses more than half of its value.
    """
    worst = np.ones(architecture.groups.max() + 1)
    np.maximum.at(worst, architecture.groups, -2 * step / parameters.clip(LEAST_PROBABILITY))
    return architecture.normalised(parameters + step / worst[architecture.groups])


def ascend(problem: Problem, parameters: FloatArray, move: Move, rate: float) -> Iterator[Point]:
    """Batch steps. The rate grows while they gain; a step that would lose is halved until it does not."""
    point, uses = problem.point(parameters), problem.group_uses(parameters)
    while True:
        yield point
        direction = problem.gradient(point) / uses
        for _ in range(_HALVINGS):
            trial = problem.point(move(problem.architecture, point.parameters, rate * direction))
            if trial.objective >= point.objective:
                point, rate = trial, rate * _FASTER
                break
            rate *= _SLOWER


def ascend_online(
    problem: Problem, parameters: FloatArray, rate: float, rng: np.random.Generator
) -> Iterator[Point]:
    """A smooth step after each sequence, in random order. The rate falls with the root of the epoch."""
    architecture, examples = problem.architecture, problem.examples
    singles = [examples.block.take(np.array([index])) for index in range(len(examples))]
    uses = problem.group_uses(parameters)
    for epoch in count(1):
        point = problem.point(parameters)
        yield point
        logliks, pseudocounts = point.logliks.copy(), problem.regulariser.at(parameters)[1] / len(examples)
        for index in rng.permutation(len(examples)):
            usage = architecture.expected_counter(parameters)(singles[index], np.ones(1))
            logliks[index] = usage.logliks[0]
            counts = problem.criterion(logliks).slopes[index] * usage.counts + pseudocounts
            gradient = counts - parameters * architecture.totals(counts)
            parameters = smooth_move(architecture, parameters, rate / np.sqrt(epoch) * gradient / uses)


def disturbed(
    architecture: Architecture,
    parameters: FloatArray,
    temperature: float,
    noise: float,
    rng: np.random.Generator,
) -> FloatArray:
    """Flattened by the temperature, and then each multiplied by a log-normal factor of deviation `noise`."""
    factors = np.exp(noise * rng.standard_normal(len(parameters)))
    return architecture.normalised(parameters ** (1 / temperature) * factors)
