"""Tells proteins from DNA and RNA by their letters."""

import numpy as np

from hmmkit.arrays import ByteArray, IntArray
from hmmkit.model.alphabet import AMINO, DNA, RNA, Alphabet

_ONLY_IN_PROTEINS = "EFIJLOPQZ"
_SAMPLED_CHARACTERS = 1 << 22


def guess_alphabet(characters: ByteArray | bytes) -> Alphabet:
    """The likeliest alphabet of ASCII text, of any shape. Case, gaps and other marks do not count."""
    counts = _letter_counts(characters)
    known = _total(counts, "ACGTU")
    others = counts.sum() - known - _total(counts, "NX")
    unknown_bases = known == others == 0 and _total(counts, "N") > _total(counts, "X")
    if unknown_bases or (known > 4 * others and _total(counts, _ONLY_IN_PROTEINS) <= 0.01 * known):
        return RNA if _total(counts, "U") > _total(counts, "T") else DNA
    return AMINO


def is_surely_nucleic(characters: ByteArray | bytes) -> bool:
    """True only if no protein could be spelled so: a peptide, or a repeat like silk's, may use just ACGT."""
    counts = _letter_counts(characters)
    bases = [_total(counts, base) for base in ("A", "C", "G", "TU")]
    others = counts.sum() - sum(bases) - _total(counts, "NX")
    if _total(counts, "N") >= 1000 and not others:  # a chromosome may start with millions of them
        return True
    return sum(bases) >= 40 and min(bases) >= 0.04 * sum(bases) and bool(others <= 0.02 * sum(bases))


def is_surely_protein(characters: ByteArray | bytes) -> bool:
    counts = _letter_counts(characters)
    telling = _total(counts, _ONLY_IN_PROTEINS)
    return telling >= 3 and bool(telling >= 0.1 * counts.sum())


def _letter_counts(characters: ByteArray | bytes) -> IntArray:
    """(26,) for A to Z."""
    codes = np.frombuffer(characters, dtype=np.uint8) if isinstance(characters, bytes) else characters.ravel()
    counts = np.bincount(codes[:_SAMPLED_CHARACTERS], minlength=256)
    return counts[ord("A") : ord("Z") + 1] + counts[ord("a") : ord("z") + 1]


def _total(counts: IntArray, letters: str) -> int:
    return sum(int(counts[ord(letter) - ord("A")]) for letter in letters)
