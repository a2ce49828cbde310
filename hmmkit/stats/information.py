"""How much a profile says, in bits, by hmmstat's measures."""

import numpy as np

from hmmkit.arrays import LN2, FloatArray, log, normalised
from hmmkit.model.profile import DM, IM, MI, MM, Profile

_NULL_LOOP = 350 / 351
"""Of HMMER's null model, before it has seen a target's length."""


def _mean_bits(probabilities: FloatArray, values: FloatArray) -> FloatArray:
    """The expectation of log2(value) over the last axis."""
    bits: FloatArray = (probabilities * log(np.where(probabilities > 0, values, 1))).sum(axis=-1) / LN2
    return bits


def mean_information(profile: Profile) -> float:
    """The background's entropy, less the mean entropy of a match state."""
    background = profile.alphabet.background
    return float(_mean_bits(profile.match, profile.match).mean() - _mean_bits(background, background))


def positional_relative_entropy(profile: Profile) -> float:
    """The expected score for each match state that is used, with the transitions that lead to it."""
    occupancy = profile.occupancy()
    emissions = _mean_bits(profile.match, profile.match / profile.alphabet.background) @ occupancy
    used, t = occupancy[:-1, None], profile.transitions[1:-1]
    # hmmstat scores the opening of an insertion as MM, not as MI.
    chances = np.hstack([used * t[:, [MM, MI, MI]], (1 - used) * t[:, [DM]]])
    transitions = _mean_bits(chances, t[:, [MM, MM, IM, DM]] / _NULL_LOOP).sum()
    return float(emissions / max(occupancy.sum(), 1e-300) + transitions / max(occupancy[1:].sum(), 1e-300))


def composition_divergence(profile: Profile) -> float:
    """Of the match states' mean composition from the background (Kullback-Leibler)."""
    composition = normalised(profile.occupancy().clip(1e-300) @ profile.match)
    return float(_mean_bits(composition, composition / profile.alphabet.background))
