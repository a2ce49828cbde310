"""Tables for --sensitive: a profile as it would be for the family's distant relatives.

A family's alignment shows too few gaps to describe the rest of its superfamily, and a distant relative
is more often a whole domain than local mode expects. The emissions stay, so Forward's tail keeps its slope.
The constants were chosen on SCOPe; see docs/methods/sensitive.md.
"""

from dataclasses import replace

import numpy as np

from hmmkit.arrays import FloatArray, log, normalised
from hmmkit.dp.tables import ScoreTables, local_tables
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, Profile

_OWN_GAPS, _ADDED_GAPS = 1.7, 0.02
"""A gap opens this many times as often as in the family, plus this often at a typical node."""
_GAPS_PER_BIT = -1.5
"""How the logarithm of the added gaps changes with the information of the nodes on either side."""
_GAP_NEIGHBOURS = 2
_GAP_CLOSING = 0.27
"""The probability that a gap closes moves halfway to this, on a logarithmic scale."""
_ENDS_SHARE, _ENDS_WIDTH = 0.7, 0.1
"""This share of alignments begin and end near the model's ends: within this share of its length."""


def distant_profile(profile: Profile) -> Profile:
    transitions = profile.transitions.copy()
    inner = transitions[1:-1]
    inner[:, [MI, MD]] = _OWN_GAPS * inner[:, [MI, MD]] + _ADDED_GAPS * _gap_tolerance(profile)[:, None]
    inner[:, : MD + 1] = normalised(inner[:, : MD + 1])
    inner[:, [IM, DM]] = np.sqrt(_GAP_CLOSING * inner[:, [IM, DM]])
    inner[:, [II, DD]] = 1 - inner[:, [IM, DM]]
    return replace(profile, transitions=transitions)


def distant_tables(profile: Profile) -> ScoreTables:
    """Between local and glocal: any part of the model may match, but most of the weight is on the whole."""
    tables = local_tables(distant_profile(profile))
    depth = np.arange(profile.length) / (_ENDS_WIDTH * profile.length)
    starts = 1 - _ENDS_SHARE + _ENDS_SHARE * np.exp(-depth) / _ENDS_WIDTH
    entry = np.exp(tables.entry) * starts
    total = max(float(entry @ starts.cumsum()[::-1]), 1e-300)
    return replace(tables, entry=log(entry / total), exit=tables.exit + np.log(starts[::-1]))


def _gap_tolerance(profile: Profile) -> FloatArray:
    """(nodes - 1,) with a mean of 1: high between variable nodes, and low between conserved ones."""
    match = profile.match
    bits = (match * np.log2(np.where(match > 0, match / profile.alphabet.background, 1))).sum(axis=1)
    window = np.full(2 * _GAP_NEIGHBOURS, 0.5 / _GAP_NEIGHBOURS)
    around = np.convolve(np.pad(bits, _GAP_NEIGHBOURS, mode="edge"), window, "valid")[1:-1]
    tolerance: FloatArray = np.exp(_GAPS_PER_BIT * around)
    return tolerance / tolerance.mean() if len(tolerance) else tolerance
