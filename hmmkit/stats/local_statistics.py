"""Calibration for the default search, by HMMER's method (Eddy 2008), so that HMMER can use it too."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, FloatArray
from hmmkit.dp.engine import Engine
from hmmkit.dp.filters import viterbi_filter
from hmmkit.dp.scorer import make_scorer
from hmmkit.dp.tables import Stretches, local_tables, null_length_scores, plan7_flanks
from hmmkit.dp.ungapped import UngappedProfile, move_costs
from hmmkit.errors import InputError
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.calibration import LocalStatistics, Tail
from hmmkit.model.profile import Profile
from hmmkit.stats.extreme_values import fit_gumbel, gumbel_threshold

TAIL_MASS = 0.04
"""The share of random sequences whose Forward scores are taken to lie in the exponential tail."""

_FILTER_LENGTH, _FORWARD_LENGTH = 200, 100
_LEAST_INFORMATION = 1.0  # bits in the whole model; keeps the slope finite for a model of the background


class LocalCalibration(NamedTuple):
    """The fits, and the scores in bits that they were fitted to."""

    statistics: LocalStatistics
    ungapped: FloatArray
    viterbi: FloatArray
    forward: FloatArray


@lru_cache(maxsize=4)
def random_stretches(alphabet: Alphabet, count: int, length: int, seed: int) -> Stretches:
    """Drawn from the background."""
    draws = np.random.default_rng([seed, length]).random(count * length)
    residues = alphabet.background.cumsum()[:-1].searchsorted(draws, side="right").astype(np.uint8)
    return Stretches(residues, np.arange(count) * length, np.full(count, length))


def local_slope(profile: Profile) -> float:
    """ln 2, as theory has it for long alignments, plus Eddy's correction for the edges of short ones."""
    return LN2 + 1.44 / max(profile.length * profile.relative_entropy(), _LEAST_INFORMATION)


def calibrate_local(
    profile: Profile, engine: Engine, *, count: int = 200, length: int | None = None, seed: int = 42
) -> LocalCalibration:
    """Scores `count` random sequences; by default of 200 residues for the filters and 100 for Forward."""
    tables = local_tables(profile)
    filtered = random_stretches(profile.alphabet, count, length or _FILTER_LENGTH, seed)
    summed = random_stretches(profile.alphabet, count, length or _FORWARD_LENGTH, seed)

    def in_bits(scores: FloatArray, targets: Stretches) -> FloatArray:
        bits = (scores - null_length_scores(targets.lengths))[np.isfinite(scores)] / LN2
        if len(bits) == 0:
            raise InputError(f"{profile.name} cannot be calibrated: it matches no random sequence at all")
        return bits

    diagonals = UngappedProfile(tables.match)
    chains = diagonals.best_chains(filtered, engine)
    ungapped = in_bits(diagonals.log_odds(chains, move_costs(filtered.lengths)), filtered)
    viterbi = in_bits(viterbi_filter(tables, filtered, engine), filtered)
    targets = summed.flanked(plan7_flanks(summed.lengths, multihit=True))
    forward = in_bits(make_scorer(tables, engine).forward(targets), summed)

    slope = local_slope(profile)
    # Few scores fall in the tail, so where it begins is read from a Gumbel fit to all of them.
    tail_start = gumbel_threshold(TAIL_MASS, fit_gumbel(forward))
    tail = Tail(tail_start + math.log(TAIL_MASS) / slope, slope)
    statistics = LocalStatistics(fit_gumbel(ungapped, slope), fit_gumbel(viterbi, slope), tail)
    return LocalCalibration(statistics, ungapped, viterbi, forward)
