from itertools import product

import pytest
from Bio.Seq import Seq

from hmmkit.errors import InputError
from hmmkit.model.alphabet import AMINO, DNA, RNA
from hmmkit.model.genetic_code import codon_table, reverse_complement


def translated(codon, gencode=1):
    return AMINO.symbols[codon_table(gencode)[tuple(DNA.encode(codon))]]


@pytest.mark.parametrize("gencode", [1, 2, 4, 6, 11])
def test_plain_codons_translate_as_in_biopython(gencode):
    for codon in map("".join, product("ACGT", repeat=3)):
        assert translated(codon, gencode) == Seq(codon).translate(gencode)


def test_a_degenerate_codon_translates_only_if_its_readings_agree():
    assert [translated(codon) for codon in ("GGN", "YTR", "TAR", "TRA", "TGR", "NAA")] == list("GL**XX")


def test_the_reverse_complement_covers_degenerate_symbols():
    text = "ACGTRYMKSWHBVDN"
    assert DNA.decode(reverse_complement(DNA.encode(text))) == Seq(text).reverse_complement()
    assert RNA.decode(reverse_complement(RNA.encode("AACGU"))) == "ACGUU"


def test_an_unknown_code_is_refused():
    with pytest.raises(InputError, match="no genetic code 7"):
        codon_table(7)
