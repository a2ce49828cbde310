"""Scores and alignments of the domains in targets that passed the filters, as HMMER 3 defines them."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, BoolArray, FloatArray, IntArray, log, runs_of, take_runs
from hmmkit.dp.scorer import Boundaries, Decoding, Scorer
from hmmkit.dp.tables import LOOP, Stretches, Targets, null_length_scores, plan7_flanks
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.calibration import Tail
from hmmkit.model.hits import Domain, DomainSurvey
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.score.envelopes import SAMPLED_PATHS, Spans, find_regions, hold_several_domains, split_regions
from hmmkit.score.scanner import SearchOptions
from hmmkit.stats.extreme_values import exponential_log_survival

_LOG_PRIOR_OF_BIAS = np.log(1 / 256)
_ALMOST_ONE = 1 - 1e-5  # keeps the odds of a letter that no state emits above 0, despite rounding


class DomainModel(NamedTuple):
    profile: Profile
    scorer: Scorer
    tail: Tail


class Annotation(NamedTuple):
    """For each target. Scores are in bits."""

    scores: FloatArray
    """Less `biases`."""
    biases: FloatArray
    log_pvalues: FloatArray
    domains: list[list[Domain]]
    surveys: list[DomainSurvey]


def node_odds(profile: Profile) -> FloatArray:
    """(nodes, symbols) odds against the background; a degenerate symbol takes its letters' plain mean."""
    shares, of_stop = _mean_of_letters(profile.alphabet)
    odds: FloatArray = profile.match @ shares + of_stop
    return odds


@cache
def _mean_of_letters(alphabet: Alphabet) -> tuple[FloatArray, BoolArray]:
    """(letters, symbols) what a probability adds to the odds, and which symbols mean no letter."""
    meanings = alphabet.members.sum(axis=1)
    return alphabet.members.T / np.maximum(meanings, 1) / alphabet.background[:, None], meanings == 0


def bias_penalty(composition_scores: FloatArray) -> FloatArray:
    """In nats: what is lost by allowing that the target may only share its domains' composition ("null2")."""
    penalty: FloatArray = np.logaddexp(0, composition_scores + _LOG_PRIOR_OF_BIAS)
    return penalty


class DomainFinder:
    """The domains in a batch of targets. Scores are in nats until they are reported."""

    def __init__(
        self, models: Mapping[int, DomainModel], members: IntArray, targets: Targets, options: SearchOptions
    ) -> None:
        """`members` names each target's model, in ascending order."""
        self._models, self._members, self._targets, self._options = models, members, targets, options
        self._node_odds = {member: node_odds(models[member].profile) for member, _ in runs_of(members)}
        self.residues = targets.joined()
        self._composition_scores = np.zeros(len(self.residues))
        """For each residue, its log-odds under the composition of the domain that it is in."""

    def annotate(self, boundaries: Boundaries) -> Annotation:
        targets = self._targets
        regions = find_regions(boundaries, targets.offsets)
        several = hold_several_domains(regions, boundaries)
        single, split = regions.take(~several), self._split(regions.take(several))
        envelopes = Spans(*np.concatenate([single, split], axis=1))
        order = envelopes.starts.argsort(kind="stable")
        envelopes, is_single = envelopes.take(order), order < len(single.starts)

        stretches = self._as_targets(envelopes, multihit=False)
        owners = self._owners(envelopes)
        decoding, excess_odds = self._align(stretches, self._members[owners])
        self._score_compositions(single, excess_odds[is_single])
        if not self._options.correct_composition:
            self._composition_scores[:] = 0

        compositions = _sums(
            take_runs(self._composition_scores, envelopes.starts, envelopes.lengths), stretches.offsets
        )
        # An envelope's score, less what the flanks would have paid for its residues.
        gains = decoding.scores - envelopes.lengths * targets.flanks[owners, LOOP]
        no_domain = targets.lengths * targets.flanks[:, LOOP]
        null = null_length_scores(targets.lengths)

        penalties = self._penalty(compositions)
        domain_scores = (gains + (no_domain - null)[owners] - penalties) / LN2
        domains: list[list[Domain]] = [[] for _ in range(len(targets))]
        found = self._describe(stretches, owners, decoding, domain_scores, penalties / LN2)
        for owner, domain in zip(owners.tolist(), found, strict=True):
            if domain is not None:
                domains[owner].append(domain)

        # A target scores as a whole, or as the sum of its good domains if the rest only adds bias.
        penalties = self._penalty(_sums(self._composition_scores, targets.offsets))
        whole = boundaries.scores - penalties
        good = decoding.scores > compositions
        good_penalties = self._penalty(self._by_target(owners[good], compositions[good]))
        summed = self._by_target(owners[good], gains[good]) + no_domain - good_penalties
        prefer_sum = (summed > whole) & (self._by_target(owners[good]) > 0)
        scores = (np.where(prefer_sum, summed, whole) - null) / LN2
        return Annotation(
            scores,
            np.where(prefer_sum, good_penalties, penalties) / LN2,
            self._log_pvalues(scores, self._members),
            domains,
            self._surveys(boundaries, regions, regions.take(several), envelopes),
        )

    def _penalty(self, composition_scores: FloatArray) -> FloatArray:
        return bias_penalty(composition_scores) * self._options.correct_composition

    def _log_pvalues(self, scores: FloatArray, members: IntArray) -> FloatArray:
        log_pvalues = np.empty(len(scores))
        for member, part in runs_of(members):
            log_pvalues[part] = exponential_log_survival(scores[part], self._models[member].tail)
        return log_pvalues

    def _owners(self, spans: Spans) -> IntArray:
        return self._targets.offsets.searchsorted(spans.starts, side="right") - 1

    def _by_target(self, owners: IntArray, values: FloatArray | None = None) -> np.ndarray:
        return np.bincount(owners, values, minlength=len(self._targets))

    def _as_targets(self, spans: Spans, *, multihit: bool) -> Targets:
        """The flanks stay those of the whole target."""
        flanks = plan7_flanks(self._targets.lengths[self._owners(spans)], multihit=multihit)
        return Stretches(self.residues, spans.starts, spans.lengths).flanked(flanks)

    def _split(self, regions: Spans) -> Spans:
        if len(regions.starts) == 0:
            return regions
        targets = self._as_targets(regions, multihit=True)
        segments, odds = [], []
        for member, part in runs_of(self._members[self._owners(regions)]):
            samples = self._models[member].scorer.sample(
                targets.take(part), SAMPLED_PATHS, self._options.seed, self._node_odds[member]
            )
            samples.segments[:, 0] += part.start
            segments.append(samples.segments)
            odds.append(samples.composition_odds)
        self._composition_scores[regions.positions()] = log(np.concatenate(odds).clip(1e-30))
        return split_regions(regions, np.concatenate(segments), self._options.engine)

    def _align(self, envelopes: Targets, members: IntArray) -> tuple[Decoding, FloatArray]:
        """Also (envelopes, symbols): odds less 1, summed over the match states in expected use."""
        decoding, offsets = Decoding.zeros(envelopes), envelopes.offsets
        posteriors = np.empty(offsets[-1], dtype=np.float32)
        excess_odds = np.empty((len(envelopes), next(iter(self._node_odds.values())).shape[1]))
        for member, part in runs_of(members):
            found = self._models[member].scorer.accurate_paths(envelopes.take(part))
            assert found.match_usage is not None
            place = slice(offsets[part.start], offsets[part.stop])
            decoding.scores[part], decoding.states[place], posteriors[place] = (
                found.scores,
                found.states,
                found.posteriors,
            )
            # A product for each envelope, so that none is rounded differently for being in a batch.
            excess_odds[part, None] = found.match_usage[:, None] @ (self._node_odds[member] - 1)
        return decoding._replace(posteriors=posteriors), excess_odds

    def _score_compositions(self, envelopes: Spans, excess_odds: FloatArray) -> None:
        """An envelope's composition is that of the states it is expected to use."""
        excess_odds = excess_odds * (_ALMOST_ONE / envelopes.lengths[:, None])
        positions, rows = envelopes.positions(), np.arange(len(excess_odds)).repeat(envelopes.lengths)
        residues = self.residues[positions]
        if residues.ndim == 1:
            scores = np.log1p(excess_odds).take(rows * excess_odds.shape[1] + residues)
        else:
            scores = np.log1p((residues * excess_odds[rows, : residues.shape[1]]).sum(axis=1))
        self._composition_scores[positions] = scores

    def _describe(
        self,
        envelopes: Targets,
        owners: IntArray,
        decoding: Decoding,
        scores: FloatArray,
        biases: FloatArray,
    ) -> list[Domain | None]:
        """None for an envelope that no single domain can explain."""
        assert decoding.posteriors is not None
        states, offsets = decoding.states, envelopes.offsets
        aligned = np.append(np.flatnonzero(states), len(states) - 1)
        first, last = (
            aligned[aligned[:-1].searchsorted(offsets[:-1])],
            aligned[aligned[:-1].searchsorted(offsets[1:]) - 1],
        )
        env_from = envelopes.starts - self._targets.offsets[owners] + 1
        shift = env_from - offsets[:-1]
        env_to, accuracy = (
            env_from + envelopes.lengths - 1,
            _sums(decoding.posteriors, offsets) / envelopes.lengths,
        )
        places = env_from, env_to, first + shift, last + shift, states[first], states[last]
        columns = scores, biases, self._log_pvalues(scores, self._members[owners]), *places, accuracy
        domains = [Domain(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
        if self._options.keep_paths:
            residues = envelopes.joined()
            for domain, start, stop in zip(domains, first.tolist(), (last + 1).tolist(), strict=True):
                part = slice(start, stop)
                posteriors = decoding.posteriors[part].copy()
                domain.path = Path(
                    domain.ali_from - 1, residues[part].copy(), states[part].copy(), posteriors
                )
        return [domain if domain.score > -np.inf else None for domain in domains]

    def _surveys(
        self, boundaries: Boundaries, regions: Spans, clustered: Spans, envelopes: Spans
    ) -> list[DomainSurvey]:
        overlapping = envelopes.take(np.flatnonzero(envelopes.starts[1:] < envelopes.stops[:-1]))
        counts = (
            self._by_target(self._owners(spans)) for spans in (regions, clustered, overlapping, envelopes)
        )
        columns = _sums(boundaries.begin, self._targets.offsets), *counts
        return list(map(DomainSurvey._make, zip(*(column.tolist() for column in columns), strict=True)))


def _sums(values: np.ndarray, offsets: IntArray) -> FloatArray:
    """Of each run, none of which is empty."""
    return np.add.reduceat(values, offsets[:-1], dtype=np.float64) if len(values) else np.zeros(0)
