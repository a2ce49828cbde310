"""Fits a model's score distribution, for one setting, to random sequences or to a real database."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import FloatArray, IntArray
from hmmkit.dp.engine import Engine
from hmmkit.errors import InputError, warn
from hmmkit.model.calibration import Fit, Tail
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.calibration import setting_for, uses_local_statistics
from hmmkit.score.log_odds import LogOdds
from hmmkit.stats.decoys import decoys, spread_lengths
from hmmkit.stats.extreme_values import exponential_log_survival, gumbel_log_survival
from hmmkit.stats.fits import (
    BOUND,
    FAR_TAIL_SHARE,
    FEWEST_SCORES,
    TAIL_SHARE,
    ScoreDistribution,
    exponential_fit,
    exponential_tail,
    fit_scores,
)
from hmmkit.stats.goodness import FittedScores
from hmmkit.stats.local_statistics import TAIL_MASS, calibrate_local, local_slope

_LOCAL_COUNT, _DECOY_COUNT, _LONGEST_DECOY = 200, 500, 800
_GLOBAL_COUNT = 1500
"""Global scores depend most on length, so their curves need more points."""
_SENSITIVE_LENGTH = 200
_MOST_BATCHES = 64
"""A model that cannot emit most sequences is given this many times as many."""
_CENSORED_EVALUE = 0.1


@dataclass(frozen=True)
class CalibrationOptions:
    count: int | None = None
    """Of random sequences."""
    length: int | None = None
    """Of the random sequences; of the longest, where the fit depends on length."""
    seed: int = 42
    database: SequenceBlock | None = None
    """Real sequences to fit to. Random ones then serve only to tell which of these are true hits."""


class Calibration(NamedTuple):
    model: Model
    """A copy, which keeps its calibrations for other settings."""
    fitted: list[FittedScores]


def calibrate(model: Model, scoring: Scoring, engine: Engine, options: CalibrationOptions) -> Calibration:
    if isinstance(model, Profile) and uses_local_statistics(model, scoring):
        return _calibrate_default(model, engine, options)
    if isinstance(model, Profile) and scoring.sensitive:
        return _calibrate_sensitive(model, scoring, engine, options)
    scoring = setting_for(model, scoring)
    odds = LogOdds(model, scoring, engine)
    scores, lengths = _decoy_scores(odds, options)
    fit, censored = _fit(odds, scores, lengths), 0
    if options.database is not None:
        first = replace(model, fits={scoring.key: fit})
        scores, lengths, censored = _unrelated(LogOdds(first, scoring, engine), options.database)
        fit = _fit(odds, scores, lengths)
    if fit == BOUND:
        warn(f"{model.name} gives too few distinct scores for a fit, so its P-values are only bounds")
    fitted = [] if fit == BOUND else [_described(scoring, fit, scores, lengths)._replace(censored=censored)]
    return Calibration(replace(model, fits=model.fits | {scoring.key: fit}), fitted)


def _calibrate_default(profile: Profile, engine: Engine, options: CalibrationOptions) -> Calibration:
    """The filters' fits are always to random sequences, since they only set what share of those passes."""
    count = options.count or _LOCAL_COUNT
    found = calibrate_local(profile, engine, count=count, length=options.length, seed=options.seed)
    statistics, scores, censored = found.statistics, found.forward, 0
    if options.database is not None:
        odds = LogOdds(replace(profile, statistics=statistics), Scoring(), engine)
        scores, _, censored = _unrelated(odds, options.database)
        statistics = statistics._replace(forward=_tail(scores, statistics.forward.slope))
    fitted = [
        FittedScores(f"filter/{name}", each, partial(gumbel_log_survival, tail=tail), tail)
        for name, each, tail in zip(statistics._fields[:2], found[1:3], statistics[:2], strict=True)
    ]
    fitted.append(_described_tail(Scoring(), statistics.forward, scores, censored))
    return Calibration(replace(profile, statistics=statistics), fitted)


def _calibrate_sensitive(
    profile: Profile, scoring: Scoring, engine: Engine, options: CalibrationOptions
) -> Calibration:
    lengths = (options.length or _SENSITIVE_LENGTH,) * (options.count or _LOCAL_COUNT)
    block, slope = decoys(profile.alphabet, lengths, options.seed), local_slope(profile)
    scores, censored = LogOdds(profile, scoring, engine).scores(block).logodds, 0
    fit = exponential_fit(_tail(scores[np.isfinite(scores)], slope))
    if options.database is not None:
        odds = LogOdds(replace(profile, fits={scoring.key: fit}), scoring, engine)
        scores, _, censored = _unrelated(odds, options.database)
        fit = exponential_fit(_tail(scores, slope))
    fitted = _described_tail(scoring, exponential_tail(fit), scores, censored)
    return Calibration(replace(profile, fits=profile.fits | {scoring.key: fit}), [fitted])


def _tail(scores: FloatArray, slope: float) -> Tail:
    """With the slope known, the likeliest tail is the one that starts at the right quantile."""
    return Tail(float(np.quantile(scores, 1 - TAIL_MASS)) + math.log(TAIL_MASS) / slope, slope)


def _decoy_scores(odds: LogOdds, options: CalibrationOptions) -> tuple[FloatArray, IntArray]:
    """The finite scores, and their sequences' lengths."""
    count = options.count or (_GLOBAL_COUNT if odds.scoring.mode == "global" else _DECOY_COUNT)
    spans_model = odds.scoring.mode != "local"
    doublings = math.ceil(math.log2(max(2 * spans_model * odds.model.length / _LONGEST_DECOY, 1)))
    lengths = odds.nearest_possible(spread_lengths(count, options.length or _LONGEST_DECOY << doublings))
    batches = []
    for batch in range(_MOST_BATCHES):
        batches.append(odds.scores(decoys(odds.model.alphabet, tuple(lengths), options.seed, batch)).logodds)
        if np.isfinite(batches).sum() >= count / 2:
            break
    possible = np.isfinite(batches)
    return np.array(batches)[possible], np.broadcast_to(lengths, possible.shape)[possible]


def _unrelated(odds: LogOdds, database: SequenceBlock) -> tuple[FloatArray, IntArray, int]:
    """The scores and lengths of the sequences that are no true hits, and how many others there were."""
    if database.alphabet.size != odds.model.alphabet.size:
        raise InputError(f"{odds.model.name} has another alphabet than the database; calibrate it on its own")
    scores = odds.scores(database).logodds
    true_hits = odds.log_pvalues(scores, database.lengths) < math.log(
        _CENSORED_EVALUE / max(len(database), 1)
    )
    kept = np.isfinite(scores) & ~true_hits
    if kept.sum() < FEWEST_SCORES:
        raise InputError(
            f"{odds.model.name}: a fit needs {FEWEST_SCORES} unrelated sequences, and the database "
            f"has {kept.sum()}; give a larger one, or leave out --db"
        )
    return scores[kept], database.lengths[kept], int(true_hits.sum())


def _fit(odds: LogOdds, scores: FloatArray, lengths: IntArray) -> Fit:
    """The top tenth of local scores falls off faster than the far tail does, whose slope is known."""
    model, mode = odds.model, odds.scoring.mode
    steepest = local_slope(model) if isinstance(model, Profile) and mode != "global" else math.inf
    return fit_scores(scores, lengths, additive=mode == "global", steepest=steepest)


def _described_tail(scoring: Scoring, tail: Tail, scores: FloatArray, censored: int) -> FittedScores:
    survival = partial(exponential_log_survival, tail=tail)
    return FittedScores(scoring.key, scores[np.isfinite(scores)], survival, tail, TAIL_MASS, censored)


def _described(scoring: Scoring, fit: Fit, scores: FloatArray, lengths: IntArray) -> FittedScores:
    distribution = ScoreDistribution.of(fit)
    typical = np.array([int(np.median(lengths))])
    mean, deviation = (float(each[0]) for each in distribution.curves.at(typical, additive=False))
    start = distribution.quantiles[-1] + distribution.tail_scale * math.log(FAR_TAIL_SHARE)
    return FittedScores(
        scoring.key,
        mean + deviation * distribution.standardised(scores, lengths),
        lambda bits: distribution.log_survival((bits - mean) / deviation),
        Tail(float(mean + deviation * start), float(1 / (deviation * distribution.tail_scale))),
        TAIL_SHARE,
    )
