"""Small general models, and their paths by brute force."""

import numpy as np

from hmmkit.arrays import normalised
from hmmkit.model.alphabet import custom_alphabet
from hmmkit.model.general import GeneralModel

TWO_LETTERS = custom_alphabet("AB")


def random_general(rng, emitting=3, silent=3, alphabet=TWO_LETTERS, density=0.6):
    """Any state but `end` may lead anywhere, so cycles of silent states are the rule."""
    size = emitting + silent + 2
    emissions = np.zeros((size, alphabet.size))
    emits = 1 + rng.permutation(size - 2)[:emitting]
    emissions[emits] = rng.dirichlet(np.ones(alphabet.size), emitting)
    weights = rng.random((size - 1, size)) * (rng.random((size - 1, size)) < density)
    weights[:, [emits[0], -1]] += 0.1
    sources, targets = np.nonzero(weights)
    states = ("start", *(f"s{state}" for state in range(1, size - 1)), "end")
    probabilities = normalised(weights)[sources, targets]
    return GeneralModel("tangle", alphabet, states, emissions, sources.copy(), targets.copy(), probabilities)


def dense_transitions(model):
    dense = np.zeros((len(model.states),) * 2)
    dense[model.sources, model.targets] = model.probabilities
    return dense


def pushed_along(model, residues, combine=np.sum, steps=400):
    """The probability of a sequence, or of its best path, by moving all paths one transition at a time."""
    dense, emits = dense_transitions(model), model.emitting
    emitted = (model.alphabet.members @ model.emissions.T)[residues]
    front = np.zeros((len(residues) + 1, len(dense)))
    front[0, 0] = 1
    finished = []
    for _ in range(steps):
        moved = combine(front[:, :, None] * dense, axis=1)
        front = moved * ~emits
        front[1:] += moved[:-1] * emitted
        finished.append(front[-1, -1])
    return combine(finished)
