from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from hmmkit.cli.main import run
from hmmkit.io.models import read_models, write_model
from hmmkit.io.sequences import write_fasta
from hmmkit.io.tables import read_table
from tests.samples import block_of, gapless_member, random_profile, random_residues

DATA = Path(__file__).parents[2] / "data"
MEMBERS, UNRELATED = 20, 300


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    profile = random_profile(rng, 50, gappiness=0.03)
    sequences = [gapless_member(rng, profile) for _ in range(MEMBERS)]
    sequences += [random_residues(rng, length) for length in rng.integers(40, 150, UNRELATED)]
    with open("raw.hmm", "w") as out:
        write_model(out, profile)
    with open("db.fa", "w") as out:
        write_fasta(out, block_of(sequences))


def hmmkit(line, status=0):
    assert run(line.split()) == status


def test_settings_accumulate_and_score_as_fresh_ones_do(capfd):
    hmmkit("calibrate -o one.hmm raw.hmm")
    assert capfd.readouterr().err.count("goodness of fit") == 3
    hmmkit("calibrate --mode glocal -o two.hmm one.hmm")
    hmmkit("calibrate --sensitive -o two.hmm two.hmm")
    (model,) = read_models("two.hmm")
    assert model.statistics and set(model.fits) == {"glocal/forward/multihit/background/plan7", "sensitive"}
    for setting in "--mode glocal", "--sensitive":
        capfd.readouterr()
        hmmkit(f"score {setting} --format tsv one.hmm db.fa")
        fresh = capfd.readouterr()
        hmmkit(f"score {setting} --format tsv two.hmm db.fa")
        assert capfd.readouterr() == (fresh.out, "")
        assert fresh.err.count("in memory") == 1 and fresh.out.count("\n") > MEMBERS


def test_the_seed_and_the_sample_are_obeyed():
    for name, flags in ("a", ""), ("b", "--cpu 2"), ("c", "--seed 1"), ("d", "--length 50"):
        hmmkit(f"calibrate -q --num 150 {flags} --fits {name}.tsv -o {name}.hmm raw.hmm")
    a, b, c, d = (Path(f"{name}.hmm").read_text() for name in "abcd")
    assert a == b and len({a, c, d}) == 3
    assert [row["sequences"] for row in read_table("a.tsv")] == ["150"] * 3


@pytest.mark.parametrize("setting", ["", "--sensitive", "--mode glocal --algorithm viterbi"])
def test_a_database_is_fitted_with_its_true_hits_censored(setting):
    hmmkit(f"calibrate {setting} --db db.fa --fits fits.tsv --histogram bins.tsv -o fit.hmm raw.hmm")
    fit = list(read_table("fits.tsv"))[-1]
    assert int(fit["censored"]) == approx(MEMBERS, abs=1)
    bins = [row for row in read_table("bins.tsv") if row["setting"] == fit["setting"]]
    assert sum(int(row["observed"]) for row in bins) == int(fit["sequences"])
    hmmkit(f"score {setting} --all --format tsv -o hits.tsv fit.hmm db.fa")
    assert sum(float(row["evalue"]) < 12 for row in read_table("hits.tsv")) == approx(MEMBERS + 12, abs=6)


def test_a_null_from_a_file_is_the_null_that_it_lists(capfd):
    Path("flat.txt").write_text("amino\n# counts\n" + "".join(f"{x} 7\n" for x in "ACDEFGHIKLMNPQRSTVWY"))
    tables = []
    for null in "flat", "flat.txt":
        hmmkit(f"score -q --null {null} --format tsv raw.hmm db.fa")
        tables.append(capfd.readouterr().out)
    assert tables[0] == tables[1]


@pytest.mark.parametrize(
    ("text", "flags", "status", "message"),
    [
        ("A 1\nC many\n", "--null input", 1, "line 2"),
        ("A 1\nA 2\n", "--null input", 1, "twice"),
        ("A 0\n", "--null input", 1, "above 0"),
        ("? 1\n", "--null input", 1, "letter ?"),
        ("", "--null gemoetric", 2, "neither a file"),
        ("", "--sensitive --mode glocal", 2, "leave out --mode"),
        (">one\nMKWVLLE\n", "--db input", 1, "larger"),
    ],
)
def test_bad_input_is_explained_and_leaves_no_file(text, flags, status, message, capfd):
    Path("input").write_text(text)
    hmmkit(f"calibrate {flags} -o out.hmm raw.hmm", status)
    assert message in capfd.readouterr().err and not Path("out.hmm").exists()


def test_the_example_models_know_their_sequences():
    rng = np.random.default_rng(1)
    mature = "".join(rng.choice(list("ADEGKLNPRSTV"), 60))
    Path("signal.fa").write_text(
        f">secreted\nMKKTAIALLVALAGFATVAQA{mature}\n>plain\nM{mature}\n>cut\n{mature}\n"
    )
    Path("cpg.fa").write_text(f">island\n{'GCGCCGCGGA' * 30}\n>other\n{'ATCGAGTCAC' * 30}\n")
    for model, targets in ("signal_peptide", "signal"), ("cpg_island", "cpg"):
        assert run(["calibrate", "-q", "-o", "model.json", str(DATA / f"{model}.json")]) == 0
        hmmkit(f"score --all --format tsv -o hits.tsv model.json {targets}.fa")
        best, other, *_ = read_table("hits.tsv")
        assert best["sequence"] in ("secreted", "island")
        assert float(best["evalue"]) < 0.02 < float(other["evalue"])
