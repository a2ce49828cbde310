"""Profiles as things to train.

A sequence passes once through the whole model. Inserts keep their emissions, so the insert states before
the first node and after the last serve as flanks. A fragment may also begin or end at any match state.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from hmmkit.arrays import FloatArray, IntArray, log
from hmmkit.build.counts import ProfileCounts
from hmmkit.build.priors import hmmer_prior
from hmmkit.dp.engine import Engine
from hmmkit.dp.modes import Layout, global_tables
from hmmkit.dp.scorer import Decoding, Scorer, make_scorer
from hmmkit.dp.tables import LOOP, Targets
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM, Profile
from hmmkit.model.sequences import SequenceBlock
from hmmkit.stats.dirichlet import DirichletMixture
from hmmkit.train.architecture import (
    LEAST_PROBABILITY,
    Architecture,
    Counter,
    Regulariser,
    Usage,
    letter_shares,
)
from hmmkit.train.examples import Examples

_FRAGMENT_LENGTH = 0.75
"""A sequence may be a fragment if it is shorter than this share of a typical path's match states."""
_BROKEN_END = 0.3
"""The chance that such a sequence lacks a given end."""
_GROUP_OF_TRANSITION = np.array([0, 0, 0, 1, 1, 2, 2])


class ProfileArchitecture(Architecture):
    """The parameters are the match emissions, and then the transitions."""

    def __init__(self, profile: Profile, engine: Engine, threads: int) -> None:
        self._template, self._engine = profile, engine
        self._shortest_whole = _FRAGMENT_LENGTH * profile.occupancy().sum()
        nodes = np.arange(profile.length + 1)
        transition_groups = profile.length + 3 * nodes[:, None] + _GROUP_OF_TRANSITION
        groups = np.append(nodes[:-1].repeat(profile.alphabet.size), transition_groups)
        super().__init__(
            profile.length,
            np.append(profile.match.clip(LEAST_PROBABILITY), profile.transitions),
            groups,
            threads,
        )

    def model(self, parameters: FloatArray) -> Profile:
        match, _, transitions = self._shaped(parameters)
        return replace(self._template, match=match, transitions=transitions, effective_count=None)

    def profile_counts(self, parameters: FloatArray, examples: Examples) -> ProfileCounts:
        return self._shaped(self.usage(self.expected_counter(parameters), examples, examples.weights).counts)

    def _shaped(self, values: FloatArray) -> ProfileCounts:
        match, transitions = np.split(values, [self._template.match.size])
        insert = np.zeros_like(self._template.insert)
        return ProfileCounts(match.reshape(self._template.match.shape), insert, transitions.reshape(-1, 7))

    def regulariser(self, weight: float) -> Regulariser:
        """hmmbuild's Dirichlet priors, which have the density that EM needs."""
        prior, nodes = hmmer_prior(self._template.alphabet), self._template.length
        steps = np.concatenate([part.weights @ part.alphas for part in map(_as_mixture, prior.transitions)])
        fixed = np.append(np.zeros(self._template.match.size), np.tile(steps, nodes + 1)) * self.is_free
        letters = _as_mixture(prior.match)
        return Regulariser(
            weight * fixed, replace(letters, alphas=weight * letters.alphas) if weight else None, nodes
        )

    def neutral_emissions(self) -> FloatArray:
        """The background, which a search scores against."""
        return self.spread(self._template.alphabet.background)

    def scorer(self, parameters: FloatArray) -> Callable[[SequenceBlock], FloatArray]:
        layout, scorer = self._prepare(parameters)
        return lambda block: scorer.forward(self._targets(layout, block)) + _null_logliks(block)

    def expected_counter(self, parameters: FloatArray) -> Counter:
        return partial(self._expected_usage, *self._prepare(parameters))

    def best_path_counter(self, parameters: FloatArray) -> Counter:
        return partial(self._best_path_usage, *self._prepare(parameters))

    def decoder(self, parameters: FloatArray) -> Callable[[SequenceBlock], IntArray]:
        """Gives each residue's state on the most accurate path: k for node k's match, -k for its insert."""
        layout, scorer = self._prepare(parameters)

        def decode(block: SequenceBlock) -> IntArray:
            targets = self._targets(layout, block)
            states = scorer.accurate_paths(targets).states.astype(np.int64)
            return np.delete(
                states - np.sign(states), np.append(targets.offsets[:-1], targets.offsets[1:] - 1)
            )

        return decode

    def _prepare(self, parameters: FloatArray) -> tuple[Layout, Scorer]:
        tables = global_tables(self.model(parameters))
        entry, leave = tables.entry.copy(), tables.exit.copy()
        entry[1:-1] = leave[1:-1] = np.log(_BROKEN_END / self._template.length)
        layout = Layout(replace(tables, entry=entry, exit=leave), "marked")
        return layout, make_scorer(layout.tables, self._engine)

    def _targets(self, layout: Layout, block: SequenceBlock) -> Targets:
        """Only in a fragment can the flanks loop, and then only to pass over the marker of a missing end."""
        targets = layout.targets(block)
        targets.flanks[block.lengths < self._shortest_whole, LOOP] = 0
        flank_scores = np.full((len(block), len(layout.tables.match)), -np.inf)
        flank_scores[:, -1] = 0
        return replace(targets, flank_scores=flank_scores)

    def _expected_usage(
        self, layout: Layout, scorer: Scorer, block: SequenceBlock, weights: FloatArray
    ) -> Usage:
        counts = scorer.expected_counts(self._targets(layout, block), weights)
        return _usage(block, counts.scores, counts.match, counts.transitions)

    def _best_path_usage(
        self, layout: Layout, scorer: Scorer, block: SequenceBlock, weights: FloatArray
    ) -> Usage:
        targets = self._targets(layout, block)
        decoding = scorer.best_paths(targets)
        shares, is_match = weights.repeat(targets.lengths), decoding.states > 0
        symbols = np.concatenate(
            [targets.residues[s : s + n] for s, n in zip(targets.starts, targets.lengths, strict=True)]
        )
        match = np.zeros_like(layout.tables.match)
        np.add.at(match, (symbols[is_match], decoding.states[is_match] - 1), shares[is_match])
        return _usage(block, decoding.scores, match, _count_steps(decoding, shares, layout.tables.nodes))


def _as_mixture(estimator: object) -> DirichletMixture:
    assert isinstance(estimator, DirichletMixture)
    return estimator


def _null_logliks(block: SequenceBlock) -> FloatArray:
    alphabet = block.alphabet
    return np.add.reduceat(alphabet.symbol_scores(log(alphabet.background))[block.residues], block.starts)


def _usage(block: SequenceBlock, scores: FloatArray, match: FloatArray, transitions: FloatArray) -> Usage:
    """From counts in the layout of `global_tables`."""
    letters = match[:-1, 1:-1].T @ letter_shares(block.alphabet)
    return Usage(scores + _null_logliks(block), np.append(letters, transitions[:-1]))


def _count_steps(decoding: Decoding, weights: FloatArray, nodes: int) -> FloatArray:
    """(nodes, 7) the transitions between consecutive residues, each of which has a weight."""
    linked = (decoding.states[:-1] != 0) & (decoding.states[1:] != 0) & ~decoding.begins[1:]
    before, after, weights = decoding.states[:-1][linked], decoding.states[1:][linked], weights[1:][linked]
    source, target = abs(before) - 1, abs(after) - 1
    skips = target > source + 1
    kinds = np.select([(before < 0) & (after < 0), before < 0, after < 0, skips], [II, IM, MI, MD], MM)
    counts = np.zeros((nodes, 7))
    np.add.at(counts, (source, kinds), weights)
    counts[:, DM] = np.bincount(target[skips] - 1, weights[skips], nodes)
    counts[:, DD] = (np.append(0, counts[:-1, MD]) - counts[:, DM]).cumsum().clip(0)
    return counts
