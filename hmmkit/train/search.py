"""The search for good parameters: a method run to convergence, with restarts, cooling and surgery."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.dp.engine import Engine
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.parallel import Progress
from hmmkit.train import methods
from hmmkit.train.architecture import Architecture, Regulariser
from hmmkit.train.criteria import Criterion, ErrorDistance, Likelihood, PositiveShare
from hmmkit.train.examples import Examples
from hmmkit.train.graphs import GraphArchitecture
from hmmkit.train.methods import Point, Problem
from hmmkit.train.options import SUPERVISED_METHODS, TrainOptions
from hmmkit.train.profiles import ProfileArchitecture
from hmmkit.train.surgery import operate

_RESTART_NOISE = 1.0
_TETHER, _SHRINKAGE = 0.15, 0.08
"""Supervised training's pseudocounts at its start and at neutral emissions, as shares of the real counts."""
_PATIENCE = 3
"""Training has converged when so many steps together gain too little."""


class Step(NamedTuple):
    """A row of the trace."""

    stage: str
    start: int
    iteration: int
    objective: float
    loglik: float
    """Per residue of the positives."""
    length: int
    temperature: float
    noise: float


class Fitted(NamedTuple):
    architecture: Architecture
    point: Point
    start: int

    @property
    def model(self) -> Model:
        return self.architecture.model(self.point.parameters)


def architecture_of(model: Model, engine: Engine, threads: int = 1) -> Architecture:
    if isinstance(model, Profile):
        return ProfileArchitecture(model, engine, threads)
    return GraphArchitecture(model, engine, threads)


@dataclass(eq=False)
class Search:
    options: TrainOptions
    engine: Engine
    threads: int
    progress: Progress
    rng: np.random.Generator
    trace: list[Step] = field(default_factory=list)

    def maximise_likelihood(self, model: Model, examples: Examples, start: int) -> Fitted:
        """One start. Later starts from the same model differ by their noise."""
        options = self.options
        noise = options.noise
        if noise is None:
            noise = _RESTART_NOISE if start > 1 and not options.starts_at_random else 0.0
        fitted = self._fit(model, examples, "train", start, options.starting_temperature, noise)
        for _ in range(options.surgeries):
            architecture, parameters = fitted.architecture, fitted.point.parameters
            assert isinstance(architecture, ProfileArchitecture)
            counts = architecture.profile_counts(parameters, examples)
            changed = operate(architecture.model(parameters), counts, flanks=options.flanks)
            if changed is None:
                break
            fitted = self._fit(changed, examples, "surgery", start, 1.0, 0.0)
        return fitted

    def discriminate(self, model: Model, examples: Examples, start: int) -> Fitted:
        """The supervised methods. Their prior keeps them near the model that they begin with."""
        architecture, method = architecture_of(model, self.engine, self.threads), self.options.method
        parameters = architecture.initial
        usage = architecture.usage(architecture.expected_counter(parameters), examples, examples.weights)
        centre = _TETHER * parameters
        if examples.targets is None:
            centre += _SHRINKAGE * architecture.neutral_emissions()
        pseudocounts = self.options.prior_weight * architecture.totals(usage.counts).clip(1) * centre
        criterion: Criterion = (
            ErrorDistance.starting_from(examples, usage.logliks)
            if method == "ma"
            else PositiveShare(examples)
        )
        problem = Problem(architecture, examples, criterion, Regulariser(pseudocounts))
        return self._converge(problem, self._points(problem, parameters, method), method, start)

    def _fit(
        self, model: Model, examples: Examples, stage: str, start: int, temperature: float, noise: float
    ) -> Fitted:
        """While it cools, the parameters are disturbed before every step, less and less."""
        options, architecture = self.options, architecture_of(model, self.engine, self.threads)
        method = "bw" if options.method in SUPERVISED_METHODS else options.method
        regulariser = architecture.regulariser(options.prior_weight)
        problem = Problem(architecture, examples, Likelihood(examples.weights), regulariser)
        parameters = architecture.initial
        for heat in np.linspace(1, 0, options.cooling, endpoint=False) if temperature > 1 or noise else ():
            disturbance = 1 + heat * (temperature - 1), heat * noise
            parameters = methods.disturbed(architecture, parameters, *disturbance, self.rng)
            _, point = islice(self._points(problem, parameters, method), 2)
            self._record(problem, point, stage, start, *disturbance)
            parameters = point.parameters
        return self._converge(problem, self._points(problem, parameters, method), stage, start)

    def _points(self, problem: Problem, parameters: FloatArray, method: str) -> Iterator[Point]:
        rate = self.options.rate
        if method in ("bw", "viterbi"):
            return methods.reestimate(problem, parameters, best_paths=method == "viterbi")
        if self.options.online:
            return methods.ascend_online(problem, parameters, rate or methods.ONLINE_RATE, self.rng)
        move = methods.multiplicative_move if method == "sem" else methods.smooth_move
        return methods.ascend(problem, parameters, move, rate or methods.BATCH_RATE)

    def _converge(self, problem: Problem, points: Iterator[Point], stage: str, start: int) -> Fitted:
        """Keeps the best point, since online steps can lose."""
        least_gain = _PATIENCE * self.options.least_gain * problem.examples.residues
        best = next(points)
        self._record(problem, best, stage, start)
        records = [best.objective]
        for point in islice(points, self.options.most_iterations):
            self._record(problem, point, stage, start)
            best = max(best, point, key=lambda visited: visited.objective)
            records.append(best.objective)
            if len(records) > _PATIENCE and records[-1] - records[-1 - _PATIENCE] < least_gain:
                break
        return Fitted(problem.architecture, best, start)

    def _record(
        self,
        problem: Problem,
        point: Point,
        stage: str,
        start: int,
        temperature: float = 1.0,
        noise: float = 0.0,
    ) -> None:
        positives = problem.examples.positives
        loglik = float(positives.weights @ point.logliks[problem.examples.is_positive]) / positives.residues
        iteration = 1 + next((step.iteration for step in reversed(self.trace) if step.start == start), 0)
        length = problem.architecture.length
        self.trace.append(
            Step(stage, start, iteration, point.objective, loglik, length, float(temperature), float(noise))
        )
        self.progress(1)
