import io
import pickle
import random
import warnings
from itertools import pairwise

import numpy as np
import pytest
from Bio import SeqIO

from hmmkit.dp.engine import NUMPY
from hmmkit.errors import HmmkitWarning, InputError
from hmmkit.io.fasta import digitise
from hmmkit.io.sequences import read_blocks, read_sequences, write_fasta
from hmmkit.io.source import Source
from hmmkit.model.alphabet import AMINO, DNA, RNA, custom_alphabet
from tests.io_samples import (
    COIN,
    EMBL,
    FASTA,
    FASTQ,
    GENBANK,
    SAVINGS,
    STOCKHOLM,
    UNIPROT,
    sequences_in,
    source,
)
from tests.samples import block_of, random_residues

CLEAN = [("one protéine", "MKVLAWEDFGHIK"), ("two", "MRVLPW")]
CONTIG = ">contig\n" + "ACGTTGCAGGCTAATC" * 10

pytestmark = pytest.mark.filterwarnings("error::hmmkit.errors.HmmkitWarning", "error::RuntimeWarning")


@pytest.mark.parametrize(
    "text",
    [
        FASTA,
        FASTQ,
        GENBANK,
        EMBL,
        UNIPROT,
        "> one protéine \nmkvlawedfghik*\n  >two\nMRV\n;remark\n# another\nLPW**\n\n",
        ">one protéine\n        1 MKVLAWEDFG\n       11 HIK\n>two\n     5\nMRVLP W 6\n",
        ">one protéine\n--MKV..LAW~EDFGHIK*--\n>two\nMRV_LPW\n",
    ],
)
def test_every_spelling_gives_the_same_sequences(text, either_parser):
    assert sequences_in(text) == CLEAN


def test_an_alignment_gives_its_sequences():
    assert sequences_in(STOCKHOLM) == [("one the first", "MKVPPLAW"), ("two", "MVLW")]


def test_an_inner_stop_and_an_empty_sequence_stay(either_parser):
    assert sequences_in(">a\nMK*\nV*\n>b\n>c\n*\n") == [("a", "MK*V"), ("b", ""), ("c", "")]


def test_letters_of_a_custom_alphabet_are_never_skipped(either_parser):
    assert sequences_in(">a\n#12-*\n", custom_alphabet("12#-*")) == [("a", "#12-*")]
    with pytest.raises(InputError, match="'7'"):
        sequences_in(">a\n127\n", custom_alphabet("123456"))


@pytest.mark.parametrize(
    "alphabet", [AMINO, DNA, custom_alphabet("1>#*ACGT{")], ids=lambda alphabet: alphabet.name
)
def test_the_compiled_parser_agrees_with_the_plain_one(alphabet, compiled_engine):
    def parsed(engine, text):
        cuts = sorted({0, len(text), *rng.choices(range(len(text)), k=rng.randrange(4))})
        records, lines = digitise(tuple(text[a:b] for a, b in pairwise(cuts)), alphabet, engine)
        arrays = records.residues, records.offsets, records.faults
        return [array.tolist() for array in arrays], list(records.headers), lines

    rng = random.Random(0)
    pieces = [*">\n\n\n \t*-1#;@é", "MKVLAWEDF", "acgtacg", "ACGT" * 15, "{`[\x7f", "\n>", "\n>a\n"]
    pieces += [f"{letters}\n" * 3 for letters in ("ACGT" * 15, "ACGT" * 14 + "AC-T", "ACGT" * 16, "TG" * 35)]
    for _ in range(500):
        text = ("".join(rng.choices(pieces, k=rng.randrange(30))) + "\n").encode()
        assert parsed(compiled_engine, text) == parsed(NUMPY, text), text


def many_sequences(count=300):
    rng = np.random.default_rng(0)
    block = block_of([random_residues(rng, length) for length in rng.integers(16, 200, count)])
    out = io.StringIO()
    write_fasta(out, block)
    return block, out.getvalue()


def test_biopython_reads_what_is_written():
    block, text = many_sequences(20)
    expected = [(block.name(row), AMINO.decode(block[row])) for row in range(20)]
    assert [(record.id, str(record.seq)) for record in SeqIO.parse(io.StringIO(text), "fasta")] == expected


def test_blocks_do_not_depend_on_compression_or_delivery(monkeypatch):
    whole, text = many_sequences()
    cut = text.index(">seq123")
    bounds = set()
    for piece_bytes, saving in [(1 << 20, "Latin-1"), (3, "Latin-1"), (100, "gzip"), (61, "UTF-16")]:
        monkeypatch.setattr("hmmkit.io.source.PIECE_BYTES", piece_bytes)
        sources, amounts = [source(SAVINGS[saving](part)) for part in (text[:cut], text[cut:])], []
        blocks = list(read_blocks(sources, AMINO, block_residues=1000, progress=amounts.append))
        assert all(900 < len(block.residues) < 2500 for block in blocks[:-1])
        assert np.array_equal(np.concatenate([block.residues for block in blocks]), whole.residues)
        assert [header for block in blocks for header in block.headers] == whole.headers
        assert [block.name(0) for block in blocks] == [f"seq{block.first_index}" for block in blocks]
        assert sum(amounts) == sum(each.size for each in sources)
        bounds.add(tuple(block.first_index for block in blocks))
    assert len(bounds) == 1


@pytest.mark.parametrize("seed", range(30))
def test_a_record_read_in_parts_is_the_record_read_whole(seed, either_parser, monkeypatch):
    rng = np.random.default_rng(seed)
    odds = {"MKV": 30, "ACDEFGHIK" * 9: 30, "\n": 20, " ": 3, "-": 3, "**": 3, "?": seed % 2}
    odds |= {"\n10 WW 20\n": 2, "\n# a remark\n": 2, "\n>one more\n": 4}
    text = (">first\n" + "".join(rng.choice(np.repeat(list(odds), list(odds.values())), 300))).encode()

    def read():
        with warnings.catch_warnings(record=True, action="always") as caught:
            blocks = list(read_blocks(Source.from_bytes(text), AMINO, block_residues=40, skip_bad=True))
        records = [(block.headers[at], bytes(block[at])) for block in blocks for at in range(len(block))]
        return records, [str(warning.message) for warning in caught], [len(block) for block in blocks]

    whole = read()
    monkeypatch.setattr("hmmkit.io.long_records._OVERRUN_BYTES", 1 + seed)
    monkeypatch.setattr("hmmkit.io.long_records._TAIL_BYTES", 2 + seed)
    in_parts = read()
    assert in_parts[:2] == whole[:2]
    monkeypatch.setattr("hmmkit.io.source.PIECE_BYTES", 7)
    assert read() == in_parts


def test_a_block_pickles():
    block = pickle.loads(pickle.dumps(read_sequences(source(FASTA))))
    assert (block.headers[-1], list(block.headers[:1]), len(block[0])) == ("two", ["one protéine"], 13)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (">odd one\nMKV\nMK@LA\n", "line 8: 'odd' has '@', which is not in the amino alphabet; .*--skip-bad"),
        (">odd\nMK3LA\n", "line 7: 'odd' has '3'"),
        (">odd\nMKéLA\n", "line 7: 'odd' has 'é'"),
        (">odd\nMKV>next\n", "a header must start a line"),
        (">\nMKV\n", "line 6: a record has no name"),
    ],
)
def test_a_bad_record_is_named_or_skipped(record, cause, either_parser, monkeypatch):
    monkeypatch.setattr("hmmkit.io.sequences._LARGEST_CHUNK_BYTES", 10)
    text = FASTA + record + ">last\nWW\n"
    with pytest.raises(InputError, match=cause):
        sequences_in(text, skip_bad=False)
    with pytest.warns(HmmkitWarning, match="skipped"):
        assert sequences_in(text, skip_bad=True) == [*CLEAN, ("last", "WW")]


def test_a_bad_read_is_skipped_in_fastq_too():
    with pytest.warns(HmmkitWarning, match="'odd' has '>'"):
        assert sequences_in("@odd\n>K1V\n+\nIIII\n" + FASTQ, skip_bad=True) == CLEAN


def test_many_skips_are_summed_up():
    with pytest.warns(HmmkitWarning) as caught:
        assert sequences_in(">a\n@\n" * 50, skip_bad=True) == []
    assert len(caught) == 11
    assert "skipped 50 bad records" in str(caught[-1].message)


@pytest.mark.parametrize("text", [FASTQ[:-3], GENBANK[:-10], UNIPROT.replace("//\n", "", 1)])
def test_truncated_entries_are_refused(text):
    with pytest.raises(InputError, match=r"line \d+: .*(truncated|no closing)"):
        sequences_in(text)


@pytest.mark.parametrize("text", ["", "\n\n", "# nothing found\n"])
def test_an_empty_file_warns(text):
    with pytest.warns(HmmkitWarning, match="empty"):
        assert sequences_in(text) == []


def test_a_title_is_passed_over_with_a_warning():
    with pytest.warns(HmmkitWarning, match="line 1: 'My proteins' comes before the first '>'"):
        assert sequences_in("My proteins\n" + FASTA) == CLEAN


@pytest.mark.parametrize(
    ("text", "alphabet", "cause"),
    [
        (CONTIG, AMINO, "looks like DNA, but Pkinase is protein; add --translate"),
        (">chromosome\n" + "N" * 100_000 + "ACGT", AMINO, "looks like DNA"),
        (FASTA, RNA, "looks like protein, but Pkinase is RNA"),
        (COIN, AMINO, "swapped"),
        ("MKVLAWEDFGHIK\n", AMINO, "needs a line '>name'"),
    ],
)
def test_the_wrong_kind_of_input_is_explained(text, alphabet, cause):
    with pytest.raises(InputError, match=cause):
        list(read_blocks(source(text), alphabet, for_model="Pkinase"))


@pytest.mark.parametrize(
    "letters", ["GATTACA", "GAGAGS" * 50, "GA" * 99, "X" * 2000, "TTTAGTTNCAT", "N" * 60]
)
def test_odd_proteins_are_not_taken_for_dna(letters):
    assert sequences_in(f">odd\n{letters}\n") == [("odd", letters)]


def test_the_alphabet_is_guessed_from_letters_not_headers():
    texts = [
        FASTA,
        CONTIG.replace("contig", "fellipe " * 99),
        CONTIG.replace("T", "u"),
        ">a\nACGTNNNNRYACGTACGT",
    ]
    assert [read_sequences(source(text)).alphabet for text in texts] == [AMINO, DNA, RNA, DNA]
