"""An alignment as codes, its fragments, and the choice of the columns that become match states."""

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray
from hmmkit.errors import InputError
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import GAP_CHARACTERS, INVALID, Alphabet

GAP, MISSING = INVALID - 2, INVALID - 1
"""Codes above those of all residues. Missing data (`~`) is neither a residue nor a deletion."""


def encode_rows(alignment: Alignment, alphabet: Alphabet) -> ByteArray:
    """(sequences, columns) codes."""
    table = alphabet.codes.copy()
    table[list(GAP_CHARACTERS)] = GAP
    table[ord("~")] = MISSING
    codes: ByteArray = table[alignment.rows]
    if codes.size and codes.max() == INVALID:
        row, column = np.argwhere(codes == INVALID)[0]
        raise InputError(
            f"sequence {alignment.names[row]}, column {column + 1}: {chr(alignment.rows[row, column])!r} "
            f"is not in the {alphabet.name} alphabet; check --amino, --dna or --rna"
        )
    return codes


def _spans(codes: ByteArray) -> BoolArray:
    """(sequences, columns): true from each sequence's first residue to its last."""
    is_residue = codes < GAP
    first = np.where(is_residue.any(axis=1), is_residue.argmax(axis=1), codes.shape[1])
    end = codes.shape[1] - is_residue[:, ::-1].argmax(axis=1)
    columns = np.arange(codes.shape[1])
    inside: BoolArray = (columns >= first[:, None]) & (columns < end[:, None])
    return inside


def mark_fragments(codes: ByteArray, fraction: float) -> ByteArray:
    """The end gaps of sequences with at most this fraction of the columns filled become missing data."""
    is_fragment = (codes < GAP).sum(axis=1) <= fraction * codes.shape[1]
    marked = codes.copy()
    marked[is_fragment] = np.where(_spans(codes[is_fragment]), codes[is_fragment], MISSING)
    return marked


def weighting_columns(codes: ByteArray) -> BoolArray:
    """The columns that position-based weights look at: those with fewer gaps than residues.

    The end gaps of a sequence that spans under half of the columns do not count.
    """
    spans = _spans(codes)
    is_whole = spans.sum(axis=1, keepdims=True) >= codes.shape[1] / 2
    chosen: BoolArray = ((codes == GAP) & (spans | is_whole)).sum(axis=0) < (codes < GAP).sum(axis=0)
    return chosen if chosen.any() else ~chosen


def occupied_columns(codes: ByteArray, weights: FloatArray, fraction: float) -> BoolArray:
    """Those where residues have at least this fraction of the weight of residues and gaps."""
    residues = np.einsum("s,sc->c", weights, codes < GAP)
    gaps = np.einsum("s,sc->c", weights, codes == GAP)
    chosen: BoolArray = (residues > 0) & (residues >= (fraction - 1e-9) * (residues + gaps))
    return chosen


def reference_columns(alignment: Alignment) -> BoolArray:
    """Those that the alignment's RF line marks."""
    marked = alignment.marked_columns()
    if marked is None:
        raise InputError("--hand needs a #=GC RF line, or an A2M or A3M file; drop --hand or add the line")
    return marked


def masked_columns(alignment: Alignment) -> BoolArray:
    """Those that the MM line marks with `m`. Their match states emit the background."""
    return np.array([mark == "m" for mark in alignment.column_notes.get("MM", "." * alignment.width)])


def with_unknown_residues(codes: ByteArray, masked: BoolArray, alphabet: Alphabet) -> ByteArray:
    """Every residue of the masked columns becomes X, or N."""
    return np.where(masked & (codes < GAP), alphabet.codes[ord("X")], codes) if masked.any() else codes
