"""A profile written out state by state, so that whatever takes a general model takes a profile too.

The states of node k are called Mk, Ik and Dk. A search mode adds Plan 7's N, B, E, J and C.
"""

import numpy as np

from hmmkit.arrays import FloatArray, normalised
from hmmkit.model.general import GeneralModel, Model
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM, Profile
from hmmkit.model.scoring import Mode

FRAGMENT_SHARE = 0.5
"""The prior probability, in semilocal mode, that a sequence is a fragment."""
FRAGMENT_PREFIX = "fragment-"
"""Semilocal mode has a second copy of the nodes, whose names begin with this."""


class _Draft:
    """States in the order of their definition; a transition may name a state that comes later."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.emissions: dict[str, FloatArray] = {}
        self.transitions: list[tuple[str, str, float]] = []

    def add(self, state: str, to: dict[str, float], emit: FloatArray | None = None) -> None:
        self.emissions[state] = np.zeros(self.profile.alphabet.size) if emit is None else emit
        self.transitions += [(state, target, chance) for target, chance in to.items() if chance > 0]

    def finish(self) -> GeneralModel:
        self.add("end", {})
        number = {state: index for index, state in enumerate(self.emissions)}
        sources, targets, probabilities = zip(*self.transitions, strict=True)
        return GeneralModel(
            self.profile.name,
            self.profile.alphabet,
            tuple(number),
            np.array(list(self.emissions.values())),
            np.array([number[state] for state in sources]),
            np.array([number[state] for state in targets]),
            np.array(probabilities),
            accession=self.profile.accession,
            description=self.profile.description,
            training_composition=self.profile.training_composition,
        )


def as_general(model: Model) -> GeneralModel:
    """A profile's core model, which is what global mode scores. A general model is returned as it is."""
    if isinstance(model, GeneralModel):
        return model
    draft = _Draft(model)
    for node, t in enumerate(model.transitions):
        onward, skip = (f"M{node + 1}", f"D{node + 1}") if node < model.length else ("end", "")
        from_match = {onward: t[MM], f"I{node}": t[MI], skip: t[MD]}
        if node == 0:
            draft.add("start", from_match)
        else:
            draft.add(f"M{node}", from_match, model.match[node - 1])
            draft.add(f"D{node}", {onward: t[DM], skip: t[DD]})
        draft.add(f"I{node}", {onward: t[IM], f"I{node}": t[II]}, model.insert[node])
    return draft.finish()


def in_search_mode(
    profile: Profile, mode: Mode, length: int, *, multihit: bool = True, null: FloatArray | None = None
) -> GeneralModel:
    """The profile between Plan 7 flanks that expect `length` residues, with proper probabilities.

    Flanks and insert states emit the (letters,) `null` frequencies, the background by default.
    """
    if mode == "global":
        return as_general(profile)
    null = profile.alphabet.background if null is None else null
    loop = length / (length + (3 if multihit else 2))
    again = 0.5 if multihit else 0.0
    fragment = FRAGMENT_SHARE if mode == "semilocal" else 0.0

    draft = _Draft(profile)
    whole = 1 - fragment
    draft.add("start", {"N": whole * loop, "B": whole * (1 - loop), f"{FRAGMENT_PREFIX}B": fragment})
    draft.add("N", {"N": loop, "B": 1 - loop}, null)
    _add_nodes(draft, null, local=mode == "local", prefix="", then="E")
    last = 1 - again
    draft.add("E", {"J": again * loop, "B": again * (1 - loop), "C": last * loop, "end": last * (1 - loop)})
    draft.add("J", {"J": loop, "B": 1 - loop}, null)
    draft.add("C", {"C": loop, "end": 1 - loop}, null)
    if fragment:
        _add_nodes(draft, null, local=True, prefix=FRAGMENT_PREFIX, then="end")
    return draft.finish()


def _add_nodes(draft: _Draft, null: FloatArray, *, local: bool, prefix: str, then: str) -> None:
    """B and the nodes. Locally, every node that lies ahead is equally likely to be the last (Eddy 2008)."""
    profile = draft.profile
    ahead = np.arange(profile.length, 0, -1)
    entry = normalised(profile.occupancy() * ahead) if local else _entry_over_deletes(profile)
    draft.add(f"{prefix}B", {f"{prefix}M{node}": chance for node, chance in enumerate(entry, 1)})
    for node, t in enumerate(profile.transitions[1:], 1):
        leave = 1 / ahead[node - 1] if local else float(node == profile.length)
        stay = (1 - leave) * t
        onward, insert, skip = f"{prefix}M{node + 1}", f"{prefix}I{node}", f"{prefix}D{node + 1}"
        from_match = {onward: stay[MM], insert: stay[MI], skip: stay[MD], then: leave}
        draft.add(f"{prefix}M{node}", from_match, profile.match[node - 1])
        if node > 1:
            draft.add(f"{prefix}D{node}", {onward: stay[DM], skip: stay[DD], then: leave})
        if node < profile.length:
            draft.add(insert, {onward: t[IM], insert: t[II]}, null)


def _entry_over_deletes(profile: Profile) -> FloatArray:
    """(nodes,) the probability that each match state is the first one used, given that one is."""
    t = profile.transitions
    reach_delete = t[0, MD] * np.cumprod(np.append(1, t[1:-2, DD]))[: profile.length - 1]
    return normalised(np.append(1 - t[0, MD], reach_delete * t[1:-1, DM]))
