"""Alphabets: the letters that models emit, and the codes that sequences are stored in."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from hmmkit.arrays import BoolArray, ByteArray, FloatArray, normalised
from hmmkit.errors import InputError

GAP_CHARACTERS = b"-._~"
INVALID = 255
"""What `Alphabet.codes` gives for a character that is no symbol."""


@dataclass(frozen=True)
class Alphabet:
    """A residue's code is its index in `symbols`: the letters first, then the degenerate symbols."""

    name: str
    letters: str
    degenerate: Mapping[str, str] = field(default_factory=dict, compare=False)
    """Each further symbol, with the letters that it stands for. The stop `*` stands for none."""
    synonyms: Mapping[str, str] = field(default_factory=dict, compare=False)
    frequencies: tuple[float, ...] | None = field(default=None, compare=False)

    @property
    def size(self) -> int:
        return len(self.letters)

    @property
    def is_nucleic(self) -> bool:
        return self.name in ("dna", "rna")

    @cached_property
    def symbols(self) -> str:
        return self.letters + "".join(self.degenerate)

    @cached_property
    def background(self) -> FloatArray:
        """(letters,) frequencies in unrelated sequences."""
        return normalised(np.array(self.frequencies or [1.0] * self.size))

    @cached_property
    def log_background(self) -> FloatArray:
        """(symbols,) ln of the chance of any letter that the symbol stands for; 0 for the stop."""
        chances = self.members @ self.background
        return np.log(np.where(chances > 0, chances, 1))

    @cached_property
    def members(self) -> BoolArray:
        """(symbols, letters): whether the symbol can stand for the letter."""
        meanings = [self.degenerate.get(symbol, symbol) for symbol in self.symbols]
        return np.array([[letter in meaning for letter in self.letters] for meaning in meanings])

    @cached_property
    def codes(self) -> ByteArray:
        """(256,) the code of each byte, or INVALID. Case is ignored unless it tells two letters apart."""
        table = np.full(256, INVALID, dtype=np.uint8)
        meanings = {symbol: symbol for symbol in self.symbols} | dict(self.synonyms)
        for spell in (str.swapcase, str):
            for character, symbol in meanings.items():
                table[ord(spell(character))] = self.symbols.index(symbol)
        return table

    def encode(self, text: str) -> ByteArray:
        residues = self.codes[np.frombuffer(text.encode("ascii", "replace"), dtype=np.uint8)]
        if (residues == INVALID).any():
            raise InputError(f"{text[int(residues.argmax())]!r} is not in the {self.name} alphabet")
        return residues

    def decode(self, residues: ByteArray) -> str:
        return np.frombuffer(self.symbols.encode(), dtype=np.uint8)[residues].tobytes().decode()

    def symbol_scores(self, letter_scores: FloatArray, weights: FloatArray | None = None) -> FloatArray:
        """(letters, ...) log scores extended to (symbols, ...).

        As in HMMER, a degenerate symbol scores the mean of its letters, weighted by `weights` (the
        background by default), and the stop scores -inf.
        """
        shares = self._usual_shares if weights is None else self._shares(weights)
        impossible = letter_scores == -np.inf
        if impossible.any():
            means = np.where(
                shares @ impossible > 0, -np.inf, shares @ np.where(impossible, 0, letter_scores)
            )
        else:
            means = shares @ letter_scores
        means[~shares.any(axis=1)] = -np.inf
        return np.concatenate([letter_scores, means])

    def _shares(self, weights: FloatArray) -> FloatArray:
        """(degenerate symbols, letters)"""
        shares: FloatArray = self.members[self.size :] * weights
        totals = shares.sum(axis=1, keepdims=True)
        np.divide(shares, totals, out=shares, where=totals > 0)
        return shares

    @cached_property
    def _usual_shares(self) -> FloatArray:
        return self._shares(self.background)


def _nucleic(name: str, fourth: str, synonym: str) -> Alphabet:
    iupac = {
        "R": "AG", "Y": "CT", "M": "AC", "K": "GT", "S": "CG", "W": "AT",
        "H": "ACT", "B": "CGT", "V": "ACG", "D": "AGT", "N": "ACGT", "*": "",
    }  # fmt: skip
    degenerate = {symbol: letters.replace("T", fourth) for symbol, letters in iupac.items()}
    return Alphabet(name, "ACG" + fourth, degenerate, {synonym: fourth, "X": "N", "I": "A"})


_AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"

AMINO = Alphabet(
    "amino",
    _AMINO_ACIDS,
    {"B": "ND", "J": "IL", "Z": "QE", "O": "K", "U": "C", "X": _AMINO_ACIDS, "*": ""},
    # HMMER's background, which its authors counted in Swiss-Prot.
    frequencies=(
        0.0787945, 0.0151600, 0.0535222, 0.0668298, 0.0397062, 0.0695071, 0.0229198,
        0.0590092, 0.0594422, 0.0963728, 0.0237718, 0.0414386, 0.0482904, 0.0395639,
        0.0540978, 0.0683364, 0.0540687, 0.0673417, 0.0114135, 0.0304133,
    ),
)  # fmt: skip
DNA = _nucleic("dna", "T", "U")
RNA = _nucleic("rna", "U", "T")
ALPHABETS = {alphabet.name: alphabet for alphabet in (AMINO, DNA, RNA)}


def custom_alphabet(letters: str) -> Alphabet:
    """An alphabet of any printable ASCII letters, with a flat background."""
    if not letters or len(set(letters)) < len(letters) or not all("!" <= letter <= "~" for letter in letters):
        raise InputError(f"the alphabet {letters!r} must be distinct printable ASCII characters")
    return Alphabet("custom", letters)
