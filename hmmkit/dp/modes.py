"""The search modes, as tables and targets for the one set of profile recurrences.

Scores here are in nats, against residues drawn independently from the null's letter frequencies.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from hmmkit.arrays import FloatArray, IntArray, log, offsets_of
from hmmkit.dp.distant import distant_tables
from hmmkit.dp.engine import Engine
from hmmkit.dp.scorer import Decoding, Scorer, make_scorer
from hmmkit.dp.tables import AGAIN, FINISH, ScoreTables, Targets, local_tables, match_scores, plan7_flanks
from hmmkit.model.as_general import FRAGMENT_SHARE
from hmmkit.model.path import Path
from hmmkit.model.profile import DD, DM, MD, Profile
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock


def glocal_tables(profile: Profile, null: FloatArray | None = None) -> ScoreTables:
    """The whole model, with leading and trailing runs of deletes folded into entry and exit.

    A domain uses at least one match state, and the flanks stand in for insert states 0 and M.
    """
    t = log(profile.transitions)
    deleted_so_far = t[0, MD] + np.append(0, np.cumsum(t[1:-1, DD]))[:-1]
    entry = np.append(log(1 - profile.transitions[0, MD]), deleted_so_far + t[1:-1, DM])
    deleted_to_end = np.append(0, np.cumsum(t[-2:0:-1, DD]))[:-1][::-1]
    exits = np.append(t[1:-1, MD] + deleted_to_end, 0)
    entry -= max(np.logaddexp.reduce(entry), np.finfo(np.float64).min)
    return ScoreTables(match_scores(profile, null), None, t[1:], entry, exits, is_local=False)


def global_tables(profile: Profile, null: FloatArray | None = None) -> ScoreTables:
    """The core model alone, insert states 0 and M included, for targets that lie between two markers.

    The marker is one further symbol. Only two further nodes emit it: the begin state and the end state.
    So index k is node k here, for k from 0 to M + 1.
    """
    null = profile.alphabet.background if null is None else null
    match = np.pad(match_scores(profile, null), ((0, 1), (1, 1)), constant_values=-np.inf)
    match[-1, [0, -1]] = 0
    insert = profile.alphabet.symbol_scores(log(profile.insert / null).T, null)
    entry = np.append(0, np.full(profile.length + 1, -np.inf))
    return ScoreTables(
        match,
        np.pad(insert, (0, 1), constant_values=-np.inf),
        np.pad(log(profile.transitions), ((0, 1), (0, 0)), constant_values=-np.inf),
        entry,
        entry[::-1].copy(),
        is_local=False,
    )


def free_flanks(lengths: IntArray, *, multihit: bool) -> FloatArray:
    """SAM's free insertion modules (Barrett et al. 1997, 4.1), which cost nothing.

    Every domain but the first pays for the choice of its place. Otherwise the sum over all ways to cut
    a sequence into domains would grow exponentially with its length, related or not.
    """
    flanks = np.zeros((len(lengths), 4))
    flanks[:, AGAIN] = np.log(0.5 / lengths) if multihit else -np.inf
    flanks[:, FINISH] = np.log(0.5) if multihit else 0
    return flanks


@dataclass(frozen=True, eq=False)
class Layout:
    """One way to lay a sequence on a profile. Each mode has one, except semilocal, which has two."""

    tables: ScoreTables
    ends: Literal["plan7", "free", "bare", "marked"]
    """What lies around the domains: flanks of either kind, nothing, or the markers of `global_tables`."""
    multihit: bool = False
    share: float = 1.0
    """The layout's prior probability."""

    def fits(self, block: SequenceBlock) -> IntArray:
        """The sequences that can be laid out: only the core model can emit an empty one."""
        return np.flatnonzero(block.lengths >= (0 if self.ends == "marked" else 1))

    def targets(self, block: SequenceBlock, chosen: IntArray | None = None) -> Targets:
        """For the chosen sequences, all by default, each of which must fit."""
        chosen = np.arange(len(block)) if chosen is None else chosen
        residues, starts, lengths = block.residues, block.starts[chosen], block.lengths[chosen]
        if self.ends == "marked":
            residues = np.insert(residues, block.offsets, len(block.alphabet.symbols))
            starts, lengths = starts + chosen, lengths + 2
        if self.ends in ("plan7", "free"):
            flanks = (plan7_flanks if self.ends == "plan7" else free_flanks)(lengths, multihit=self.multihit)
        else:
            flanks = np.tile([-np.inf, 0, -np.inf, 0], (len(lengths), 1))
        flanks[:, FINISH] += np.log(self.share)
        return Targets(residues, starts, lengths, flanks)

    def paths(self, targets: Targets, decoding: Decoding) -> list[list[Path]]:
        """Each target's domains, in the profile's own node numbers."""
        found: list[list[Path]] = [[] for _ in range(len(targets))]
        margin = int(self.ends == "marked")
        states = decoding.states - margin * np.sign(decoding.states)
        aligned = offsets_of(decoding.states != 0)
        for begin, following in pairwise([*np.flatnonzero(decoding.begins).tolist(), len(states)]):
            target = int(np.searchsorted(targets.offsets, begin, side="right")) - 1
            span = slice(begin + margin, begin + int(aligned[following] - aligned[begin]) - margin)
            start = begin - int(targets.offsets[target])
            first = targets.starts[target] + start + margin
            residues = targets.residues[first : first + span.stop - span.start].astype(np.uint8)
            posteriors = None if decoding.posteriors is None else decoding.posteriors[span].copy()
            found[target].append(Path(start, residues, states[span].copy(), posteriors))
        return found


def layouts(profile: Profile, scoring: Scoring, null: FloatArray | None = None) -> list[Layout]:
    """Flanks, and inserts except in global mode, emit the (letters,) `null`; the background by default."""
    if scoring.sensitive:
        return [Layout(distant_tables(profile), "plan7", multihit=True)]
    if scoring.mode == "global":
        return [Layout(global_tables(profile, null), "marked")]
    if scoring.mode == "local":
        return [Layout(local_tables(profile, null, scoring.algorithm), scoring.flanks, not scoring.unihit)]
    whole = Layout(glocal_tables(profile, null), scoring.flanks, not scoring.unihit)
    if scoring.mode == "glocal":
        return [whole]
    part = replace(local_tables(profile, null, scoring.algorithm), is_local=False)
    return [replace(whole, share=1 - FRAGMENT_SHARE), Layout(part, "bare", share=FRAGMENT_SHARE)]


class ModeScorer:
    """Scores and paths of whole sequences in any mode.

    `flank_scores` is (sequences, symbols): the log-odds of what each sequence's flanks emit.
    """

    def __init__(
        self, profile: Profile, scoring: Scoring, engine: Engine, null: FloatArray | None = None
    ) -> None:
        self.layouts = layouts(profile, scoring, null)
        self._engine = engine
        self._maximise = scoring.algorithm == "viterbi"
        self._scorers = [make_scorer(layout.tables, engine) for layout in self.layouts]

    def scores(self, block: SequenceBlock, flank_scores: FloatArray | None = None) -> FloatArray:
        """By the setting's algorithm; -inf for a sequence that has no path."""
        by_layout = self._by_layout(self._scorers, block, flank_scores, maximise=self._maximise)
        scores: FloatArray = (np.maximum if self._maximise else np.logaddexp).reduce(by_layout)
        return scores

    def paths(
        self, block: SequenceBlock, flank_scores: FloatArray | None = None, *, accurate: bool = False
    ) -> list[list[Path]]:
        """Each sequence's domains, on Viterbi's path or on the most accurate one; none if it has no path."""
        found: list[list[Path]] = [[] for _ in range(len(block))]
        for layout, chosen, targets, decoding in self.decodings(block, flank_scores, accurate=accurate):
            for index, paths in zip(chosen.tolist(), layout.paths(targets, decoding), strict=True):
                found[index] = paths
        return found

    def decodings(
        self, block: SequenceBlock, flank_scores: FloatArray | None = None, *, accurate: bool = False
    ) -> Iterator[tuple[Layout, IntArray, Targets, Decoding]]:
        """For each layout, the sequences that score best in it, as indices and as targets, decoded."""
        best = np.zeros(len(block), dtype=np.int64)
        if len(self.layouts) > 1:
            best = self._by_layout(self._scorers, block, flank_scores, maximise=not accurate).argmax(axis=0)
        for number, (layout, scorer) in enumerate(zip(self.layouts, self._scorers, strict=True)):
            chosen = np.intersect1d(layout.fits(block), np.flatnonzero(best == number), assume_unique=True)
            if len(chosen):
                targets = _targets(layout, block, chosen, flank_scores)
                decode = scorer.accurate_paths if accurate else scorer.best_paths
                yield layout, chosen, targets, decode(targets)

    def length_scores(self, block: SequenceBlock) -> FloatArray:
        """ln P(the model emits each sequence's number of residues): Forward with every emission free."""
        lengths, inverse = np.unique(block.lengths, return_inverse=True)
        blank = np.zeros(lengths.sum(), dtype=np.uint8)
        blanks = SequenceBlock(block.alphabet, blank, offsets_of(lengths), [""] * len(lengths))
        by_layout = self._by_layout(self._length_scorers, blanks, None, maximise=False)
        scores: FloatArray = np.logaddexp.reduce(by_layout)[inverse]
        return scores

    @cached_property
    def _length_scorers(self) -> list[Scorer]:
        return [make_scorer(_emitting_anything(layout), self._engine) for layout in self.layouts]

    def _by_layout(
        self, scorers: list[Scorer], block: SequenceBlock, flank_scores: FloatArray | None, *, maximise: bool
    ) -> FloatArray:
        scores = np.full((len(scorers), len(block)), -np.inf)
        for row, layout, scorer in zip(scores, self.layouts, scorers, strict=True):
            if len(chosen := layout.fits(block)):
                targets = _targets(layout, block, chosen, flank_scores)
                row[chosen] = scorer.viterbi(targets) if maximise else scorer.forward(targets)
        return scores


def _targets(
    layout: Layout, block: SequenceBlock, chosen: IntArray, flank_scores: FloatArray | None
) -> Targets:
    targets = layout.targets(block, chosen)
    if flank_scores is None or layout.ends in ("bare", "marked"):
        return targets
    return replace(targets, flank_scores=flank_scores[chosen])


def _emitting_anything(layout: Layout) -> ScoreTables:
    """The tables in which every state that emits residues emits the first letter at no cost."""
    match = layout.tables.match.copy()
    match[0, slice(1, -1) if layout.ends == "marked" else slice(None)] = 0
    return replace(layout.tables, match=match, insert=None)
