"""The two strands of a nucleic acid, and NCBI's genetic codes, as tables over residue codes."""

from functools import cache
from itertools import product
from typing import Literal, TypeAlias

import numpy as np

from hmmkit.arrays import ByteArray
from hmmkit.errors import InputError
from hmmkit.model.alphabet import AMINO, DNA

Strands: TypeAlias = Literal["+-", "+", "-"]

STOP = AMINO.symbols.index("*")

# DNA and RNA share their codes, and reversing the order of A, C, G and T pairs them.
COMPLEMENT: ByteArray = (
    (DNA.members[:, None, ::-1] == DNA.members).all(axis=2).argmax(axis=1).astype(np.uint8)
)


def reverse_complement(residues: ByteArray) -> ByteArray:
    return COMPLEMENT.take(residues[::-1])


@cache
def codon_table(gencode: int) -> ByteArray:
    """(symbols, symbols, symbols) the amino acid of each codon: X where its readings differ."""
    from Bio.Data.CodonTable import unambiguous_dna_by_id

    if gencode not in unambiguous_dna_by_id:
        known = ", ".join(map(str, sorted(unambiguous_dna_by_id)))
        raise InputError(f"there is no genetic code {gencode}; NCBI's are {known}")
    meanings = unambiguous_dna_by_id[gencode].forward_table
    plain = AMINO.encode(
        "".join(meanings.get("".join(codon), "*") for codon in product(DNA.letters, repeat=3))
    )
    readings = np.eye(len(AMINO.symbols), dtype=np.bool_)[plain].reshape(4, 4, 4, -1)
    for _position in range(3):
        readings = np.moveaxis(np.tensordot(DNA.members, readings, axes=1), 0, 2)
    table = np.where(readings.sum(axis=3) == 1, readings.argmax(axis=3), AMINO.symbols.index("X"))
    return table.astype(np.uint8)
