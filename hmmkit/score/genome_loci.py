"""The loci in a window, and their scores, as nhmmer gives them (Wheeler and Eddy 2013).

A locus is scored as if it lay alone in a window as long as the model's longest likely hit, so its
score does not depend on how the genome was cut. Scores are in nats until they are reported.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, ByteArray, FloatArray, normalised
from hmmkit.dp.scorer import Decoding, make_scorer
from hmmkit.dp.tables import LOOP, MOVE, Stretches, Targets, match_scores, null_length_scores, plan7_flanks
from hmmkit.model.hits import Domain
from hmmkit.model.path import Path
from hmmkit.score.domains import node_odds
from hmmkit.score.envelopes import SAMPLED_PATHS, find_regions, hold_several_domains, split_regions
from hmmkit.score.scanner import SearchOptions
from hmmkit.score.sieve import PreparedProfile
from hmmkit.stats.extreme_values import exponential_log_survival

_ENVELOPE_SLACK = 20
"""An envelope reaches no further than this beyond its alignment."""
_SHORTEST_ALIGNMENT = 8


class Locus(NamedTuple):
    domain: Domain
    """Its `log_pvalue` is for one position of one strand."""
    loglik: float
    """Of the envelope's residues."""


def find_envelopes(
    model: PreparedProfile, windows: Stretches, options: SearchOptions
) -> list[tuple[int, range]]:
    """Each envelope's window, and its residues there."""
    targets = windows.flanked(plan7_flanks(windows.lengths, multihit=True))
    scorer = make_scorer(model.tables, options.engine)
    boundaries = scorer.boundaries(targets)
    regions = find_regions(boundaries, targets.offsets)
    several = hold_several_domains(regions, boundaries)
    single, split = regions.take(~several), regions.take(several)
    if several.any():
        flanks = targets.flanks[targets.offsets.searchsorted(split.starts, side="right") - 1]
        crowded = Stretches(targets.joined(), split.starts, split.lengths).flanked(flanks)
        samples = scorer.sample(crowded, SAMPLED_PATHS, options.seed, node_odds(model.profile))
        split = split_regions(split, samples.segments, options.engine)
    spans = np.concatenate([single, split], axis=1)
    owners = targets.offsets.searchsorted(spans[0], side="right") - 1
    return list(zip(owners.tolist(), map(range, *(spans - targets.offsets[owners]).tolist()), strict=True))


def score_locus(
    model: PreparedProfile, max_length: int, window: ByteArray, envelope: range, options: SearchOptions
) -> Locus | None:
    """Coordinates are within the window. None if there is no alignment worth the name."""
    targets, decoding, aligned = _align(model, window, envelope, options)
    trimmed = range(
        max(envelope.start, aligned.start - _ENVELOPE_SLACK),
        min(envelope.stop, aligned.stop + _ENVELOPE_SLACK),
    )
    if aligned and trimmed != envelope:
        envelope = trimmed
        targets, decoding, aligned = _align(model, window, envelope, options)
    if len(aligned) < _SHORTEST_ALIGNMENT:
        return None

    forward = make_scorer(model.tables, options.engine).forward(targets)
    biases = np.maximum(forward - decoding.scores, 0) * options.correct_composition
    scores = (forward - biases + _window_correction(len(envelope), len(aligned), max_length)) / LN2
    log_pvalues = exponential_log_survival(scores, model.statistics.forward) - math.log(max_length)

    assert decoding.posteriors is not None
    inside = slice(aligned.start - envelope.start, aligned.stop - envelope.start)
    states, residues = decoding.states[inside], targets.residues
    domain = Domain(
        scores.item(), biases.item() / LN2, log_pvalues.item(),
        envelope.start + 1, envelope.stop, aligned.start + 1, aligned.stop, int(states[0]), int(states[-1]),
        float(decoding.posteriors.mean()),
    )  # fmt: skip
    if options.keep_paths:
        domain.path = Path(aligned.start, residues[inside].copy(), states, decoding.posteriors[inside])
    return Locus(domain, forward.item() + float(model.profile.alphabet.log_background[residues].sum()))


def _align(
    model: PreparedProfile, window: ByteArray, envelope: range, options: SearchOptions
) -> tuple[Targets, Decoding, range]:
    """Against a null model that leans to the envelope's own composition. Last, the residues aligned."""
    residues, lengths = window[envelope.start : envelope.stop], np.array([len(envelope)])
    targets = Stretches(residues, np.zeros(1, np.int64), lengths).flanked(
        plan7_flanks(lengths, multihit=False)
    )
    tables = model.tables
    if options.correct_composition:
        tables = replace(
            tables, match=match_scores(model.profile, _leaning_null(model, residues, len(window)))
        )
    decoding = make_scorer(tables, options.engine).accurate_paths(targets)
    aligned = envelope.start + np.flatnonzero(decoding.states)
    return targets, decoding, range(aligned[0], aligned[-1] + 1) if len(aligned) else range(0)


def _leaning_null(model: PreparedProfile, residues: ByteArray, window_length: int) -> FloatArray:
    """The background keeps a quarter of the weight; up to a half in a sequence of under 100 bases."""
    alphabet = model.profile.alphabet
    shares = alphabet.members / np.maximum(alphabet.members.sum(axis=1, keepdims=True), 1)
    composition = normalised(np.bincount(residues, minlength=len(shares)) @ shares)
    weight = 25 / min(max(window_length, 50), 100)
    return weight * alphabet.background + (1 - weight) * composition


def _window_correction(envelope: int, aligned: int, max_length: int) -> float:
    """Swaps the flanks of the envelope for those of a window, and takes off the window's null model."""
    window = max(envelope, max_length)
    own, wanted = plan7_flanks(np.array([envelope, max_length]), multihit=False)
    paid = 2 * own[MOVE] + (envelope - aligned) * own[LOOP]
    due = 2 * wanted[MOVE] + (window - aligned) * wanted[LOOP]
    return float(due - paid - null_length_scores(np.array([window]))[0])
