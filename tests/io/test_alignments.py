import io

import pytest
from Bio import AlignIO
from hypothesis import given
from hypothesis import strategies as st
from pyhmmer.easel import MSAFile

from hmmkit.errors import HmmkitWarning, InputError
from hmmkit.io import limits
from hmmkit.io.alignment_rows import matrix_of
from hmmkit.io.alignments import read_alignments, read_named_alignments
from hmmkit.io.formats import ALIGNMENT_FORMATS
from hmmkit.model.alignment import Alignment
from tests.io_samples import COIN, FASTQ, STOCKHOLM, alignment_in, alignment_text, source

ROWS = ["MKVppLAW", "M-V..L-W"]

pytestmark = pytest.mark.filterwarnings("error::hmmkit.errors.HmmkitWarning", "error::RuntimeWarning")


def plain(rows):
    return [str(row).upper().replace(".", "-") for row in rows]


def test_stockholm_keeps_its_annotation():
    for found in (alignment_in(STOCKHOLM), alignment_in(alignment_text(alignment_in(STOCKHOLM)))):
        assert (found.names, found.row_texts()) == (["one", "two"], ROWS)
        assert (found.name, found.accession, found.description) == (
            "family",
            "PF00000.1",
            "protéines of two lines",
        )
        assert (found.cutoffs, found.notes) == ({"GA": (21.5, 20.125)}, [("CC", "a comment")])
        assert (found.descriptions, found.sequence_notes) == ({0: "the first"}, [(1, "AC", "P2.1")])
        assert (found.column_notes, found.residue_notes) == ({"RF": "xxx..xxx"}, {"PP": {0: "99887766"}})
        assert found.weights.tolist() == [0.5, 1.5]


def test_alignments_without_an_id_are_named_after_their_file():
    text = STOCKHOLM.replace("#=GF ID family\n", "") * 2 + STOCKHOLM
    assert [alignment.name for alignment in read_named_alignments(source(text))] == ["in", "in-2", "family"]


@pytest.mark.parametrize(
    "text",
    [
        ">one\nMKVppLAW\n>two\nM-V..L-W\n",
        "#8\t1\n>ss_pred\nCCHHHC\n>one\nMKVppLAW\n>two\nM-VL-W\n",
        ">one\n1 MKVpp LAW* 8\n>two\n1 M-V.. L-W* 4\n",
    ],
)
def test_case_marks_the_match_columns(text):
    found = alignment_in(text)
    assert (found.row_texts(), found.column_notes) == (ROWS, {"RF": "xxx..xxx"})


def test_a3m_rows_may_be_equally_long_by_chance():
    text = ">a\naMK\n>b\nMKc\n"
    assert alignment_in(text).row_texts() == ["aMK.", ".MKc"]
    assert alignment_in(text, "afa").row_texts() == ["aMK", "MKc"]


@pytest.mark.parametrize(
    "text",
    [
        ">one\nmkvpplaw\n>two\nm-v--l-w\n",
        ">one\nMKVPPLAW*\n>two\nM-V--L-W\n",
        "# STOCKHOLM 1.0\none MKVPPLAW*\ntwo M-V--L-W*\n//\n",
        "CLUSTAL W (1.83)\n\none  MKVP 4\ntwo  M-V- 2\n     * *\n\none  PLAW 8\ntwo  -L-W 4\n",
        "MUSCLE (3.8) multiple sequence alignment\n\n\none  MKVPPLAW\ntwo  M-V--L-W\n",
        " 2 8\none       MKVP\ntwo       M-V-\n\nPL AW\n-L ?W\n",
        " 2 8\none MKVP\nPLAW\ntwo M-V-\n-L-W\n",
    ],
)
def test_every_spelling_gives_the_same_rows(text):
    found = alignment_in(text)
    assert (found.names, plain(found.row_texts())) == (["one", "two"], plain(ROWS))


def test_strict_phylip_names_may_have_spaces_and_touch_their_rows():
    found = alignment_in("2 4\nE. coli   MKVL\nSalmonellaM-VL\n")
    assert (found.names, found.row_texts()) == (["E._coli", "Salmonella"], ["MKVL", "M-VL"])


def test_a_final_stop_before_gaps_is_a_gap():
    assert alignment_in(">a\nM*K*-\n>b\nMKVLA\n").row_texts() == ["M*K--", "MKVLA"]


@st.composite
def alignments(draw):
    marks = "x" + draw(st.text("xx.", min_size=11, max_size=40)) * draw(st.sampled_from([1, 7]))
    rng = draw(st.randoms(use_true_random=True))
    rows = [
        "".join(rng.choice("MKE-" if mark == "x" else "pq.") for mark in marks)
        for _ in range(draw(st.integers(1, 3)))
    ]
    rows.append(marks.replace("x", "W").replace(".", "w"))
    names = [f"{'s' * draw(st.integers(1, 14))}/{row}" for row in range(len(rows))]
    return Alignment(names, matrix_of(rows), column_notes={"RF": marks})


@given(alignments())
def test_every_format_reads_back(alignment):
    for format in ALIGNMENT_FORMATS:
        found = alignment_in(alignment_text(alignment, format), format if format in ("a2m", "a3m") else None)
        assert found.names == alignment.names
        if format in ("a2m", "a3m"):  # which do not say where in its columns an insertion stands
            assert alignment_text(found, format) == alignment_text(alignment, format)
        else:
            assert plain(found.row_texts()) == plain(alignment.row_texts())


@pytest.mark.parametrize("format", [format for format in ALIGNMENT_FORMATS if format != "a3m"])
def test_hmmer_reads_every_format(format):
    alignment = alignment_in(">one first\n" + ROWS[0] * 30 + "\n>two\n" + ROWS[1] * 30)
    theirs = MSAFile(io.BytesIO(alignment_text(alignment, format).encode()), format=format).read()
    assert plain(theirs.alignment) == plain(alignment.row_texts())


@pytest.mark.parametrize(
    ("format", "name"), [("stockholm",) * 2, ("clustal",) * 2, ("phylip", "phylip-relaxed")]
)
def test_biopython_reads_long_names(format, name):
    alignment = alignment_in(">a_rather_long_name\n" + ROWS[0] * 30 + "\n>two\n" + ROWS[1] * 30)
    theirs = AlignIO.read(io.StringIO(alignment_text(alignment, format)), name)
    assert [record.id for record in theirs] == alignment.names
    assert plain(record.seq for record in theirs) == plain(alignment.row_texts())


def test_duplicate_names_warn_and_are_numbered_on_output():
    with pytest.warns(HmmkitWarning, match="duplicate name 'a'"):
        found = alignment_in("# STOCKHOLM 1.0\na MK\na M-\n\na VL\na -L\n//\n")
    assert found.row_texts() == ["MKVL", "M--L"]
    assert alignment_in(alignment_text(found)).names == ["0|a", "1|a"]


def test_a_name_is_never_written_as_markup():
    assert alignment_in(alignment_text(alignment_in(">#=GC\nMK\n>//\nMR\n"))).row_texts() == ["MK", "MR"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (">a\nMKVL\n>b\nMKV\n>c\nMKVL\n", "'b' has 3 columns, but 'a' has 4; `hmmkit train`"),
        (FASTQ, "hmmkit train"),
        (COIN, "swapped"),
        ("", "empty"),
        (">a\nMK@L\n", "line 2: 'a' has '@'"),
        (STOCKHOLM[:-3], "line 21: truncated"),
        (STOCKHOLM[:-3] + STOCKHOLM, "line 22: the alignment that starts at line 1 has no closing //"),
        (STOCKHOLM.replace("-W", "W"), "line 20: 'two' has 7 columns"),
        (STOCKHOLM.replace("-W", "!W"), "line 20: 'two' has '!'"),
        (STOCKHOLM.replace(" xx\n", " x\n"), "'RF' has 7 columns, not 8"),
        (STOCKHOLM.replace("WT 0.5", "WT nan"), "line 10: the weight"),
        (STOCKHOLM.replace("GR one", "GR three"), "'three', which is not in the alignment"),
        ("# STOCKHOLM 1.0\n//\n", "no sequences"),
        ("3 4\na MKVL\nb MKVL\n", "line 1: 3 sequences of 4 columns do not follow"),
    ],
    ids=lambda text: text[-20:],
)
def test_errors_give_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        list(read_alignments(source(text)))


def test_padding_is_limited(monkeypatch):
    monkeypatch.setattr(limits, "ALIGNMENT_CELLS", 10)
    with pytest.raises(InputError, match="2 rows of 7 columns pass the limit"):
        alignment_in(">a\naaaM\n>b\nMccc\n")
