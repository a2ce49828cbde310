import re

import numpy as np
import pytest
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import Seq

from hmmkit.dp.engine import select_engine
from hmmkit.model.alphabet import AMINO, DNA
from hmmkit.model.sequences import SequenceBlock
from hmmkit.score import translate
from hmmkit.score.pipeline import local_scanners
from hmmkit.score.scanner import Floor, Query, SearchOptions
from hmmkit.stats.local_statistics import calibrate_local
from tests.samples import random_profile, random_residues


def plain_orfs(records, gencode, min_length):
    """(name, lowest position, is reverse, protein) of each ORF, a frame at a time with Biopython."""
    for name, text in records:
        found = []
        for is_reverse, strand in enumerate([Seq(text), Seq(text).reverse_complement()]):
            for frame in range(3):
                protein = str(strand[frame : frame + max(len(text) - frame, 0) // 3 * 3].translate(gencode))
                for orf in re.finditer(f"[^*]{{{min_length},}}", protein):
                    start = len(text) - frame - 3 * orf.end() if is_reverse else frame + 3 * orf.start()
                    found.append((name, start, bool(is_reverse), orf[0]))
        yield from sorted(found)


def our_orfs(records, **options):
    found = []
    for block in translate.orf_blocks([SequenceBlock.from_text(DNA, records)], **options):
        assert block.first_index == len(found)
        starts, is_reverse, _ = block.origins
        found += [
            (block.name(i), starts[i], is_reverse[i], AMINO.decode(block[i])) for i in range(len(block))
        ]
    return found


@pytest.mark.parametrize("stretch", [31, 64, 300, 1 << 12])
@pytest.mark.parametrize(("gencode", "min_length"), [(1, 1), (4, 20)])
def test_orfs_do_not_depend_on_where_blocks_are_cut(monkeypatch, stretch, gencode, min_length):
    monkeypatch.setattr(translate, "_STRETCH", stretch)
    monkeypatch.setattr(translate, "_LOOKAHEAD", 12)
    rng = np.random.default_rng(1)
    texts = [DNA.decode(random_residues(rng, length, DNA)) for length in (700, 0, 1, 2, 3, 64, 301)]
    records = [(f"contig{i}", text) for i, text in enumerate([*texts, "GCC" * 200 + "G"])]
    ours = our_orfs(records, gencode=gencode, min_length=min_length)
    assert ours == list(plain_orfs(records, gencode, min_length))


def test_one_strand_can_be_searched_alone():
    records = [("contig", DNA.decode(random_residues(np.random.default_rng(2), 900, DNA)))]
    assert our_orfs(records, strands="-") == [orf for orf in our_orfs(records) if orf[2]]


def test_a_gap_in_the_assembly_ends_an_orf():
    orfs = our_orfs([("scaffold", "GCC" * 30 + "N" * 300 + "GCC" * 25)], strands="+")
    assert [(start, protein) for _, start, _, protein in orfs if start % 3 == 0] == [
        (0, "A" * 30),
        (390, "A" * 25),
    ]


def test_coordinates_pick_out_the_codons_of_the_alignment():
    rng, engine = np.random.default_rng(3), select_engine()
    profile = random_profile(rng, 40)
    profile.statistics = calibrate_local(profile, engine).statistics
    gene = Seq("".join(standard_dna_table.back_table[letter] for letter in profile.consensus().upper()))
    spacers = [DNA.decode(random_residues(rng, length, DNA)) for length in (200, 301, 77)]
    contig = spacers[0] + gene + spacers[1] + gene.reverse_complement() + spacers[2]

    (scanner,) = local_scanners([profile], [Query(0, Floor(score=30))], SearchOptions(engine))
    records = [("empty", ""), ("contig a description", str(contig))]
    (block,) = translate.orf_blocks([SequenceBlock.from_text(DNA, records)])
    hits = translate.TranslatedScanner(scanner).scan(block)[0].hits
    assert {(hit.name, hit.description, hit.length) for hit in hits} == {
        ("contig", "a description", len(contig))
    }
    forward, reverse = (max(hit.domains, key=lambda domain: domain.score) for hit in hits)
    assert (forward.strand, forward.ali_from, forward.ali_to) == ("+", 201, 320)
    assert (reverse.strand, reverse.ali_from, reverse.ali_to) == ("-", 622, 741)
    assert AMINO.decode(reverse.path.residues) == gene.translate()
