"""The report and the tables, read by Biopython, against what HMMER itself finds."""

import io
import json
import math
from functools import cache
from urllib.parse import unquote

import pyhmmer
import pytest
from Bio import AlignIO, SearchIO, SeqIO
from Bio.Seq import Seq
from pytest import approx

from tests.search_samples import DATA, library, proteins

ORIENTATIONS = pytest.mark.parametrize("scan", [False, True], ids=["search", "scan"])
# Weak domains come from sampled paths, which no two programs draw alike.
STRONG = {"E": 1e-3, "domE": 1e-6}
STRONG_FLAGS = ("-E", 1e-3, "--domE", 1e-6)


@cache
def hmmer_results(targets, scan):
    with pyhmmer.easel.SequenceFile(targets, digital=True) as file:
        sequences = file.read_block()
    if scan:
        return list(pyhmmer.hmmscan(sequences, library(), cpus=1, **STRONG))
    return list(pyhmmer.hmmsearch(library(), sequences, cpus=1, **STRONG))


def hmmer_table(targets, scan, kind):
    stream = io.BytesIO()
    for number, hits in enumerate(hmmer_results(targets, scan)):
        hits.write(stream, format=kind, header=number == 0)
    return stream.getvalue().decode()


@cache
def sampled(targets):
    """The pairs whose envelopes HMMER drew at random."""
    rows = [line.split() for line in hmmer_table(targets, False, "targets").splitlines() if line[0] != "#"]
    return {frozenset((row[0], row[2])) for row in rows if row[12] != "0"}


def assert_alike(ours, theirs, but=()):
    """Every plain attribute that Biopython has set, to the precision of the text."""
    plain = {name: value for name, value in vars(theirs).items() if isinstance(value, int | float | str)}
    assert plain
    for name in plain.keys() - but:
        mine, value = getattr(ours, name), plain[name]
        if "evalue" in name and value:
            assert math.log(mine) == approx(math.log(value), abs=0.2), name
        else:
            assert mine == (approx(value, abs=0.21) if isinstance(value, float) else value), name


@ORIENTATIONS
@pytest.mark.parametrize(("flag", "kind"), [("--tblout", "targets"), ("--domtblout", "domains")])
def test_biopython_gets_from_the_tables_what_it_gets_from_hmmers(hmmkit, inputs, scan, flag, kind):
    ours = hmmkit("score", *inputs, *STRONG_FLAGS, "-o", "/dev/null", flag, "-", *["--by-sequence"] * scan)
    theirs = hmmer_table(inputs[1], scan, kind)
    assert ours.splitlines()[:3] == theirs.splitlines()[:3]
    assert ours.endswith("# [ok]\n")
    format = "hmmer3-tab" if kind == "targets" else f"hmm{'scan' if scan else 'search'}3-domtab"
    results = [list(SearchIO.parse(io.StringIO(text), format)) for text in (ours, theirs)]
    assert sum(map(len, results[1])) > 40
    for query, their_query in zip(*results, strict=True):
        assert_alike(query, their_query)
        assert query.hit_keys == their_query.hit_keys
        for hit, their_hit in zip(query, their_query, strict=True):
            assert_alike(hit, their_hit)
            for domain, their_domain in zip(hit, their_hit, strict=True):
                is_sampled = {query.id, hit.id} in sampled(inputs[1])
                assert_alike(domain, their_domain, but=("env_start", "env_end") * is_sampled)
                assert_alike(domain[0], their_domain[0])


@ORIENTATIONS
def test_biopython_reads_hmmers_hits_and_alignments_from_the_report(hmmkit, inputs, scan):
    report = hmmkit("score", *inputs, *STRONG_FLAGS, *["--by-sequence"] * scan)
    queries = list(SearchIO.parse(io.StringIO(report), "hmmer3-text"))
    assert len(queries) == (len(proteins()) if scan else len(library()))
    for query, hits in zip(queries, hmmer_results(inputs[1], scan), strict=True):
        assert (query.id, query.program) == (hits.query.name, "hmmscan" if scan else "hmmsearch")
        assert query.hit_keys == [hit.name for hit in hits.reported]
        for hit, their_hit in zip(query, hits.reported, strict=True):
            assert (hit.bitscore, hit.is_included) == (approx(their_hit.score, abs=0.21), their_hit.included)
            for domain, theirs in zip(hit, their_hit.domains.reported, strict=True):
                model, target = (domain.hit, domain.query) if scan else (domain.query, domain.hit)
                shown = theirs.alignment
                assert (str(model.seq), str(target.seq)) == (shown.hmm_sequence, shown.target_sequence)
                assert domain.aln_annotation["similarity"] == shown.identity_sequence
                assert domain.aln_annotation["PP"] == shown.posterior_probabilities
                if {query.id, hit.id} not in sampled(inputs[1]):
                    assert (domain.env_start + 1, domain.env_end) == (theirs.env_from, theirs.env_to)


def test_the_report_keeps_to_its_width_and_can_show_accessions(hmmkit, inputs):
    def widest(*flags):
        return max(len(line) for line in hmmkit("score", *inputs, *flags).splitlines() if line[:1] != "#")

    assert widest() <= 121 < widest("--textw", 150) <= 151 < widest("--notextw")
    assert ">> PF99999.1 " in hmmkit("score", *inputs, "--by-sequence", "--acc", "--noali")


def test_the_alignment_of_included_domains_is_hmmers(hmmkit, inputs):
    flags = "--incE", 1e-3, "--incdomE", 1e-6, "-o", "/dev/null", "-A", "-"
    ours = list(AlignIO.parse(io.StringIO(hmmkit("score", *inputs, *flags)), "stockholm"))
    with pyhmmer.easel.SequenceFile(inputs[1], digital=True) as file:
        searches = pyhmmer.hmmsearch(library(), file.read_block(), cpus=1, incE=1e-3, incdomE=1e-6)
        for alignment, hits in zip(ours, searches, strict=True):
            theirs = hits.to_msa(library()[0].alphabet, all_consensus_cols=True)
            rows = [row.replace(".", "-") for row in theirs.alignment]
            assert [(row.id, str(row.seq)) for row in alignment] == list(zip(theirs.names, rows, strict=True))


def test_all_formats_hold_the_same_domains(hmmkit, inputs):
    rows = hmmkit.rows("score", *inputs, "--domains")
    objects = [
        json.loads(line) for line in hmmkit("score", *inputs, "--domains", "--format", "jsonl").splitlines()
    ]
    features = [line.split("\t") for line in hmmkit("score", *inputs, "--format", "gff3").splitlines()[1:]]
    for row, item, feature in zip(rows, objects, features, strict=True):
        assert (item["score"], item["ali_from"]) == (float(row["score"]), int(row["ali_from"]))
        assert [feature[0], *feature[3:6]] == [
            row[name] for name in ("sequence", "ali_from", "ali_to", "score")
        ]
        assert f"Target={row['model']} {row['hmm_from']} {row['hmm_to']};" in feature[8]


def test_fasta_outputs_hold_the_sequences_and_their_domains(hmmkit, inputs, tmp_path):
    files = "--hit-fasta", tmp_path / "hits.fa", "--domain-fasta", tmp_path / "domains.fa"
    rows = hmmkit.rows("score", *inputs, "--domains", *STRONG_FLAGS, *files)
    found = {row["sequence"] for row in hmmkit.rows("score", *inputs, *STRONG_FLAGS)}
    hits = [(record.id, str(record.seq)) for record in SeqIO.parse(files[1], "fasta")]
    assert hits == [item for item in proteins().items() if item[0] in found]
    for row, record in zip(rows, SeqIO.parse(files[3], "fasta"), strict=True):
        assert record.id == f"{row['sequence']}/{row['ali_from']}-{row['ali_to']}"
        assert record.seq == proteins()[row["sequence"]][int(row["ali_from"]) - 1 : int(row["ali_to"])]


def test_a_translated_hit_on_the_reverse_strand_counts_down_in_codons(hmmkit, inputs, tmp_path):
    contig = SeqIO.read(DATA / "globin_locus.fa", "fasta").seq[34000:36000].reverse_complement()
    (tmp_path / "contig.fa").write_text(f">contig\n{contig}\n")
    report = hmmkit("score", "--translate", "-E", 1e-15, inputs[0], tmp_path / "contig.fa")
    lines = [line.split() for line in report.splitlines() if line.split()[:1] == ["contig"]]
    assert lines
    for _, first, letters, last in lines:
        codons = Seq(contig[int(last) - 1 : int(first)]).reverse_complement()
        assert codons.translate() == letters.replace("-", "").upper()


def test_odd_names_stay_text_in_every_format(hmmkit, inputs, tmp_path):
    name, description = "=a;b,c%", "@tab\there \x1b[31m"
    (tmp_path / "odd.fa").write_text(f">{name} {description}\n{proteins()['twins']}\n")
    outputs = {
        format: hmmkit("score", inputs[0], tmp_path / "odd.fa", "--format", format)
        for format in ("report", "tsv", "csv", "jsonl", "gff3")
    }
    assert not any("\x1b" in text for text in outputs.values())
    assert {line.count("\t") for line in outputs["tsv"].splitlines()} == {7}
    assert f'"\'{name}"' in outputs["csv"] and ",'@tab" in outputs["csv"]
    assert json.loads(outputs["jsonl"].splitlines()[0])["description"] == description
    assert unquote(outputs["gff3"].splitlines()[1].split("\t")[0]) == name
