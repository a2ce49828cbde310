"""Profiles whose scores come from a substitution matrix, and whose gaps cost the same everywhere."""

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray, normalised
from hmmkit.build.options import BuildOptions
from hmmkit.build.priors import with_legal_ends
from hmmkit.errors import InputError
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import MD, MI, MM, Profile
from hmmkit.stats.dirichlet import softmax
from hmmkit.stats.substitution import SubstitutionMatrix, substitution_matrix


def chosen_matrix(alphabet: Alphabet, options: BuildOptions) -> SubstitutionMatrix:
    if not isinstance(options.matrix, SubstitutionMatrix):
        return substitution_matrix(alphabet, options.matrix)
    if options.matrix.alphabet.size != alphabet.size:
        raise InputError(f"the matrix {options.matrix.name} does not fit the {alphabet.name} alphabet")
    return options.matrix


def _with_affine_gaps(name: str, alphabet: Alphabet, match: FloatArray, options: BuildOptions) -> Profile:
    usual_open, usual_extend = (1 / 32, 0.75) if alphabet.is_nucleic else (0.02, 0.4)
    opening = usual_open if options.gap_open is None else options.gap_open
    extend = usual_extend if options.gap_extend is None else options.gap_extend
    steps = [1 - 2 * opening, opening, opening, 1 - extend, extend, 1 - extend, extend]
    transitions = np.tile(steps, (len(match) + 1, 1))
    transitions[-1, [MM, MI, MD]] = 1 - opening, opening, 0
    insert = np.tile(alphabet.background, (len(match) + 1, 1))
    return Profile(name, alphabet, match, insert, with_legal_ends(transitions))


def sequence_profile(name: str, residues: ByteArray, alphabet: Alphabet, options: BuildOptions) -> Profile:
    """phmmer's model: each node emits what its residue tends to turn into."""
    members = alphabet.members | ~alphabet.members.any(axis=1, keepdims=True)
    conditionals = normalised(members @ chosen_matrix(alphabet, options).joint)
    profile = _with_affine_gaps(name, alphabet, conditionals[residues], options)
    profile.effective_count = 1.0
    profile.node_notes["CONS"] = "".join(
        letter if usual.isupper() else letter.lower()
        for letter, usual in zip(alphabet.decode(residues), profile.consensus(), strict=True)
    )
    return profile


def gribskov_profile(name: str, counts: FloatArray, alphabet: Alphabet, options: BuildOptions) -> Profile:
    """Gribskov et al. (1987): a letter scores its mean substitution score against the column's letters.

    A model file holds probabilities, so each column's scores are shifted by the one constant that
    makes them log-odds. The differences between letters are Gribskov's.
    """
    matrix = chosen_matrix(alphabet, options)
    frequencies = counts / counts.sum(axis=1, keepdims=True).clip(1e-300)
    match = softmax(matrix.scale * frequencies @ matrix.scores + np.log(alphabet.background))
    return _with_affine_gaps(name, alphabet, match, options)
