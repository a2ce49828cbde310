"""Protein models on nucleotide sequences, through the open reading frames of all six frames.

An open reading frame (ORF) runs from stop to stop: it needs no start codon, and ends too at an end of
its sequence and at NNN, which marks a gap in an assembly. Each ORF is one target of the search.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hmmkit.arrays import BoolArray, ByteArray, IntArray, concatenated_ranges, offsets_of
from hmmkit.model.alphabet import AMINO, DNA
from hmmkit.model.genetic_code import COMPLEMENT, STOP, Strands, codon_table
from hmmkit.model.hits import Domain, Findings, Hit
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score.scanner import Scanner

_STRETCH = 1 << 18
"""The nucleotides whose ORFs make one block."""
_LOOKAHEAD = 1 << 13
_UNKNOWN = DNA.symbols.index("N")


class Origins(NamedTuple):
    """Where each ORF came from."""

    starts: IntArray
    """Its lowest position, from 0, on the forward strand."""
    is_reverse: BoolArray
    source_lengths: IntArray


@dataclass(frozen=True, eq=False)
class OrfBlock(SequenceBlock):
    """Translated ORFs, each under the header of the sequence that holds it."""

    origins: Origins = field(kw_only=True)


class _Orfs(NamedTuple):
    """`starts` index a block's residues. In `translations`, ORF i is the run at `offsets[i]`."""

    starts: IntArray
    lengths: IntArray
    is_reverse: BoolArray
    offsets: IntArray
    translations: ByteArray


def orf_blocks(
    blocks: Iterable[SequenceBlock], gencode: int = 1, min_length: int = 20, strands: Strands = "+-"
) -> Iterator[OrfBlock]:
    """The ORFs of at least `min_length` codons, in the order of their lowest positions."""
    tables = {strand: _strand_table(gencode, strand) for strand in strands}
    count = 0
    for block in blocks:
        for start in range(0, len(block.residues), _STRETCH):
            orfs = _orfs_from(block, start, tables, max(min_length, 1))
            if len(orfs.starts):
                yield _as_block(block, orfs, count)
                count += len(orfs.starts)
        del block  # a chromosome must be gone before the next is read


def _strand_table(gencode: int, strand: str) -> ByteArray:
    """What the strand encodes at each triplet of the forward strand, flattened."""
    table = codon_table(gencode).copy()
    table[_UNKNOWN, _UNKNOWN, _UNKNOWN] = STOP
    return (table if strand == "+" else table[np.ix_(COMPLEMENT, COMPLEMENT, COMPLEMENT)].T).ravel()


def _orfs_from(block: SequenceBlock, start: int, tables: dict[str, ByteArray], min_length: int) -> _Orfs:
    """Those whose lowest position is in the stretch at `start`, however far they run."""
    lookahead = _LOOKAHEAD
    while True:
        # From one codon earlier, to tell the ORFs that begin here from those that only continue.
        triplets, begins_sequence = _triplets(block, start - 3, (_STRETCH + lookahead) // 3)
        frames = np.concatenate([table.take(triplets) for table in tables.values()])
        is_cut = (frames == STOP) | np.tile(begins_sequence, (len(tables), 1))
        if is_cut[:, _STRETCH // 3 + 2 :].any(axis=1).all():
            break
        lookahead *= 4

    translations, cuts = frames.ravel(), np.flatnonzero(is_cut)
    offsets = cuts[:-1] + (translations[cuts[:-1]] == STOP)
    lengths = cuts[1:] - offsets
    row, codon = np.divmod(offsets, frames.shape[1])
    positions = 3 * (codon - 1) + row % 3
    chosen = np.flatnonzero((lengths >= min_length) & (positions >= 0) & (positions < _STRETCH))
    chosen = chosen[np.argsort(positions[chosen], kind="stable")]
    is_reverse = np.array([strand == "-" for strand in tables])[row[chosen] // 3]
    return _Orfs(start + positions[chosen], lengths[chosen], is_reverse, offsets[chosen], translations)


def _triplets(block: SequenceBlock, start: int, codons: int) -> tuple[NDArray[np.uint16], BoolArray]:
    """(3, codons) in each frame, the triplets' numbers, and whether each is the first of a sequence.

    A triplet that does not lie within one sequence is given as NNN.
    """
    count, base = 3 * codons, len(DNA.symbols)
    padded = np.full(count + 2, _UNKNOWN, dtype=np.uint16)
    present = block.residues[max(start, 0) : start + count + 2]
    padded[max(-start, 0) :][: len(present)] = present
    triplets = (padded[:-2] * base + padded[1:-1]) * base + padded[2:]

    first, last = np.searchsorted(block.offsets, [start, start + count + 2])
    begins = np.zeros(count + 2, dtype=np.bool_)
    begins[block.offsets[first:last] - start] = True
    triplets[begins[1:-1] | begins[2:]] = (_UNKNOWN * base + _UNKNOWN) * base + _UNKNOWN
    return triplets.reshape(-1, 3).T, begins[:-2].reshape(-1, 3).T


def _as_block(block: SequenceBlock, orfs: _Orfs, first_index: int) -> OrfBlock:
    # Counting up from minus an ORF's last index walks it backwards.
    firsts = np.where(orfs.is_reverse, 1 - orfs.offsets - orfs.lengths, orfs.offsets)
    residues = orfs.translations.take(np.abs(concatenated_ranges(firsts, orfs.lengths)))
    sources = np.searchsorted(block.offsets, orfs.starts, side="right") - 1
    origins = Origins(orfs.starts - block.offsets[sources], orfs.is_reverse, block.lengths[sources])
    distinct, places = np.unique(sources, return_inverse=True)
    headers: Sequence[str] = np.array([block.headers[i] for i in distinct.tolist()], object)[places].tolist()
    return OrfBlock(AMINO, residues, offsets_of(orfs.lengths), headers, first_index, origins=origins)


@dataclass(frozen=True)
class TranslatedScanner:
    """Runs a protein scanner on ORFs, and puts what it finds in nucleotide coordinates."""

    scanner: Scanner

    def scan(self, block: SequenceBlock) -> list[Findings]:
        if not isinstance(block, OrfBlock):
            raise TypeError("a translated search takes the blocks of `orf_blocks`")
        return [
            replace(findings, hits=[_in_nucleotides(hit, block) for hit in findings.hits])
            for findings in self.scanner.scan(block)
        ]


def _in_nucleotides(hit: Hit, block: OrfBlock) -> Hit:
    start, is_reverse, source_length = (
        int(column[hit.index - block.first_index]) for column in block.origins
    )

    def span(first: int, last: int) -> tuple[int, int]:
        if is_reverse:
            first, last = hit.length + 1 - last, hit.length + 1 - first
        return start + 3 * first - 2, start + 3 * last

    def placed(domain: Domain) -> Domain:
        moved = replace(domain, strand="-" if is_reverse else "+")
        moved.env_from, moved.env_to = span(domain.env_from, domain.env_to)
        moved.ali_from, moved.ali_to = span(domain.ali_from, domain.ali_to)
        return moved

    return replace(hit, length=source_length, domains=[placed(domain) for domain in hit.domains])
