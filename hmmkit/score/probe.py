"""`score --probe`: searching alignments with profiles. See docs/methods/probes.md.

Every pair first gets the Forward score of its columns as one sequence of mixtures. That is the
reference method's score, and for the others it is the filter and the source of envelopes and bias.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import LN2, FloatArray, IntArray
from hmmkit.dp.scorer import make_scorer
from hmmkit.dp.tables import (
    FINISH,
    LOOP,
    MOVE,
    Targets,
    local_tables,
    null_length_scores,
    plan7_flanks,
    values_of,
)
from hmmkit.dp.track_scorer import Matches, TrackScorer
from hmmkit.errors import InputError
from hmmkit.model.calibration import Tail
from hmmkit.model.general import Model
from hmmkit.model.hits import Domain, Findings, Hit, Tally
from hmmkit.model.path import Path
from hmmkit.model.probing import Probing
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.domains import DomainFinder, DomainModel, bias_penalty, node_odds
from hmmkit.score.probe_columns import Probe, ProbeBlock
from hmmkit.score.scanner import Floor, Query, Scanner, SearchOptions
from hmmkit.stats.extreme_values import exponential_log_survival, exponential_threshold
from hmmkit.stats.probe_tails import gap_discounts, probe_tails

_GAIN_OF_SUMMED_DOMAINS = 2.0
"""In bits: the sum of a target's domains can score a little more than the whole target does."""


def probe_scanners(
    models: Sequence[Model], queries: Sequence[Query], options: SearchOptions, probing: Probing
) -> list[Scanner]:
    """For blocks from `probe_blocks`. The profiles must have their `statistics`."""
    scanners: list[Scanner] = []
    for model, query in zip(models, queries, strict=True):
        if not isinstance(model, Profile):
            raise InputError(f"--probe needs profiles, but {model.name} is a general model")
        scanners.append(ProbeScanner(model, query, options, probing))
    return scanners


class ProbeScanner:
    def __init__(self, profile: Profile, query: Query, options: SearchOptions, probing: Probing) -> None:
        self._profile, self._query, self._options, self._probing = profile, query, options, probing

    def scan(self, block: SequenceBlock) -> list[Findings]:
        assert isinstance(block, ProbeBlock)
        tally = Tally(len(block), len(block.residues))
        tally.placements = int(block.mixtures.lengths.sum()) + len(block) * self._profile.length
        hits = _Search(self._profile, block, self._options, self._probing).hits(self._query.floor, tally)
        return [Findings(self._query.number, hits, tally)]


class _Search:
    """One profile on one block. Until `_finish`, coordinates count the columns that may be matched."""

    def __init__(self, profile: Profile, block: ProbeBlock, options: SearchOptions, probing: Probing) -> None:
        self._profile, self._block, self._options, self._scoring = profile, block, options, options.scoring
        self._is_plain = probing.method == "reference" and options.scoring == Scoring()
        self._maximise, mix_scores = (
            options.scoring.algorithm == "viterbi",
            probing.column_score == "mean-score",
        )
        self._sum_tables, self._best_tables = (
            replace(local_tables(profile, None, algorithm), mix_scores=mix_scores)
            for algorithm in ("forward", "viterbi")
        )
        self._scorer = make_scorer(self._sum_tables, options.engine)
        self._lengths = block.mixtures.lengths
        self._nulls = null_length_scores(self._lengths)
        self._mixture_flanks = plan7_flanks(self._lengths, multihit=True)
        self._domain_flanks = plan7_flanks(self._lengths, multihit=False)
        self._flanks = self._domain_flanks if options.scoring.unihit else self._mixture_flanks

    def hits(self, floor: Floor, tally: Tally) -> list[Hit]:
        options, chosen = self._options, np.flatnonzero(self._lengths)
        scores = np.full(len(self._block), -np.inf)
        if len(chosen):
            scores[chosen] = self._scorer.forward(self._targets(chosen, self._mixture_flanks))
        mixed = (scores - self._nulls) / LN2
        if options.filters and not options.keep_all and not self._is_plain:
            least = [exponential_threshold(options.filters.ungapped, tail) for tail in self._mixture_tails]
            chosen = np.flatnonzero(mixed >= least)
        tally.passed_ungapped = tally.passed_bias = tally.passed_viterbi = tally.passed_forward = len(chosen)

        hits, pvalue = {}, floor.pvalue(self._block)
        for index in chosen.tolist():
            score = scores[index] if self._is_plain else self._score(index, range(self._lengths[index]))
            least_score = max(
                floor.score - _GAIN_OF_SUMMED_DOMAINS, exponential_threshold(pvalue, self._tails[index])
            )
            if options.keep_all or (score - self._nulls[index]) / LN2 >= least_score:
                hits[index] = self._bare_hit(index, float(score))
        if self._scoring != Scoring():
            for index, hit in hits.items():
                self._add_best_labelling(index, hit)
        elif hits:
            self._add_envelopes(hits, mixed)
        if options.keep_all:
            hits |= {
                index: self._bare_hit(index, -math.inf)
                for index in np.flatnonzero(self._lengths == 0).tolist()
            }
        return [self._finish(index, hit) for index, hit in hits.items() if hit.domains or options.keep_all]

    @cached_property
    def _mixture_tails(self) -> list[Tail]:
        profile = self._profile
        assert profile.statistics is not None
        background, moments = profile.alphabet.background, self._block.moments
        return probe_tails(profile.statistics.forward, "forward", self._sum_tables, background, moments)

    @cached_property
    def _tails(self) -> list[Tail]:
        profile, tails = self._profile, self._mixture_tails
        assert profile.statistics is not None
        if self._maximise:
            background, moments = profile.alphabet.background, self._block.moments
            tails = probe_tails(profile.statistics.viterbi, "viterbi", self._best_tables, background, moments)
        # A chance match has one domain, so other flanks only move the distribution.
        extra = np.nan_to_num(self._flanks - self._mixture_flanks.clip(-1e300), neginf=0)
        shifts = (2 * extra[:, MOVE] + extra[:, FINISH] + self._lengths * extra[:, LOOP]) / LN2
        shifts -= gap_discounts(self._sum_tables, self._block.mean_steps)
        return [
            Tail(tail.location + shift, tail.slope)
            for tail, shift in zip(tails, shifts.tolist(), strict=True)
        ]

    def _targets(self, chosen: IntArray, flanks: FloatArray) -> Targets:
        return self._block.mixtures.take(chosen).flanked(flanks[chosen])

    def _track_scorer(self, index: int, *, maximise: bool) -> TrackScorer:
        probe, tables = self._block.probes[index], self._best_tables if maximise else self._sum_tables
        return TrackScorer(
            tables,
            probe.mixtures,
            probe.rows.occupancy,
            probe.tracks,
            self._options.engine,
            maximise=maximise,
        )

    def _score(self, index: int, span: range, flanks: FloatArray | None = None) -> float:
        scorer = self._track_scorer(index, maximise=self._maximise)
        return scorer.score(span, (self._flanks if flanks is None else flanks)[index])

    def _domain_bits(self, index: int, span: range) -> float:
        """As HMMER scores an envelope: one domain in it, and the flanks of the whole target around it."""
        outside = (self._lengths[index] - len(span)) * self._flanks[index, LOOP]
        return float(self._score(index, span, self._domain_flanks) + outside - self._nulls[index]) / LN2

    def _bare_hit(self, index: int, score: float) -> Hit:
        block, logodds = self._block, float(score - self._nulls[index]) / LN2
        background = float(values_of(block.probes[index].mixtures, block.alphabet.log_background).sum())
        name, description = block.name_and_description(index)
        fields = len(block[index]), logodds, 0.0, logodds, score + background, 0.0
        return Hit(block.first_index + index, name, description, *fields)

    def _add_envelopes(self, hits: dict[int, Hit], mixed: FloatArray) -> None:
        targets = self._targets(np.array(list(hits)), self._mixture_flanks)
        model, members = (
            DomainModel(self._profile, self._scorer, Tail(0, LN2)),
            np.zeros(len(targets), np.int64),
        )
        found = DomainFinder({0: model}, members, targets, self._options).annotate(
            self._scorer.boundaries(targets)
        )
        for (index, hit), score, bias, _, domains, survey in zip(hits.items(), *found, strict=True):
            hit.score, hit.bias, hit.survey = float(hit.logodds + score - mixed[index]), float(bias), survey
            hit.domains = domains if self._is_plain else [self._retraced(index, domain) for domain in domains]

    def _retraced(self, index: int, domain: Domain) -> Domain:
        span = range(domain.env_from - 1, domain.env_to)
        best = self._track_scorer(index, maximise=True).best_domains(span, self._domain_flanks[index])
        traced = self._domain(index, best[0], self._domain_bits(index, span), domain.bias) if best else domain
        return replace(traced, env_from=domain.env_from, env_to=domain.env_to, accuracy=domain.accuracy)

    def _add_best_labelling(self, index: int, hit: Hit) -> None:
        """As for sequences under these settings, the bias is that of the states on one path."""
        span, flanks = range(self._lengths[index]), self._flanks[index]
        best = self._track_scorer(index, maximise=True).best_domains(span, flanks)
        if not self._maximise:
            states = self._scorer.accurate_paths(self._targets(np.array([index]), self._flanks)).states
            explained = (
                [Matches(np.flatnonzero(states > 0), states[states > 0].astype(np.int64))] if best else []
            )
        compositions = [
            self._composition_score(index, each) for each in (best if self._maximise else explained)
        ]
        hit.bias = self._bias(sum(compositions))
        hit.score -= hit.bias
        for matches, composition in zip(best, compositions, strict=True):
            span = range(matches.columns[0], matches.columns[-1] + 1)
            bits = hit.logodds if len(best) == 1 else self._domain_bits(index, span)
            hit.domains.append(self._domain(index, matches, bits, self._bias(composition)))

    def _composition_score(self, index: int, matches: Matches) -> float:
        mixtures = self._block.probes[index].mixtures[matches.columns[0] : matches.columns[-1] + 1]
        excess = (node_odds(self._profile)[matches.nodes - 1] - 1).sum(axis=0) / len(mixtures)
        return float(np.log(values_of(mixtures, 1 + excess).clip(1e-30)).sum())

    def _bias(self, composition_score: float) -> float:
        return float(bias_penalty(np.array(composition_score))) / LN2 * self._options.correct_composition

    def _domain(self, index: int, matches: Matches, bits: float, bias: float) -> Domain:
        span = int(matches.columns[0]) + 1, int(matches.columns[-1]) + 1
        domain = Domain(bits - bias, bias, 0.0, *span, *span, int(matches.nodes[0]), int(matches.nodes[-1]))
        if self._options.keep_paths:
            probe = self._block.probes[index]
            states = _with_inserts(matches.columns, matches.nodes)
            domain.path = Path(span[0] - 1, probe.consensus[probe.columns[span[0] - 1 : span[1]]], states)
        return domain

    def _finish(self, index: int, hit: Hit) -> Hit:
        scores = np.array([hit.score, *(domain.score for domain in hit.domains)])
        hit.log_pvalue, *log_pvalues = exponential_log_survival(scores, self._tails[index]).tolist()
        for domain, log_pvalue in zip(hit.domains, log_pvalues, strict=True):
            domain.log_pvalue = log_pvalue
            _count_all_columns(domain, self._block.probes[index])
        hit.residues = self._block[index].copy() if self._options.keep_residues else None
        return hit


def _with_inserts(places: IntArray, states: NDArray[np.integer]) -> NDArray[np.int32]:
    """The states of a path that has these at these places, and inserts at the places between."""
    spread: NDArray[np.int32] = -np.abs(np.repeat(states, np.diff(places, append=places[-1] + 1))).astype(
        np.int32
    )
    spread[places - places[0]] = states
    return spread


def _count_all_columns(domain: Domain, probe: Probe) -> None:
    """Those that may not be matched become insertions, each shown by its commonest residue."""
    places = probe.columns[domain.ali_from - 1 : domain.ali_to]
    ends = np.array([domain.env_from, domain.env_to, domain.ali_from, domain.ali_to])
    domain.env_from, domain.env_to, domain.ali_from, domain.ali_to = (probe.columns[ends - 1] + 1).tolist()
    if (path := domain.path) is not None:
        spans = np.diff(places, append=places[-1] + 1)
        domain.path = Path(
            int(places[0]),
            probe.consensus[places[0] : places[-1] + 1],
            _with_inserts(places, path.states),
            None if path.posteriors is None else np.repeat(path.posteriors, spans),
        )
