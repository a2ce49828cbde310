"""SAM's Z-score: deviations above the mean log-odds of the targets of like length, outliers left out.

The filters spare most targets from being scored, and the targets stream by only once. So the curves
are fitted to a small sample of them, which is scored in full after the search.
"""

import math
from collections.abc import Sequence

import numpy as np

from hmmkit.model.general import Model
from hmmkit.model.hits import Hit
from hmmkit.score.log_odds import LogOdds, anonymous_block
from hmmkit.score.sample import TargetSample
from hmmkit.score.scanner import SearchOptions
from hmmkit.stats.length_curves import fit_curves_without_outliers

__all__ = ["TargetSample", "add_z_scores"]

_ENOUGH = 300
"""With fewer unrelated targets than this, shuffled ones make up the number."""
_RELATED = math.log(1e-5)
"""Targets with a lower P-value are left out from the start: a large family would hide its own outliers."""


def add_z_scores(model: Model, hits: Sequence[Hit], sample: TargetSample, options: SearchOptions) -> None:
    """Sets each hit's `z`, unless the model can emit nothing that is like the targets."""
    sequences, odds = sample.sequences(), LogOdds(model, options.scoring, options.engine)
    block = anonymous_block(model.alphabet, sequences)
    scores, lengths = odds.scores(block).logodds, block.lengths
    unrelated = np.isfinite(scores) & (odds.log_pvalues(scores, lengths) > _RELATED)
    scores, lengths = scores[unrelated], lengths[unrelated]
    if sequences and len(scores) < _ENOUGH:
        rng = np.random.default_rng(options.seed)
        copies = math.ceil((_ENOUGH - len(scores)) / len(sequences))
        block = anonymous_block(model.alphabet, [rng.permutation(each) for each in sequences * copies])
        scores, lengths = np.append(scores, odds.scores(block).logodds), np.append(lengths, block.lengths)
    possible = np.isfinite(scores)
    if possible.any():
        curves = fit_curves_without_outliers(scores[possible], lengths[possible])
        found = np.array([hit.logodds for hit in hits]), np.array([hit.length for hit in hits])
        standardised = curves.standardised(*found, additive=odds.scoring.mode == "global")
        for hit, z in zip(hits, standardised.tolist(), strict=True):
            hit.z = z
