"""Local matches between profiles, with E-values. See docs/methods/profile-comparison.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from hmmkit.arrays import LN2, FloatArray, log, normalised
from hmmkit.compare.tiles import ONE_THREAD, Pairs, Runner, Tile, check_alphabets
from hmmkit.dp.engine import Engine
from hmmkit.dp.pair import PairTable, best_alignment, pair_odds, pair_scores
from hmmkit.errors import InputError
from hmmkit.model.comparisons import LocalMatch
from hmmkit.model.general import Model
from hmmkit.model.profile import MD, MI, Profile
from hmmkit.model.scoring import Algorithm
from hmmkit.parallel import Progress, no_progress
from hmmkit.stats.pair_tails import Traits, log_pvalues, traits_of

_BITS_PER_NODE, _MOST_SHARPENING = 0.85, 1.6
"""Emission odds are raised to a power that gives about this much: a prior blurs a profile to suit one
sequence, and here two profiles are blurred."""
_GAP_OPENING_POWER = 1.15
_BACKGROUND_NODES = 5
"""Added to each composition, so that a motif of a few nodes does not explain itself away."""
_AGREEMENT_BITS, _AGREEMENT_MARKS = (0, 0.5, 1.5), np.array(list(" .+|"))


@dataclass(frozen=True)
class LocalOptions:
    algorithm: Algorithm = "forward"
    max_evalue: float = 10.0
    min_score: float = -math.inf
    targets: float | None = None
    """Z, by which a P-value is multiplied. By default, the number of models in the second set."""


class LocalScores(NamedTuple):
    """Each is (first models, second models)."""

    score: FloatArray
    evalue: FloatArray
    pvalue: FloatArray


def find_matches(
    firsts: Sequence[Model],
    seconds: Sequence[Model] | None,
    options: LocalOptions,
    engine: Engine,
    runner: Runner = ONE_THREAD,
    progress: Progress = no_progress,
) -> list[LocalMatch]:
    """By first model, and then best first. Without `seconds`, the first set is matched with itself."""
    pairs, found = _pairs(firsts, seconds), []
    for _, part in pairs.results(partial(_Matcher, pairs, options, engine), runner, progress):
        found += part
        found += [each.mirrored() for each in part if pairs.mirrored and each.first != each.second]
    return [each.match for each in sorted(found)]


def score_all(
    firsts: Sequence[Model],
    seconds: Sequence[Model] | None,
    options: LocalOptions,
    engine: Engine,
    runner: Runner = ONE_THREAD,
    progress: Progress = no_progress,
) -> LocalScores:
    """Every pair, whatever the thresholds, and no alignments."""
    pairs = _pairs(firsts, seconds)
    scores, significance = pairs.tables(partial(_Scorer, pairs, options, engine), 2, runner, progress)
    return LocalScores(
        scores, np.exp(significance + np.log(options.targets or len(pairs.seconds))), np.exp(significance)
    )


def pair_table(profile: Profile) -> PairTable:
    background = profile.alphabet.background
    power = np.clip(math.sqrt(_BITS_PER_NODE / max(profile.relative_entropy(), 1e-9)), 1, _MOST_SHARPENING)
    match = normalised(background * (profile.match / background) ** power)
    transitions = profile.transitions[1:].copy()
    transitions[:, [MI, MD]] **= _GAP_OPENING_POWER
    transitions[:, : MD + 1] = normalised(transitions[:, : MD + 1])
    composition = normalised(match.sum(axis=0) + _BACKGROUND_NODES * background)
    return PairTable(np.hstack([transitions, match]), composition)


def _pairs(firsts: Sequence[Model], seconds: Sequence[Model] | None) -> Pairs:
    models = [*firsts, *(seconds or ())]
    check_alphabets(models)
    for model in models:
        if not isinstance(model, Profile):
            raise InputError(f"--local needs profiles, but {model.name} is a general model")
    return Pairs(firsts, firsts if seconds is None else seconds, seconds is None)


class _Found(NamedTuple):
    """Sorts into the order of the output."""

    first: int
    log_pvalue: float
    lost_bits: float
    second: int
    match: LocalMatch

    def mirrored(self) -> "_Found":
        fields = self.match._asdict()
        other_side = {"model_a": "model_b"} | {
            name: f"b{name[1:]}" for name in fields if name.startswith("a_")
        }
        for one, other in other_side.items():
            fields[one], fields[other] = fields[other], fields[one]
        return self._replace(first=self.second, second=self.first, match=LocalMatch(**fields))


class _Side:
    def __init__(self, profile: Model) -> None:
        assert isinstance(profile, Profile)
        self.profile = profile

    @cached_property
    def table(self) -> PairTable:
        return pair_table(self.profile)

    @cached_property
    def traits(self) -> Traits:
        return traits_of(self.table, self.profile.alphabet.background)

    @cached_property
    def letters(self) -> np.ndarray:
        return np.array(list(self.profile.consensus().replace("-", "x")))


class _Scorer:
    """Gives a tile's (2, rows, columns) scores in bits and log P-values."""

    def __init__(self, pairs: Pairs, options: LocalOptions, engine: Engine) -> None:
        self.firsts = list(map(_Side, pairs.firsts))
        self.seconds = self.firsts if pairs.mirrored else list(map(_Side, pairs.seconds))
        self._algorithm, self._engine = options.algorithm, engine

    def __call__(self, tile: Tile) -> FloatArray:
        rows, columns = [self.firsts[i] for i in tile.rows], [self.seconds[j] for j in tile.columns]
        tables = [side.table for side in rows], [side.table for side in columns]
        nats = pair_scores(*tables, self._engine, maximise=self._algorithm == "viterbi")
        # Every pair of nodes is as likely a place to begin.
        places = np.outer([side.profile.length for side in rows], [side.profile.length for side in columns])
        scores = (nats - np.log(places)) / LN2
        traits = [side.traits for side in rows], [side.traits for side in columns]
        return np.array([scores, log_pvalues(scores, *traits, self._algorithm)])


class _Matcher:
    """Aligns those of a tile's pairs that reach the thresholds."""

    def __init__(self, pairs: Pairs, options: LocalOptions, engine: Engine) -> None:
        self._scorer, self._options, self._engine = _Scorer(pairs, options, engine), options, engine
        self._targets = options.targets or len(pairs.seconds)

    def __call__(self, tile: Tile) -> list[_Found]:
        (scores, significance), options, found = self._scorer(tile), self._options, []
        kept = (scores >= options.min_score) & (significance <= log(options.max_evalue / self._targets))
        for i, j in np.argwhere(kept & tile.wanted).tolist():
            first, second = tile.rows.item(i), tile.columns.item(j)
            score, log_pvalue = scores.item(i, j), significance.item(i, j)
            match = self._match(self._scorer.firsts[first], self._scorer.seconds[second], score, log_pvalue)
            found.append(_Found(first, log_pvalue, -score, second, match))
        return found

    def _match(self, a: _Side, b: _Side, score: float, log_pvalue: float) -> LocalMatch:
        nodes_a, nodes_b = best_alignment(a.table, b.table, self._engine)
        paired = (
            table._replace(nodes=table.nodes[nodes])
            for table, nodes in ((a.table, nodes_a), (b.table, nodes_b))
        )
        bits = log(pair_odds(*paired).diagonal()) / LN2
        # Between two pairs, only one of the models skips nodes.
        skipped_a, skipped_b = (nodes - nodes[0] - np.arange(len(nodes)) for nodes in (nodes_a, nodes_b))
        places = np.arange(len(bits)) + skipped_a + skipped_b
        lines = np.full((3, places[-1] + 1), "-")
        for line, side, nodes in zip(lines, (a, b), (nodes_a, nodes_b), strict=False):
            spanned = np.arange(nodes[0], nodes[-1] + 1)
            line[spanned + (places - nodes)[nodes.searchsorted(spanned)]] = side.letters[spanned]
        lines[2], lines[2, places] = " ", _AGREEMENT_MARKS[np.searchsorted(_AGREEMENT_BITS, bits)]
        aligned_a, aligned_b, agreement = map("".join, lines.tolist())
        return LocalMatch(
            a.profile.name, b.profile.name, score,
            math.exp(log_pvalue + math.log(self._targets)), math.exp(log_pvalue),
            int(nodes_a[0]) + 1, int(nodes_a[-1]) + 1, a.profile.length,
            int(nodes_b[0]) + 1, int(nodes_b[-1]) + 1, b.profile.length,
            len(bits), aligned_a, aligned_b, agreement,
        )  # fmt: skip
