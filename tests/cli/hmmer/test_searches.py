"""HMMER's search programs, on the command lines of well-known pipelines, against pyhmmer."""

import io
import shutil
from pathlib import Path

import pyhmmer
import pytest
from Bio import SearchIO
from pytest import approx

from hmmkit.io.alignments import read_alignments
from tests.search_samples import DATA, library, proteins

COMPLEMENT = str.maketrans("ACGT", "TGCA")


def sequences(path, alphabet=None):
    with pyhmmer.easel.SequenceFile(path, digital=True, alphabet=alphabet) as file:
        return file.read_block()


def fields(text):
    return [line.split() for line in text.splitlines() if line and not line.startswith("#")]


def written(results, format):
    table = io.BytesIO()
    for number, hits in enumerate(results):
        hits.write(table, format, header=number == 0 or format == "pfam")
    return table.getvalue().decode()


def strong_hits(text, score_column=5):
    """By query and target."""
    return {
        (row[2], row[0]): float(row[score_column]) for row in fields(text) if float(row[score_column]) > 20
    }


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--cpu 1 -T 0 -o /dev/null", {"T": 0}),
        ("--notextw -E 1e-30 --domE 0.1 --noali", {"E": 1e-30, "domE": 0.1}),
        ("-Z 1e30 -E 1 --domE 1e-8 --incE 1e-3 --incdomE 1e-8 --acc", {"Z": 1e30, "E": 1, "domE": 1e-8}),
        ("--F1 0.1 --F2 0.1 --F3 0.1 --incE 100 --incdomE 100 -A all.sto", {"F1": 0.1, "F2": 0.1, "F3": 0.1}),
        ("--max --domZ 10", {"F1": 1, "F2": 1, "F3": 1, "bias_filter": False}),
    ],
    ids=["KofamScan", "CheckM", "InterProScan", "AlphaFold", "SEPP"],
)
def test_hmmsearch_finds_what_hmmer_finds(hmmer, flags, options):
    hmmer(f"hmmsearch {flags} --tblout hits --domtblout domains library.hmm targets.fa")
    expected = written(pyhmmer.hmmsearch(library(), sequences("targets.fa"), cpus=1, **options), "targets")
    assert strong_hits(Path("hits").read_text()) == approx(strong_hits(expected), abs=0.35)
    assert len(strong_hits(expected)) > 10
    assert "\n\n" not in Path("domains").read_text() + Path("hits").read_text()


@pytest.mark.parametrize("program", ["hmmsearch", "hmmscan"])
def test_curated_cutoffs_apply_and_a_model_without_them_is_an_error(hmmer, program):
    hmmer("hmmfetch -O library.hmm globin")
    hmmer(f"{program} --cut_ga --tblout hits globin targets.fa")
    scores = [float(row[5]) for row in fields(Path("hits").read_text())]
    assert len(scores) > 5 and min(scores) >= 100
    assert "globin has no NC" in hmmer(f"{program} --cut_nc globin targets.fa", status=1)


def test_biopython_reads_hmmscans_report_with_a_query_for_every_sequence(hmmer):
    results = list(
        SearchIO.parse(io.StringIO(hmmer("hmmscan --nobias library.hmm targets.fa")), "hmmer3-text")
    )
    assert [result.id for result in results] == list(proteins())
    assert (results[-1].program, results[-1].target) == ("hmmscan", "library.hmm")
    expected = list(pyhmmer.hmmscan(sequences("targets.fa")[-1:], library(), cpus=1, bias_filter=False))
    assert [(hit.id, hit.evalue) for hit in results[-1]] == [
        (hit.name, approx(hit.evalue, rel=0.2, abs=0)) for hit in expected[0]
    ]


def test_the_pfam_table_has_hmmers_layout(hmmer):
    hmmer("hmmfetch -O library.hmm globin")
    hmmer("hmmsearch -T 150 --pfamtblout table globin targets.fa")
    expected = written(pyhmmer.hmmsearch(library()[:1], sequences("targets.fa"), cpus=1, T=150), "pfam")
    for ours, theirs in zip(Path("table").read_text().splitlines(), expected.splitlines(), strict=False):
        assert len(ours) == len(theirs) and ours[:25] == theirs[:25] and ours[40:] == theirs[40:]
    assert len(fields(expected)) > 10


@pytest.fixture
def query(hmmer):
    Path("query.fa").write_text(f">query a mouse's\n{proteins()['HBA_MOUSE']}\n")
    return sequences("query.fa")


def test_phmmer_gives_hmmers_scores(hmmer, query):
    [result] = SearchIO.parse(io.StringIO(hmmer("phmmer --popen 0.05 query.fa targets.fa")), "hmmer3-text")
    builder = pyhmmer.plan7.Builder(query.alphabet, popen=0.05)
    [expected] = pyhmmer.phmmer(query, sequences("targets.fa"), cpus=1, builder=builder)
    assert (result.id, result.seq_len, result.description) == ("query", 141, "a mouse's")
    assert {hit.id: hit.bitscore for hit in result if hit.bitscore > 20} == approx(
        {hit.name: hit.score for hit in expected if hit.score > 20}, abs=0.2
    )


def test_jackhmmer_converges_on_hmmers_family(hmmer, query):
    report = hmmer(
        "jackhmmer --noali -A family.sto --chkhmm model --chkali rows --tblout hits query.fa targets.fa"
    )
    [expected] = pyhmmer.hmmer.jackhmmer(query, sequences("targets.fa"), cpus=1)
    [family] = read_alignments("family.sto")
    assert f"@@ CONVERGED (in {expected.iteration} rounds)" in report
    assert family.name == f"query-i{expected.iteration}" and family.names[0] == "query"
    assert {name.partition("/")[0] for name in family.names[1:]} == {
        hit.name for hit in expected.hits.included
    }
    rows = [row.tobytes().decode() for row in family.rows]
    assert rows[0].replace("-", "") == proteins()["HBA_MOUSE"] != rows[0]
    assert all(row.replace("-", "").isalpha() and row.isupper() for row in rows)
    assert report.count("\n+ ") == len(expected.hits.included)
    assert Path(f"rows-{expected.iteration}.sto").read_text() == Path("family.sto").read_text()
    assert "NAME  query-i1\n" in Path("model-2.hmm").read_text()
    assert "Round:" not in hmmer("jackhmmer -N 1 query.fa targets.fa")


@pytest.fixture
def genome(hmmer):
    """Two exons of the globin locus, and then their reverse complement."""
    letters = "".join((DATA / "globin_locus.fa").read_text().splitlines()[1:]).upper()[34_000:41_000]
    Path("genome.fa").write_text(f">both ways\n{letters}{letters.translate(COMPLEMENT)[::-1]}\n")
    shutil.copy(DATA / "globin_exon.sto", "exon.sto")
    return sequences("genome.fa", pyhmmer.easel.Alphabet.dna())


def test_nhmmer_writes_hmmers_loci_in_each_of_its_outputs(hmmer, genome):
    report = hmmer("nhmmer -E 1e-9 --hmmout exon.hmm --tblout hits --dfamtblout dfam exon.sto genome.fa")
    with pyhmmer.plan7.HMMFile("exon.hmm") as file:
        [expected] = pyhmmer.nhmmer([file.read()], genome, cpus=1, E=1e-9)
    alignments = [(hit.best_domain.alignment, hit.score) for hit in expected.reported]
    loci = {(found.target_from, found.target_to): score for found, score in alignments}
    rows = fields(Path("hits").read_text())
    assert {(int(row[6]), int(row[7])): float(row[13]) for row in rows} == approx(loci, abs=2)
    assert sorted(row[11] for row in rows) == ["+", "+", "-", "-"]
    assert [row[8:11] for row in fields(Path("dfam").read_text())] == [[row[11], *row[6:8]] for row in rows]
    assert all(f" both {row[6]:>6} {row[7]:>6} ways\n" in report.replace("both    ", "both") for row in rows)
    assert report.count("  Alignment:\n") == 4 and "Total number of hits:                      4" in report


def test_nhmmer_takes_a_sequence_as_its_query_and_searches_one_strand(hmmer, genome):
    Path("query.fa").write_text(f">piece\n{genome[0].textize().sequence[5700:5850]}\n")
    hmmer("nhmmer --crick -E 1e-9 --tblout hits query.fa genome.fa")
    rows = fields(Path("hits").read_text())
    assert {row[11] for row in rows} == {"-"} and ["8300", "8151"] in [row[8:10] for row in rows]
    assert "needs DNA or RNA" in hmmer("nhmmer library.hmm genome.fa", status=1)
