"""Model surgery (Krogh et al. 1994): little-used match states go, and much-used inserts become nodes."""

import numpy as np

from hmmkit.arrays import FloatArray, IntArray
from hmmkit.build.counts import ProfileCounts
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM, Profile
from hmmkit.train.starts import conserved_stretch, posterior_profile

_USE = 0.5
_FRESH_STEPS = np.array([20.0, 1, 1, 1, 1, 1, 1])
"""Counts for the transitions around a change, which must be learned again."""


def operate(profile: Profile, counts: ProfileCounts, *, flanks: bool) -> Profile | None:
    """The profile after surgery, or None if it needs none. Flanks take in unconserved ends."""
    steps = counts.transitions
    matched = counts.match.sum(axis=1)
    use = matched / (matched + steps[1:, [DM, DD]].sum(axis=1)).clip(1e-9)
    is_kept = np.append(True, use >= min(_USE, use.max()))
    added = _nodes_to_add(steps)
    if flanks:
        is_domain = conserved_stretch(counts.match * is_kept[1:, None], profile.alphabet)
        is_kept[1:] &= is_domain
        added *= np.append(False, is_domain) & np.append(is_domain, False)
    if is_kept.all() and not added.any():
        return None
    # For each new node, the old one that it is or follows. Node 0 is the begin state.
    origins = np.arange(len(steps)).repeat(is_kept + added)
    is_old = is_kept[origins] & (np.diff(origins, prepend=-1) > 0)
    is_undisturbed = is_old & np.append(is_old[1:], True) & (np.diff(origins, append=len(steps)) == 1)
    transitions = np.where(is_undisturbed[:, None], steps[origins], _FRESH_STEPS)
    if flanks:
        first, last = np.flatnonzero(is_domain)[[0, -1]]
        transitions[0] = _flank_steps(steps[0], matched[:first])
        transitions[-1] = _flank_steps(steps[-1], matched[last + 1 :])
    match = counts.match[origins[1:] - 1] * is_old[1:, None]
    insert = np.zeros((len(origins), match.shape[1]))
    return posterior_profile(profile.name, profile.alphabet, ProfileCounts(match, insert, transitions))


def _nodes_to_add(steps: FloatArray) -> IntArray:
    """(nodes + 1,) the mean length of each insert that most passing sequences use, and otherwise 0."""
    passing = steps[:, [MM, MI, MD, DM, DD]].sum(axis=1)
    lengths = np.rint(1 + steps[:, II] / steps[:, MI].clip(1e-9))
    return np.where(steps[:, MI] > _USE * passing, lengths, 0).astype(np.int64)


def _flank_steps(old: FloatArray, absorbed: FloatArray) -> FloatArray:
    """A flank's transition counts, once it has taken over the residues of some match states."""
    steps: FloatArray = old + _FRESH_STEPS / _FRESH_STEPS.sum()
    steps[[MI, IM]] += absorbed.max(initial=0)
    steps[II] += absorbed.sum()
    return steps
