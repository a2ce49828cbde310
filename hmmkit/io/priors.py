"""Dirichlet mixtures and substitution matrices: tables of numbers under a row of letters."""

import math

import numpy as np

from hmmkit.arrays import FloatArray
from hmmkit.io.source import Input, Source, excerpt, open_input
from hmmkit.model.alphabet import AMINO, DNA, Alphabet
from hmmkit.stats.dirichlet import DirichletMixture
from hmmkit.stats.substitution import SubstitutionMatrix

_LEAST_PSEUDOCOUNT, _GREATEST = 1e-30, 1e9


def read_mixture(path: Input) -> DirichletMixture:
    """A header of `weight` and the letters, in any order; then each component's weight and pseudocounts."""
    source = open_input(path)
    (header_line, header), *rows = _table(source)
    if header[0] != "WEIGHT":
        raise source.error("a mixture starts with a header of 'weight' and then the letters", header_line)
    _, order = _letter_columns(source, header, header_line)
    table = np.array([_numbers(source, words, len(header), line)[[0, *order]] for line, words in rows])
    for (line, _), component in zip(rows, table, strict=True):
        if component.min() < _LEAST_PSEUDOCOUNT or component.max() > _GREATEST:
            raise source.error(f"weights and pseudocounts must be above 0 and at most {_GREATEST:g}", line)
    return DirichletMixture.from_table(table)


def read_matrix(path: Input) -> SubstitutionMatrix:
    """NCBI's format: a header of letters, then a row of scores for each, which may start with its letter."""
    source = open_input(path)
    (header_line, header), *rows = _table(source)
    alphabet, order = _letter_columns(source, header, header_line)
    if len(rows) != len(header):
        raise source.error(f"the matrix has {len(header)} columns but {len(rows)} rows", 0)
    scores = []
    for letter, (line, words) in zip(header, rows, strict=True):
        scores.append(_numbers(source, words[1:] if words[0] == letter else words, len(header), line))
    return SubstitutionMatrix(source.name, alphabet, np.array(scores)[np.ix_(order, order)])


def _table(source: Source) -> list[tuple[int, list[str]]]:
    """Each line's number and its words, less comments."""
    lines = (line.partition("#")[0].upper().replace(",", " ").split() for line in source.lines())
    rows = [(number, words) for number, words in enumerate(lines, 1) if words]
    if len(rows) < 2:
        raise source.error("expected a header of letters and then rows of numbers", 0)
    return rows


def _letter_columns(source: Source, header: list[str], line: int) -> tuple[Alphabet, list[int]]:
    alphabet = AMINO if "L" in header else DNA
    letters = header if "T" in header else ["T" if word == "U" else word for word in header]
    for letter in alphabet.letters:
        if letters.count(letter) != 1:
            raise source.error(f"the header needs one column for {letter}", line)
    return alphabet, [letters.index(letter) for letter in alphabet.letters]


def _numbers(source: Source, words: list[str], count: int, line: int) -> FloatArray:
    if len(words) != count:
        raise source.error(f"expected {count} numbers, as in the header, but found {len(words)}", line)
    for word in words:
        try:
            is_number = math.isfinite(float(word))
        except ValueError:
            is_number = False
        if not is_number:
            raise source.error(f"{excerpt(word)} is not a number", line)
    return np.array(words, dtype=np.float64)
