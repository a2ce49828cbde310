"""An alignment's frequency profile, consensus and sum-of-pairs score (Pedersen 2001, section 2)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hmmkit.arrays import ByteArray, FloatArray
from hmmkit.build.columns import encode_rows
from hmmkit.model.alignment import Alignment
from hmmkit.model.alphabet import Alphabet
from hmmkit.stats.substitution import SubstitutionMatrix
from hmmkit.stats.weights import column_counts


@dataclass(frozen=True)
class AlignmentSummary:
    """Every row counts once: no weights and no pseudocounts."""

    alignment: Alignment
    alphabet: Alphabet

    @property
    def symbols(self) -> str:
        """The alphabet's, and last the gap."""
        return self.alphabet.symbols + "-"

    @cached_property
    def codes(self) -> ByteArray:
        """(sequences, columns) indices into `symbols`."""
        return encode_rows(self.alignment, self.alphabet).clip(max=len(self.symbols) - 1)

    @cached_property
    def counts(self) -> FloatArray:
        """(columns, symbols)"""
        return column_counts(self.codes, len(self.symbols))

    def frequencies(self) -> FloatArray:
        """(columns, symbols): Gribskov's profile."""
        return self.counts / len(self.alignment)

    def consensus(self) -> str:
        """The commonest residue of each column that does not have more gaps. Of equals, the topmost."""
        is_commonest = self.counts == self.counts.max(axis=1, keepdims=True)
        is_commonest[:, -1] = False
        kept = np.flatnonzero(is_commonest.any(axis=1))
        top_rows = is_commonest[kept, self.codes[:, kept]].argmax(axis=0)
        return self.alphabet.decode(self.codes[top_rows, kept])

    def identity(self) -> float | None:
        """Of all pairs of letters that share a column, the share that are the same letter."""
        counts = self.counts[:, : self.alphabet.size]
        pairs = _pairs_among(counts.sum(axis=1))
        return _pairs_among(counts) / pairs if pairs else None

    def sum_of_pairs(self, matrix: SubstitutionMatrix, gap_score: float | None = None) -> float:
        """The scores of all induced pairwise alignments, added up (Carrillo and Lipman 1988).

        A residue against a gap scores `gap_score`, by default the matrix's lowest, and two gaps score 0.
        """
        lowest = matrix.scores.min()
        scores = np.full((len(self.symbols),) * 2, lowest if gap_score is None else gap_score)
        scores[-1, -1] = 0
        extended = self.alphabet.symbol_scores
        scores[:-1, :-1] = extended(extended(matrix.scores).T).clip(lowest)
        # All ordered pairs in a column, less each row with itself.
        ordered = ((self.counts @ scores) * self.counts).sum() - (self.counts @ scores.diagonal()).sum()
        return float(ordered / 2)


def _pairs_among(counts: FloatArray) -> float:
    return float((counts * (counts - 1)).sum() / 2)
