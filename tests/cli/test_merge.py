import gzip
from pathlib import Path

import pytest

from tests.search_samples import DATA

STORED = Path(__file__).parent / "shards"
SIDE_FILES = ("--tblout", "--domtblout", "--hit-fasta", "--domain-fasta")


def make_shards(hmmkit, folder, count, *arguments):
    paths = [folder / f"{number}.gz" for number in range(1, count + 1)]
    for number, path in enumerate(paths, 1):
        hmmkit("score", "--shard", f"{number}/{count}", "-o", path, *arguments)
    return paths


@pytest.mark.parametrize(
    ("search", "shown"),
    [
        ("", "-A -"),
        ("--by-sequence -E 1e-10", "--no-overlap"),
        ("--all --domZ 7", "--format jsonl --domains --best-model"),
        ("--sigma 1e-9 --cut_ga --fallback-evalue 1", "--format gff3 --min-identity 0.3"),
        ("--format tsv --columns sequence,z,loglik,identity", ""),
    ],
)
def test_merged_shards_are_the_bytes_of_one_search(hmmkit, inputs, tmp_path, search, shown):
    shards = make_shards(hmmkit, tmp_path, 3, *inputs, *search.split())
    outputs = [*shown.split(), *(word for flag in SIDE_FILES for word in (flag, "-"))]
    assert hmmkit("merge", *reversed(shards), *outputs) == hmmkit("score", *inputs, *search.split(), *outputs)


def test_shards_of_genome_and_translated_searches(hmmkit, inputs, tmp_path, monkeypatch):
    monkeypatch.setattr("hmmkit.score.translate._STRETCH", 1 << 14)
    monkeypatch.setattr("hmmkit.score.genome._CORE_LENGTH", 1 << 14)
    hmmkit("build", "-o", tmp_path / "exon.hmm", DATA / "globin_exon.sto")
    for search in ([tmp_path / "exon.hmm"], [inputs[0], "--translate"]):
        whole = hmmkit("score", *search, DATA / "globin_locus.fa")
        assert whole.count(">> ") > 4
        assert hmmkit("merge", *make_shards(hmmkit, tmp_path, 2, *search, DATA / "globin_locus.fa")) == whole


def test_more_shards_than_sequences(hmmkit, inputs, tmp_path):
    (tmp_path / "one.fa").write_text(">" + inputs[1].read_text().split(">")[-1])
    search = inputs[0], tmp_path / "one.fa"
    assert hmmkit("merge", *make_shards(hmmkit, tmp_path, 2, *search)) == hmmkit("score", *search)


def test_missing_repeated_and_foreign_shards_are_errors(hmmkit, inputs, tmp_path):
    first, second = make_shards(hmmkit, tmp_path, 2, *inputs, "--noali")
    assert "missing 1 of 2 shards: 1" in hmmkit("merge", second, status=1)
    assert "both shard 1/2" in hmmkit("merge", first, second, first, status=1)
    assert "without --noali" in hmmkit("merge", first, second, "-A", "-", status=1)
    assert "not a shard" in hmmkit("merge", first, inputs[1], status=1)
    (tmp_path / "renamed.fa").write_text(inputs[1].read_text().replace("twins", "pair"))
    (tmp_path / "renamed.hmm").write_text(inputs[0].read_text().replace("globin_start", "start"))
    for subject, arguments in {
        "options": ["2/2", *inputs, "-E", 1],
        "number of shards": ["2/3", *inputs],
        "targets": ["2/2", inputs[0], tmp_path / "renamed.fa"],
        "models": ["2/2", tmp_path / "renamed.hmm", inputs[1]],
    }.items():
        hmmkit("score", "-o", second, "--shard", *arguments)
        assert f"{subject} differs" in hmmkit("merge", first, second, status=1)


@pytest.mark.parametrize(
    ("harm", "named"),
    [
        (lambda text: text[: text.rindex('{"end"')], "truncated"),
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: text.replace('"index":0', '"index":2'), "checksum"),
        (lambda text: text.replace('"version":1', '"version":2'), "version 2"),
        (lambda text: text + text, "a file of its own"),
    ],
)
def test_a_harmed_shard_is_refused(hmmkit, tmp_path, harm, named):
    (tmp_path / "harmed").write_text(harm((STORED / "1.jsonl").read_text()))
    assert named in hmmkit("merge", tmp_path / "harmed", STORED / "2.jsonl", status=1)


def test_shards_of_format_version_1_stay_readable(hmmkit, tmp_path):
    (tmp_path / "2.gz").write_bytes(gzip.compress((STORED / "2.jsonl").read_bytes()))
    merged = hmmkit("merge", STORED / "1.jsonl", tmp_path / "2.gz", "--format", "tsv", "--domains")
    assert merged == (STORED / "merged.tsv").read_text()
