"""The relaxed forms of co-emission (Lyngsø et al. 1999, Discussion).

Each is the plain sum over changed models, so one algorithm serves them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.dp.coemission_general import Automaton, reachable
from hmmkit.errors import InputError
from hmmkit.model.comparisons import Relation
from hmmkit.model.general import GeneralModel
from hmmkit.stats.substitution import SubstitutionMatrix

_Transition: TypeAlias = tuple[int, int, float]

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Form:
    """Which pairs of sequences count, and by which paths they may be emitted."""

    relation: Relation = "identical"
    odds: FloatArray | None = None
    """(letters, letters) substitution odds, for mismatches."""
    through_a: tuple[str, ...] = ()
    """States that every path through a model of the first set must visit."""
    through_b: tuple[str, ...] = ()

    @property
    def is_symmetric(self) -> bool:
        """Whether the sum is an inner product, without which there are no angles and distances."""
        return self.relation not in ("substring", "subsequence")

    def features(self, letters: int) -> FloatArray:
        """(letters, width): a pair of letters weighs the dot product of their rows."""
        if self.relation == "lengths":
            return np.ones((letters, 1))
        if self.relation != "mismatches":
            return np.eye(letters)
        if self.odds is None or self.odds.shape != (letters, letters):
            raise InputError(f"mismatches need a substitution matrix over the models' {letters} letters")
        scale = np.sqrt(np.diag(self.odds))
        weights = self.odds / np.outer(scale, scale)
        values, vectors = np.linalg.eigh(weights)
        if values[0] < -_ROUNDING or not np.allclose(weights, weights.T):
            raise InputError(
                "the substitution matrix's odds are not symmetric and positive semidefinite, "
                "so they define no distance; try BLOSUM62"
            )
        features: FloatArray = vectors * np.sqrt(values.clip(0))
        return features

    def automaton(self, model: GeneralModel, features: FloatArray, *, is_first: bool) -> Automaton:
        plain = Automaton(
            model.emitting, model.emissions @ features, model.sources, model.targets, model.probabilities
        )
        if names := self.through_a if is_first else self.through_b:
            if missing := [name for name in names if name not in model.states]:
                raise InputError(f"{model.name} has no state {missing[0]}; a profile's are M1, I1, D1, ...")
            plain = _through(plain, {model.states.index(name) for name in names})
        if is_first and self.relation == "substring":
            return _flanked(plain, before=True)
        if is_first and self.relation == "subsequence":
            return _flanked(_skipping(plain), before=False)
        return plain


def substitution_odds(matrix: SubstitutionMatrix) -> FloatArray:
    return np.exp(matrix.scale * matrix.scores)


def _transitions(automaton: Automaton) -> list[_Transition]:
    columns = automaton.sources.tolist(), automaton.targets.tolist(), automaton.weights.tolist()
    return list(zip(*columns, strict=True))


def _automaton(emissions: FloatArray, transitions: Sequence[_Transition]) -> Automaton:
    sources, targets, weights = np.array(transitions).reshape(-1, 3).T
    emits = np.any(emissions != 0, axis=1)
    return Automaton(emits, emissions, sources.astype(np.int64), targets.astype(np.int64), weights)


def _through(automaton: Automaton, required: set[int]) -> Automaton:
    """A copy of each state for every set of required states that a path can still owe there."""
    leaving: list[list[_Transition]] = [[] for _ in automaton.emits]
    for transition in _transitions(automaton):
        leaving[transition[0]].append(transition)
    leads_to = {state: reachable(state, automaton.targets, automaton.sources) for state in required}
    copies = [(0, frozenset(required - {0}))]
    numbers, transitions = {copies[0]: 0}, []
    for number, (state, owed) in enumerate(copies):
        for _, target, weight in leaving[state]:
            copy = target, owed - {target}
            if all(target in leads_to[other] for other in copy[1]):
                if copy not in numbers:
                    numbers[copy] = len(copies)
                    copies.append(copy)
                transitions.append((number, numbers[copy], weight))
    end = len(leaving) - 1
    if (end, frozenset()) in numbers:
        transitions.append((numbers[end, frozenset()], len(copies), 1))
    return _automaton(automaton.emissions[[*(state for state, _ in copies), end]], transitions)


def _flanked(automaton: Automaton, *, before: bool) -> Automaton:
    """Any letters may follow, and if `before`, precede, each with weight 1."""
    size, letters = automaton.emissions.shape
    start, left, first, last, right, end = 0, 1, 2, size + 1, size + 2, size + 3
    silent, anything = np.zeros(letters), np.ones(letters)
    free = [(start, first), (last, end), (last, right), (right, right), (right, end)]
    free += [(start, left), (left, left), (left, first)] if before else []
    inner = [(source + first, target + first, weight) for source, target, weight in _transitions(automaton)]
    emissions = np.vstack([silent, anything, automaton.emissions, anything, silent])
    return _automaton(emissions, [*inner, *((source, target, 1) for source, target in free)])


def _skipping(automaton: Automaton) -> Automaton:
    """A state picks its letter and lets all other letters pass until that one comes.

    That is the leftmost embedding, of which a subsequence has exactly one.
    """
    size, letters = automaton.emissions.shape
    # Each emitting state becomes: its arrival, a wait and a hit for each letter, itself, its departure.
    emissions = np.vstack([np.zeros(letters), 1 - np.eye(letters), np.eye(letters), np.zeros((2, letters))])
    spans = np.where(automaton.emits, len(emissions), 1)
    arrivals, departures = (np.cumsum(spans) - spans).tolist(), (np.cumsum(spans) - 1).tolist()
    transitions = [(departures[source], arrivals[target], t) for source, target, t in _transitions(automaton)]
    expanded = np.zeros((spans.sum(), letters))
    for state in np.arange(size)[automaton.emits].tolist():
        arrival, departure = arrivals[state], departures[state]
        expanded[arrival : departure + 1] = emissions
        expanded[departure - 1] = automaton.emissions[state]
        transitions += [(arrival, departure - 1, 1), (departure - 1, departure, 1)]
        for wait, chance in enumerate(automaton.emissions[state].tolist(), arrival + 1):
            hit = wait + letters
            transitions += [(arrival, wait, chance), (wait, wait, 1), (wait, hit, 1), (hit, departure, 1)]
    return _automaton(expanded, transitions)
