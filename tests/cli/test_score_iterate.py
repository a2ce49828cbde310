import io
import sys

import pyhmmer
import pytest
from pytest import approx

from hmmkit.io.alignments import read_alignments
from tests.search_samples import DATA, proteins

TARGETS = DATA / "proteins.fa"
LABELS = dict(line.split("\t") for line in (DATA / "labels.tsv").read_text().splitlines())
GLOBINS = [name for name, label in LABELS.items() if label == "globin"]


def query_file(folder, *names):
    path = folder / "queries.fa"
    path.write_text("".join(f">{name}\n{proteins()[name]}\n" for name in names))
    return path


def scores(rows):
    return {row["sequence"]: float(row["score"]) for row in rows if float(row["evalue"]) < 1e-4}


@pytest.mark.parametrize("rounds", [1, 2])
def test_the_hmmer_preset_scores_as_jackhmmer_does(hmmkit, tmp_path, rounds):
    query = query_file(tmp_path, GLOBINS[0])
    amino = pyhmmer.easel.Alphabet.amino()
    with pyhmmer.easel.SequenceFile(TARGETS, digital=True, alphabet=amino) as file:
        targets = file.read_block()
    sequence = pyhmmer.easel.TextSequence(name=GLOBINS[0], sequence=proteins()[GLOBINS[0]]).digitize(amino)
    # Sampled envelopes go into the next round's model, so jackhmmer's own scores move with its seed.
    lasts = [
        next(pyhmmer.jackhmmer([sequence], targets, max_iterations=rounds, cpus=1, seed=seed))
        for seed in range(1, 7)
    ]
    thresholds = "--incE", 1e-3, "--incdomE", 1e-3
    ours = scores(hmmkit.rows("score", "--iterate", rounds, "--preset", "hmmer", *thresholds, query, TARGETS))
    assert len(ours) >= 4
    assert any(
        ours == approx({hit.name: hit.score for hit in last.hits if hit.name in ours}, abs=0.2)
        for last in lasts
    )


def test_iteration_gathers_the_family_and_saves_what_it_searched_with(hmmkit, tmp_path):
    query, model, alignment = query_file(tmp_path, GLOBINS[0]), tmp_path / "last.hmm", tmp_path / "last.sto"
    first = hmmkit.rows("score", "--iterate", 1, query, TARGETS)
    last = hmmkit.rows(
        "score", "--iterate", 9, "--save-model", model, "--save-alignment", alignment, query, TARGETS
    )
    assert hmmkit.errors.endswith("converged\n")
    assert set(scores(first)) < set(scores(last)) <= set(GLOBINS)
    assert scores(hmmkit.rows("score", model, TARGETS)) == approx(scores(last), abs=0.01)
    names = next(read_alignments(alignment)).names
    assert names[0] == GLOBINS[0]
    assert {name.rpartition("/")[0] for name in names[1:]} >= set(scores(last))


def test_queries_share_passes_but_not_results(hmmkit, tmp_path):
    names = GLOBINS[0], next(name for name in proteins() if name not in GLOBINS), GLOBINS[-1]
    apart = [hmmkit.rows("score", "--iterate", 3, query_file(tmp_path, name), TARGETS) for name in names]
    together = hmmkit.rows("score", "--iterate", 3, "--cpu", 2, query_file(tmp_path, *names), TARGETS)
    assert together == [row for rows in apart for row in rows]


def test_an_alignment_starts_as_its_model_does(hmmkit, tmp_path):
    model = tmp_path / "globin.hmm"
    hmmkit("build", "-o", model, DATA / "globins.sto")
    plain = scores(hmmkit.rows("score", model, TARGETS))
    for query in (model, DATA / "globins.sto"):
        assert scores(hmmkit.rows("score", "--iterate", 1, query, TARGETS)) == approx(plain, abs=0.01)
        later = scores(hmmkit.rows("score", "--iterate", 3, query, TARGETS))
        assert set(plain) <= set(later) <= set(GLOBINS)
        assert later != approx(plain, abs=1)


def test_targets_may_come_through_a_pipe(hmmkit, tmp_path, monkeypatch):
    query = query_file(tmp_path, GLOBINS[0])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TARGETS.read_bytes())))
    assert hmmkit.rows("score", "--iterate", 2, query, "-") == hmmkit.rows(
        "score", "--iterate", 2, query, TARGETS
    )


def test_a_model_that_finds_nothing_converges_at_once(hmmkit, tmp_path):
    model = tmp_path / "globin.hmm"
    hmmkit("build", "-o", model, DATA / "globins.sto")
    assert hmmkit.rows("score", "--iterate", 3, "-E", 1e-3, model, DATA / "flavodoxins.fa") == []
    assert hmmkit.errors == "hmmkit: globin, round 1: 0 included, 0 new, 0 lost; converged\n"


def test_flags_that_make_no_sense_are_refused(hmmkit):
    assert "needs --iterate" in hmmkit("score", "--save-model", "x", "a", "b", status=2)
    assert "exclude" in hmmkit("score", "--iterate", 2, "--cut_ga", "a", "b", status=2)
