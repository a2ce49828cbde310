"""Thresholds, selection, and the refusals of `score`."""

import os
import subprocess
import sys
from collections import defaultdict
from itertools import combinations

import pyhmmer
import pytest
from pytest import approx

from tests.search_samples import library, proteins


def pairs(rows):
    return {(row["model"], row["sequence"]) for row in rows}


@pytest.mark.parametrize(
    "options",
    [
        {"E": 1e-25},
        {"T": 60, "domT": 70, "incT": 120, "incdomT": 130},
        {"Z": 1e20, "domZ": 1e25, "incE": 1e-15, "incdomE": 1e-12},
        {"F1": 1e-12, "F2": 1e-20, "F3": 1e-30, "domE": 1e-3},
    ],
    ids=lambda options: ",".join(options),
)
def test_thresholds_report_and_include_what_hmmers_do(hmmkit, inputs, options):
    flags = [word for name, value in options.items() for word in ("-" * min(len(name), 2) + name, value)]
    rows = hmmkit.rows("score", *inputs, *flags, "--domains", "--columns", "model,sequence,ali_to,included")
    with pyhmmer.easel.SequenceFile(inputs[1], digital=True) as file:
        expected = [
            (hits.query.name, hit.name, str(domain.alignment.target_to), str(int(domain.included)))
            for hits in pyhmmer.hmmsearch(library(), file.read_block(), cpus=1, **options)
            for hit in hits.reported
            for domain in hit.domains.reported
            if domain.score > 10
        ]
    strong = hmmkit.rows("score", *inputs, "--max", "--domT", 10, "--domains")
    places = {(row["model"], row["sequence"], row["ali_to"]) for row in strong}
    assert len(expected) > 5
    assert [tuple(row.values()) for row in rows if tuple(row.values())[:3] in places] == expected


def test_columns_agree_with_their_definitions(hmmkit, inputs):
    columns = "model,sequence,score,bias,logodds,pvalue,evalue,placements,bound,model_length,length"
    residues = sum(map(len, proteins().values()))
    rows = hmmkit.rows("score", *inputs, "--all", "--columns", columns)
    assert len(rows) == len(library()) * len(proteins())
    for row in rows:
        assert int(row["length"]) == len(proteins()[row["sequence"]])
        assert float(row["evalue"]) == approx(float(row["pvalue"]) * len(proteins()), rel=2e-3, abs=0)
        assert int(row["placements"]) == residues + len(proteins()) * int(row["model_length"])
        assert float(row["bound"]) == approx(
            int(row["placements"]) * 2 ** -float(row["score"]), rel=2e-3, abs=0
        )
    bounded = hmmkit.rows("score", *inputs, "--sigma", 1e-20)
    assert pairs(bounded) == pairs(row for row in rows if float(row["bound"]) <= 1e-20) != set()


def test_coverage_and_identity_of_the_consensus_and_its_half(hmmkit, inputs, tmp_path):
    consensus = library()[2].consensus.upper()
    half = consensus[: len(consensus) // 2]
    (tmp_path / "two.fa").write_text(f">whole\n{consensus}\n>half\n{half}{'P' * 3 * len(half)}\n")
    search = "score", inputs[0], tmp_path / "two.fa", "-T", 50
    whole, part = hmmkit.rows(*search, "--columns", "model_coverage,sequence_coverage,identity")
    assert list(map(float, whole.values())) == approx([1, 1, 1], abs=0.02)
    assert list(map(float, part.values())) == approx([0.5, 0.25, 1], abs=0.03)
    for flag in ("--min-model-coverage", "--min-sequence-coverage"):
        assert pairs(hmmkit.rows(*search, flag, 0.6)) == {("flavodoxin", "whole")}
    assert pairs(hmmkit.rows("score", *inputs, "--min-identity", 0.95)) == {("flavodoxin", "chimera")}


def test_minima_are_for_each_domain_when_the_rows_are_domains(hmmkit, inputs):
    search = "score", *inputs, "--min-sequence-coverage", 0.8
    assert ("globin", "twins") in pairs(hmmkit.rows(*search)) - pairs(hmmkit.rows(*search, "--domains"))


def test_best_model_keeps_the_top_row_of_each_sequence_unchanged(hmmkit, inputs):
    rows = hmmkit.rows("score", *inputs)
    best = {row["sequence"]: row for row in sorted(rows, key=lambda row: float(row["score"]))}
    assert hmmkit.rows("score", *inputs, "--best-model") == [row for row in rows if row in best.values()]
    assert len(best) < len(rows)


def test_no_overlap_drops_only_domains_that_a_better_one_covers(hmmkit, inputs):
    def overlap(first, second):
        starts, ends = ([int(row[edge]) for row in (first, second)] for edge in ("ali_from", "ali_to"))
        return first["sequence"] == second["sequence"] and max(starts) <= min(ends)

    search = "score", *inputs, "--domains", "--columns", "model,sequence,score,ali_from,ali_to"
    rows, kept = hmmkit.rows(*search), hmmkit.rows(*search, "--no-overlap")
    assert not any(overlap(*pair) for pair in combinations(kept, 2))
    for row in rows:
        assert any(overlap(row, other) and float(other["score"]) >= float(row["score"]) for other in kept)
    assert {("globin", "chimera"), ("flavodoxin", "chimera")} <= pairs(kept)
    assert hmmkit.rows(*search, "--max-overlap", 1) == rows != kept


def test_by_sequence_groups_in_input_order_and_counts_models(hmmkit, inputs):
    rows = hmmkit.rows("score", *inputs, "--by-sequence", "--columns", "sequence,pvalue,evalue")
    names = [row["sequence"] for row in rows]
    assert names == sorted(names, key=list(proteins()).index)
    assert [float(row["evalue"]) for row in rows] == approx(
        [3 * float(r["pvalue"]) for r in rows], rel=2e-3, abs=0
    )


def test_models_without_a_gathering_cutoff_need_a_fallback(hmmkit, inputs):
    assert "globin_start has no GA" in hmmkit("score", *inputs, "--cut_ga", status=1)
    everything = hmmkit.rows("score", *inputs)
    rows = hmmkit.rows("score", *inputs, "--cut_ga", "--fallback-score", 40)
    assert pairs(rows) == pairs(
        r for r in everything if float(r["score"]) >= (100 if r["model"] == "globin" else 40)
    )


def test_cutoffs_from_a_table_as_kofam_ships_it(hmmkit, inputs, tmp_path):
    (tmp_path / "ko_list").write_text(
        "knum\tthreshold\tscore_type\tprofile_type\tdefinition\n"
        "PF99999\t130.5\tdomain\tall\ta globin\nglobin_start\t70\tfull\ttrim\tits start\n"
        "flavodoxin\t-\t-\t-\tnone\n"
    )
    best = defaultdict(float)
    for row in hmmkit.rows("score", *inputs, "--domains", "--columns", "model,sequence,score,sequence_score"):
        score = float(row["score" if row["model"] == "globin" else "sequence_score"])
        best[row["model"], row["sequence"]] = max(best[row["model"], row["sequence"]], score)
    least = {"globin": 130.5, "globin_start": 70, "flavodoxin": 200}
    rows = hmmkit.rows("score", *inputs, "--cutoffs", tmp_path / "ko_list", "--fallback-score", 200)
    assert pairs(rows) == {pair for pair, score in best.items() if score >= least[pair[0]]}
    assert {row["model"] for row in rows} == set(least)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("-E 1 -T 1", "-E does not go with -T"),
        ("--cut_ga --domE 1", "--cut_ga does not go with --domE"),
        ("--max --F1 0.1", "--max does not go with --F1"),
        ("--all -E 1", "--all does not go with -E"),
        ("--shard 1/2 --tblout table", "hmmkit merge"),
        ("--shard 0/2", "from 1 to N"),
        ("--fallback-evalue 1", "needs --cutoffs"),
        ("--gencode 4", "needs --translate"),
        ("--columns model", "needs --format"),
        ("--format tsv --columns model,evalu", "'evalu'"),
        ("-E nan", "not a number"),
        ("-o same --tblout same", "the same file"),
        ("- -", "only once"),
    ],
)
def test_bad_usage_is_refused_by_name(hmmkit, inputs, flags, named):
    assert named in hmmkit("score", *inputs, *flags.split(), status=2)


def test_an_output_never_replaces_an_input(hmmkit, inputs):
    assert "an input" in hmmkit("score", *inputs, "-o", inputs[1], status=2)


def test_a_failure_leaves_every_output_as_it_was(hmmkit, inputs, tmp_path):
    (tmp_path / "bad.fa").write_text(">bad\nMKV@LA\n")
    (tmp_path / "table").write_text("kept")
    hmmkit(
        "score",
        *inputs,
        tmp_path / "bad.fa",
        "--tblout",
        tmp_path / "table",
        "-o",
        tmp_path / "new",
        status=1,
    )
    if os.path.exists("/dev/full"):
        assert "space" in hmmkit(
            "score", *inputs, "--tblout", tmp_path / "table", "-o", "/dev/full", status=1
        )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad.fa", "table"]
    assert (tmp_path / "table").read_text() == "kept"


def test_an_empty_file_gives_a_header_and_a_warning_that_quiet_silences(hmmkit, inputs, tmp_path):
    (tmp_path / "empty.fa").touch()
    search = "score", inputs[0], tmp_path / "empty.fa", "--format", "tsv"
    assert hmmkit(*search) == "model\tsequence\tscore\tbias\tevalue\tbound\tdomains\tdescription\n"
    assert "warning" in hmmkit.errors
    hmmkit(*search, "--quiet")
    assert hmmkit.errors == ""


def test_a_closed_pipe_is_quiet_and_the_table_is_still_written(inputs, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "hmmkit", "score", "-q", *inputs, "--tblout", tmp_path / "table"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert (tmp_path / "table").read_text().endswith("# [ok]\n")
