"""Searching under any setting but the default: other modes, algorithms and nulls, and general models."""

from collections.abc import Iterator, Sequence

import numpy as np

from hmmkit.arrays import LN2, FloatArray, IntArray, log, offsets_of
from hmmkit.dp.tables import Stretches
from hmmkit.model.general import Model
from hmmkit.model.hits import Domain, Findings, Hit, Tally
from hmmkit.model.path import Path
from hmmkit.model.profile import Profile
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.calibration import is_filtered, setting_for
from hmmkit.score.domains import bias_penalty, node_odds
from hmmkit.score.log_odds import LogOdds, Scores, anonymous_block, cuts_between
from hmmkit.score.scanner import Floor, Query, Scanner, SearchOptions
from hmmkit.score.sieve import Sieve, plan_panels
from hmmkit.stats.significance import placements


def scanners(models: Sequence[Model], queries: Sequence[Query], options: SearchOptions) -> list[Scanner]:
    """The models must be `calibrated` for the options."""
    made: list[Scanner] = []
    profiles, their_queries = [], []
    for model, query in zip(models, queries, strict=True):
        if isinstance(model, Profile) and (options.scoring.sensitive or is_filtered(model, options)):
            profiles.append(model)
            their_queries.append(query)
        else:
            made.append(ModeScanner([model], [query], options))
    if options.scoring.sensitive:
        from hmmkit.score.sensitive import sensitive_scanners

        return made + sensitive_scanners(profiles, their_queries, options)
    filters = options.filters
    if filters and options.scoring.mode != "local":
        # A match to the whole model can be significant where no part of it stands out.
        filters = filters._replace(viterbi=1)
    for panel in plan_panels([profile.length for profile in profiles], options.engine):
        members = [profiles[number] for number in panel]
        sieve = Sieve(members, filters, options.engine, keep_tables=False)
        made.append(ModeScanner(members, [their_queries[number] for number in panel], options, sieve))
    return made


class ModeScanner:
    def __init__(
        self,
        models: Sequence[Model],
        queries: Sequence[Query],
        options: SearchOptions,
        sieve: Sieve | None = None,
    ) -> None:
        self._models, self._queries, self._options, self._sieve = models, queries, options, sieve

    def scan(self, block: SequenceBlock) -> list[Findings]:
        findings = []
        for model, query, (chosen, tally) in zip(self._models, self._queries, self._sift(block), strict=True):
            tally.sequences, tally.residues = len(block), int(block.lengths.sum())
            tally.placements = placements(
                setting_for(model, self._options.scoring).mode, model.length, block.lengths
            )
            tally.passed_forward = len(chosen)
            hits = _HitFinder(model, self._options).hits(block, chosen, query.floor) if len(chosen) else []
            findings.append(Findings(query.number, hits, tally))
        return findings

    def _sift(self, block: SequenceBlock) -> list[tuple[IntArray, Tally]]:
        if self._sieve is None:
            count = len(block)
            return [(np.arange(count), Tally(passed_ungapped=count, passed_bias=count, passed_viterbi=count))]
        passed = self._sieve.sift(Stretches(block.residues, block.starts, block.lengths))
        return [
            (passed.chosen[passed.members == member], tally) for member, tally in enumerate(passed.tallies)
        ]


class _HitFinder:
    """A hit's domains are those of Viterbi's path; under Forward each is then aligned by optimal accuracy."""

    def __init__(self, model: Model, options: SearchOptions) -> None:
        self._model, self._options = model, options
        self._odds = LogOdds(model, options.scoring, options.engine)
        scoring = self._odds.scoring
        corrected = scoring.mode != "global" and scoring.null != "reverse" and options.correct_composition
        self._node_odds = node_odds(model) if corrected and isinstance(model, Profile) else None

    def hits(self, block: SequenceBlock, chosen: IntArray, floor: Floor) -> list[Hit]:
        scores = self._odds.scores(block if len(chosen) == len(block) else _part(block, chosen))
        if not self._options.keep_all:
            log_pvalues = self._odds.log_pvalues(scores.logodds, block.lengths[chosen])
            kept = np.isfinite(scores.logodds) & floor.admits(scores.logodds, log_pvalues, block)
            chosen, scores = chosen[kept], Scores(scores.loglik[kept], scores.logodds[kept])
        if len(chosen) == 0:
            return []
        part = _part(block, chosen)
        paths = self._odds.paths(part)
        compositions = [[self._composition_score(path) for path in each] for each in paths]
        biases = self._biases(np.array([sum(each) for each in compositions]))
        corrected = scores.logodds - biases
        log_pvalues = self._odds.log_pvalues(corrected, part.lengths)
        columns = part.lengths, corrected, biases, scores.logodds, scores.loglik, log_pvalues
        hits = [
            Hit(block.first_index + index, *block.name_and_description(index), *row)
            for index, *row in zip(chosen.tolist(), *(column.tolist() for column in columns), strict=True)
        ]
        for number, hit in enumerate(hits):
            hit.domains = list(self._domains(hit, part[number], paths[number], compositions[number]))
            hit.residues = part[number].copy() if self._options.keep_residues else None
        return hits

    def _composition_score(self, path: Path) -> float:
        """In nats, the domain's log-odds under the mean emissions of its own states."""
        if self._node_odds is None:
            return 0.0
        excess = (self._node_odds[path.states[path.states > 0] - 1] - 1).sum(axis=0) / len(path.states)
        return float(log((1 + excess).clip(1e-30))[path.residues].sum())

    def _biases(self, composition_scores: FloatArray) -> FloatArray:
        return bias_penalty(composition_scores) / LN2 * (self._node_odds is not None)

    def _domains(
        self, hit: Hit, residues: np.ndarray, paths: list[Path], compositions: list[float]
    ) -> Iterator[Domain]:
        """One domain scores what its target does. Several are cut apart, and each piece is scored alone."""
        if not isinstance(self._model, Profile) and hit.loglik > -np.inf:
            yield Domain(
                hit.score, hit.bias, hit.log_pvalue, 1, hit.length, 1, hit.length, 1, self._model.length
            )
        rows = [(hit.score, hit.bias, hit.log_pvalue)] * len(paths)
        if len(paths) > 1:
            pieces = anonymous_block(self._model.alphabet, np.split(residues, cuts_between(paths)))
            biases = self._biases(np.array(compositions))
            scores = self._odds.scores(pieces).logodds - biases
            # The piece was picked from the whole target, which has that many more places for it.
            log_pvalues = self._odds.log_pvalues(scores, pieces.lengths) + np.log(hit.length / pieces.lengths)
            rows = list(zip(scores.tolist(), biases.tolist(), log_pvalues.clip(max=0).tolist(), strict=True))
        for row, path in zip(rows, paths, strict=True):
            yield self._domain(*row, path)

    def _domain(self, score: float, bias: float, log_pvalue: float, path: Path) -> Domain:
        """Its coordinates in the model are those of its first and its last match state."""
        span = path.start + 1, path.start + len(path.states)
        matched = path.states[path.states > 0].tolist() or [1, self._model.length]
        domain = Domain(score, bias, log_pvalue, *span, *span, matched[0], matched[-1])
        if path.posteriors is not None and len(path.states):
            domain.accuracy = float(path.posteriors.mean())
        domain.path = path if self._options.keep_paths else None
        return domain


def _part(block: SequenceBlock, chosen: IntArray) -> SequenceBlock:
    """Like `take`, without the cost of decoding the headers."""
    lengths = block.lengths[chosen]
    residues = Stretches(block.residues, block.starts[chosen], lengths).joined()
    return SequenceBlock(block.alphabet, residues, offsets_of(lengths), [""] * len(chosen))
