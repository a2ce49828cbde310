"""The default protein profile: the context network's predictions, made fit for searching."""

from dataclasses import replace

import numpy as np

from hmmkit.arrays import FloatArray, log, normalised
from hmmkit.build.context import diversity
from hmmkit.build.counts import ProfileCounts
from hmmkit.build.entropy import weight_for_entropy
from hmmkit.build.fitted import FittedPrior
from hmmkit.model.profile import TRANSITION_GROUPS, Profile
from hmmkit.stats.dirichlet import softmax

# Unrelated proteins share stretches of like composition, and patterns such as a helix's. So much of what
# these explain is taken out of the scores, since it is no sign of homology.
_COMPOSITION_SHARE, _PATTERN_SHARE = 0.7, 0.5
_COMPOSITION_REACH = 15  # nodes
_BACKGROUND_NODES = 2
_CONSERVED_RATIO = 1.5


def context_profile(plain: Profile, counts: ProfileCounts, fitted: FittedPrior, target: float) -> Profile:
    """`plain` is the posterior mean under the Dirichlet prior; `target` is in bits for each node."""
    background = plain.alphabet.background
    predicted, steps = np.hsplit(fitted.network.logits(counts), [len(background)])
    # The network never saw a sequence enter or leave a model.
    transitions = plain.transitions.copy()
    transitions[1:-1] = np.hstack([softmax(steps[:-1, group]) for group in TRANSITION_GROUPS])
    emitted = softmax(predicted + log(background))
    remote = predicted - _COMPOSITION_SHARE * _composition_scores(emitted, background)
    remote -= _PATTERN_SHARE * _pattern_scores(emitted - background, fitted.couplings)
    observed = log(plain.match / background)

    def weighted(weight: float) -> Profile:
        """From the background at 0, by the remote homologues at 1, to the family as it was seen at 2."""
        scores = weight * remote if weight <= 1 else (2 - weight) * remote + (weight - 1) * observed
        return replace(plain, match=softmax(scores + log(background)), transitions=transitions)

    # Leaving the context behind pays only for a family that is far better conserved than predicted.
    most = 2 if plain.relative_entropy() > _CONSERVED_RATIO * weighted(1).relative_entropy() else 1
    weight = weight_for_entropy(lambda weight: weighted(weight).relative_entropy(), target, most, 0.002)
    return replace(weighted(weight), effective_count=diversity(counts))


def _composition_scores(match: FloatArray, background: FloatArray) -> FloatArray:
    """(nodes, letters) the log-odds of what the nodes around each node emit."""
    reach = 5 * _COMPOSITION_REACH
    kernel = np.exp(-np.abs(np.arange(-reach, reach + 1)) / _COMPOSITION_REACH)
    kernel[reach] = 0
    around = np.column_stack([np.convolve(letter, kernel)[reach:-reach] for letter in match.T])
    return log(normalised(around + _BACKGROUND_NODES * background) / background)


def _pattern_scores(excess: FloatArray, couplings: FloatArray) -> FloatArray:
    """(nodes, letters) the log-odds, to first order, of what any protein has beside the nodes around."""
    scores = np.zeros_like(excess)
    for distance, coupling in enumerate(couplings, 1):
        scores[distance:] += excess[:-distance] @ coupling
        scores[:-distance] += excess[distance:] @ coupling.T
    return scores
