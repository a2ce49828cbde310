"""Profiles to start from: one from an alignment's columns, or a random one."""

from dataclasses import replace

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray, IntArray, log, normalised
from hmmkit.build.columns import GAP, MISSING
from hmmkit.build.counts import ProfileCounts, count_letters, count_paths, thread_rows
from hmmkit.build.priors import hmmer_prior
from hmmkit.model.alphabet import Alphabet
from hmmkit.model.profile import II, IM, MD, MI, MM, Profile
from hmmkit.model.sequences import SequenceBlock
from hmmkit.stats.dirichlet import DirichletMixture
from hmmkit.train.alignment import laid_out
from hmmkit.train.examples import Examples

_FRAGMENT_LENGTH = 0.6
"""Of the typical length."""
_LEAST_DEPTH = 0.3
"""A column is judged as if at least this share of the deepest one's sequences reached it."""
_CHANCE_CONSERVATION = 0.2
"""Once aligned, unrelated flanks show up to this share of the mean evidence per residue."""
_LEAST_EVIDENCE = 10.0
_SHORTEST_FLANK = 5


def posterior_profile(name: str, alphabet: Alphabet, counts: ProfileCounts) -> Profile:
    """Posterior means. Inserts emit the background."""
    insert = np.tile(alphabet.background, (len(counts.insert), 1))
    return replace(hmmer_prior(alphabet).estimate(counts, name), insert=insert)


def typical_length(block: SequenceBlock) -> int:
    """Half of the residues are in sequences at least this long. Unlike the median, it resists fragments."""
    lengths = np.sort(block.lengths)
    return int(lengths[np.searchsorted(lengths.cumsum(), lengths.sum() / 2)])


def random_profile(name: str, block: SequenceBlock, length: int, rng: np.random.Generator) -> Profile:
    """Nearly the background at every node, with flanks for what the nodes leave of a typical sequence."""
    alphabet, transitions = block.alphabet, np.zeros((length + 1, 7))
    transitions[:, [MM, MI, MD]] = 20, 0.5, 0.5
    flank = max(typical_length(block) - length, 0) / 2
    transitions[[0, -1], MI] += 20 * flank
    transitions[[0, -1], IM], transitions[[0, -1], II] = 20, 20 * flank
    counts = ProfileCounts(
        np.zeros((length, alphabet.size)), np.zeros((length + 1, alphabet.size)), transitions
    )
    match = normalised(alphabet.background * rng.uniform(0.8, 1.2, counts.match.shape))
    return replace(posterior_profile(name, alphabet, counts), match=match)


def aligned_profile(
    name: str, examples: Examples, columns: IntArray, length: int | None, *, flanks: bool
) -> Profile:
    """From the column of every residue. Match states are the columns that half of the weight uses."""
    block, weights, alphabet = examples.block, examples.weights, examples.block.alphabet
    codes = _aligned_codes(block, columns, length or 0)
    filled, gaps = np.einsum("s,sc->c", weights, codes < GAP), np.einsum("s,sc->c", weights, codes == GAP)
    occupancy = filled / (filled + gaps).clip(_LEAST_DEPTH * filled.max())
    is_match = occupancy >= min(0.5, occupancy.max())
    if length and length >= is_match.sum():
        is_match[np.argsort(-occupancy, kind="stable")[:length]] = True
    elif length or flanks:
        counts = count_letters(codes[:, is_match], weights, alphabet)
        is_match[is_match] = (
            _best_window(counts, alphabet, length) if length else conserved_stretch(counts, alphabet)
        )
    return posterior_profile(name, alphabet, count_paths(thread_rows(codes, is_match), weights, alphabet))


def _aligned_codes(block: SequenceBlock, columns: IntArray, least_width: int) -> ByteArray:
    """(sequences, columns), with missing data beyond the ends of fragments."""
    codes = laid_out(block, columns, max(columns.max() + 1, least_width))
    for row in np.flatnonzero(block.lengths < _FRAGMENT_LENGTH * typical_length(block)):
        codes[row, : columns[block.offsets[row]]] = MISSING
        codes[row, columns[block.offsets[row + 1] - 1] + 1 :] = MISSING
    return codes


def _conservation(counts: FloatArray, alphabet: Alphabet) -> FloatArray:
    """(columns,) ln of the odds that the letters come from a match state rather than from the background."""
    mixture = hmmer_prior(alphabet).match
    assert isinstance(mixture, DirichletMixture)
    evidence = np.logaddexp.reduce(mixture.log_evidence(counts) + log(mixture.weights), axis=1)
    return np.asarray(evidence - counts @ log(alphabet.background))


def _best_window(counts: FloatArray, alphabet: Alphabet, length: int) -> BoolArray:
    evidence = _conservation(counts, alphabet)
    start = int(np.convolve(evidence, np.ones(length), "valid").argmax())
    return np.isin(np.arange(len(evidence)), np.arange(start, start + length))


def conserved_stretch(counts: FloatArray, alphabet: Alphabet) -> BoolArray:
    """The run of columns with most evidence of conservation; all of them, if there is too little to tell."""
    evidence, depths = _conservation(counts, alphabet), counts.sum(axis=1)
    by_chance = _CHANCE_CONSERVATION * max(evidence.sum(), 0) * depths / max(depths.sum(), 1)
    sums = np.append(0, np.cumsum(evidence - by_chance))
    end = int((sums - np.minimum.accumulate(sums)).argmax())
    start = int(sums[: end + 1].argmin())
    is_kept = np.ones(len(evidence), dtype=np.bool_)
    if sums[end] - sums[start] > _LEAST_EVIDENCE:
        is_kept[:start], is_kept[end:] = start < _SHORTEST_FLANK, len(evidence) - end < _SHORTEST_FLANK
    return is_kept
