"""The letter frequencies of null models (Barrett et al. 1997, 4.3), and what they make of sequences."""

import numpy as np

from hmmkit.arrays import FloatArray, log, normalised
from hmmkit.errors import InputError
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.general import Model
from hmmkit.model.profile import Profile
from hmmkit.model.scoring import Scoring
from hmmkit.model.sequences import SequenceBlock

_LEAST_SHARE = 1e-3
"""No letter gets less than this share of its background frequency, so that none scores infinitely."""


def null_frequencies(model: Model, scoring: Scoring) -> FloatArray:
    """(letters,) The nulls that depend on the sequence start from the background."""
    background = model.alphabet.background
    emissions = model.match if isinstance(model, Profile) else model.emissions[model.emitting]
    match scoring.null:
        case "flat":
            return np.full(len(background), 1 / len(background))
        case "file":
            frequencies = _listed_frequencies(model.alphabet, dict(scoring.null_frequencies))
        case "train" if model.training_composition is not None:
            frequencies = model.training_composition
        case "train" | "match" if len(emissions):
            frequencies = emissions.mean(axis=0)
        case "geometric" | "complex" if len(emissions):
            frequencies = geometric_mean(np.where(emissions > 0, emissions, _LEAST_SHARE * background))
        case _:
            return background
    return normalised(np.maximum(normalised(frequencies), _LEAST_SHARE * background))


def geometric_mean(emissions: FloatArray) -> FloatArray:
    """Of (states, letters), normalised. Against it, every letter has the same mean score."""
    return normalised(np.exp(np.log(emissions).mean(axis=0)))


def _listed_frequencies(alphabet: Alphabet, listed: dict[str, float]) -> FloatArray:
    frequencies = np.zeros(alphabet.size)
    for letter, frequency in listed.items():
        code = alphabet.codes[ord(letter)]
        if code >= alphabet.size:
            raise InputError(
                f"the --null file has the letter {letter}, but the model's are {alphabet.letters}"
            )
        frequencies[code] += frequency
    return frequencies


def symbol_counts(block: SequenceBlock) -> FloatArray:
    """(sequences, symbols)"""
    symbols = len(block.alphabet.symbols)
    cells = np.repeat(np.arange(len(block)) * symbols, block.lengths) + block.residues
    return np.bincount(cells, minlength=len(block) * symbols).reshape(-1, symbols).astype(np.float64)


def own_frequencies(alphabet: Alphabet, counts: FloatArray) -> FloatArray:
    """(sequences, letters) from symbol counts. A degenerate symbol is shared as the background would."""
    shares = alphabet.members * alphabet.background
    letters = counts @ (shares / shares.sum(axis=1, keepdims=True).clip(1e-300))
    frequencies: FloatArray = letters / letters.sum(axis=1, keepdims=True).clip(1)
    return frequencies


def symbol_log_probabilities(alphabet: Alphabet, frequencies: FloatArray) -> FloatArray:
    """(..., letters) to (..., symbols). Those of probability 0, such as the stop, are left out as 0."""
    probabilities = frequencies @ alphabet.members.T
    return log(np.where(probabilities > 0, probabilities, 1))
