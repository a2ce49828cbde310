"""The way back from `as_general`: a general model that has the states and the shape of a profile."""

import re

import numpy as np

from hmmkit.errors import InputError
from hmmkit.model.general import GeneralModel, Model
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM, Profile

_STEPS = {
    ("M", "M", 1): MM, ("M", "I", 0): MI, ("M", "D", 1): MD,
    ("I", "M", 1): IM, ("I", "I", 0): II,
    ("D", "M", 1): DM, ("D", "D", 1): DD,
}  # fmt: skip
"""By the kinds of the two states, and the number of nodes that the transition moves on."""


def as_profile(model: Model) -> Profile:
    """Insert and delete states may be left out. A profile is returned as it is."""
    if isinstance(model, Profile):
        return model
    places = _places(model)
    nodes = places[-1][1] - 1
    emissions = {kind: np.tile(model.alphabet.background, (nodes + 1, 1)) for kind in "MI"}
    transitions = np.zeros((nodes + 1, 7))
    transitions[:, [IM, DM]] = 1
    for (kind, node), row in zip(places[1:-1], model.emissions[1:-1], strict=True):
        if kind != "M":
            transitions[node, IM if kind == "I" else DM] = 0
        if kind != "D":
            emissions[kind][node] = row
    for source, target, probability in zip(model.sources, model.targets, model.probabilities, strict=True):
        (kind, node), (next_kind, next_node) = places[source], places[target]
        step = _STEPS.get((kind, next_kind, next_node - node))
        if step is None:
            raise _refusal(model, f"the transition from {model.states[source]} to {model.states[target]}")
        transitions[node, step] += probability
    return Profile(
        model.name,
        model.alphabet,
        emissions["M"][1:],
        emissions["I"],
        transitions,
        accession=model.accession,
        description=model.description,
        training_composition=model.training_composition,
    )


def _places(model: GeneralModel) -> list[tuple[str, int]]:
    """The kind and the node of each state. `start` and `end` count as the match states around the others."""
    nodes = sum(state.startswith("M") for state in model.states)
    places = [("M", 0)]
    for state, emits in zip(model.states[1:-1], model.emitting[1:-1], strict=True):
        is_named_so = re.fullmatch(r"I0|[MID][1-9][0-9]{0,8}", state) and int(state[1:]) <= nodes
        if not is_named_so or emits == state.startswith("D"):
            raise _refusal(model, f"the state {state}")
        places.append((state[0], int(state[1:])))
    if not nodes:
        raise _refusal(model, "no match state")
    return [*places, ("M", nodes + 1)]


def _refusal(model: GeneralModel, cause: str) -> InputError:
    return InputError(
        f"{model.name} has {cause}, so it is not a profile with states M1, I1, D1, ...; keep it as JSON"
    )
