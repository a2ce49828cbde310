"""Scores and alignments of the domains in targets that passed the filters, as HMMER 3 defines them."""

from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, FloatArray, IntArray, log, take_runs
from hmmkit.dp.scorer import Boundaries, Decoding, Scorer
from hmmkit.dp.tables import LOOP, Stretches, Targets, null_length_scores, plan7_flanks, values_of
from hmmkit.model.calibration import Tail
from hmmkit.model.hits import Domain, DomainSurvey
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.score.envelopes import SAMPLED_PATHS, Spans, find_regions, hold_several_domains, split_regions
from hmmkit.score.scanner import SearchOptions
from hmmkit.stats.extreme_values import exponential_log_survival

_LOG_PRIOR_OF_BIAS = np.log(1 / 256)
_ALMOST_ONE = 1 - 1e-5  # keeps the odds of a letter that no state emits above 0, despite rounding


class Annotation(NamedTuple):
    """For each target. Scores are in bits."""

    scores: FloatArray
    """Less `biases`."""
    biases: FloatArray
    domains: list[list[Domain]]
    surveys: list[DomainSurvey]


def node_odds(profile: Profile) -> FloatArray:
    """(nodes, symbols) odds against the background; a degenerate symbol takes its letters' plain mean."""
    members = profile.alphabet.members
    meanings = members.sum(axis=1)
    odds: FloatArray = (profile.match / profile.alphabet.background) @ (members.T / np.maximum(meanings, 1))
    odds[:, meanings == 0] = 1
    return odds


def bias_penalty(composition_scores: FloatArray) -> FloatArray:
    """In nats: what is lost by allowing that the target may only share its domains' composition ("null2")."""
    penalty: FloatArray = np.logaddexp(0, composition_scores + _LOG_PRIOR_OF_BIAS)
    return penalty


class DomainFinder:
    """The domains of one profile in a batch of targets. Scores are in nats until they are reported."""

    def __init__(self, profile: Profile, scorer: Scorer, targets: Targets, options: SearchOptions) -> None:
        self._scorer, self._options = scorer, options
        self._node_odds = node_odds(profile)
        self._targets = targets
        self._residues = targets.joined()
        self._composition_scores = np.zeros(len(self._residues))
        """For each residue, its log-odds under the composition of the domain that it is in."""

    def annotate(self, boundaries: Boundaries, tail: Tail) -> Annotation:
        targets = self._targets
        regions = find_regions(boundaries, targets.offsets)
        several = hold_several_domains(regions, boundaries)
        single, split = regions.take(~several), self._split(regions.take(several))
        envelopes = Spans(*np.concatenate([single, split], axis=1))
        order = envelopes.starts.argsort(kind="stable")
        envelopes, is_single = envelopes.take(order), order < len(single.starts)

        stretches = self._as_targets(envelopes, multihit=False)
        decoding = self._scorer.accurate_paths(stretches)
        assert decoding.match_usage is not None
        self._score_compositions(single, decoding.match_usage[is_single])
        if not self._options.correct_composition:
            self._composition_scores[:] = 0

        owners = self._owners(envelopes)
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
        found = self._describe(stretches, owners, decoding, domain_scores, penalties / LN2, tail)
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
        return Annotation(
            (np.where(prefer_sum, summed, whole) - null) / LN2,
            np.where(prefer_sum, good_penalties, penalties) / LN2,
            domains,
            self._surveys(boundaries, regions, regions.take(several), envelopes),
        )

    def _penalty(self, composition_scores: FloatArray) -> FloatArray:
        return bias_penalty(composition_scores) * self._options.correct_composition

    def _owners(self, spans: Spans) -> IntArray:
        return self._targets.offsets.searchsorted(spans.starts, side="right") - 1

    def _by_target(self, owners: IntArray, values: FloatArray | None = None) -> np.ndarray:
        return np.bincount(owners, values, minlength=len(self._targets))

    def _as_targets(self, spans: Spans, *, multihit: bool) -> Targets:
        """The flanks stay those of the whole target."""
        flanks = plan7_flanks(self._targets.lengths[self._owners(spans)], multihit=multihit)
        return Stretches(self._residues, spans.starts, spans.lengths).flanked(flanks)

    def _split(self, regions: Spans) -> Spans:
        if len(regions.starts) == 0:
            return regions
        targets = self._as_targets(regions, multihit=True)
        samples = self._scorer.sample(targets, SAMPLED_PATHS, self._options.seed, self._node_odds)
        self._composition_scores[regions.positions()] = log(samples.composition_odds.clip(1e-30))
        return split_regions(regions, samples.segments, self._options.engine)

    def _score_compositions(self, envelopes: Spans, match_usage: np.ndarray) -> None:
        """An envelope's composition is that of the states it is expected to use."""
        excess_odds = self._node_odds - 1
        for start, stop, usage in zip(
            envelopes.starts.tolist(), envelopes.stops.tolist(), match_usage, strict=True
        ):
            excess = values_of(self._residues[start:stop], usage @ excess_odds)
            np.log1p(excess * (_ALMOST_ONE / (stop - start)), out=self._composition_scores[start:stop])

    def _describe(
        self,
        envelopes: Targets,
        owners: IntArray,
        decoding: Decoding,
        scores: FloatArray,
        biases: FloatArray,
        tail: Tail,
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
        columns = scores, biases, exponential_log_survival(scores, tail), *places, accuracy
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
