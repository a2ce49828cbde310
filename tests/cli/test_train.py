import json

import numpy as np
import pyhmmer
import pytest

from hmmkit.io.sequences import write_fasta
from hmmkit.io.tables import read_table
from tests.train.families import family


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["yes.fa", "no.fa"]):
        with open(name, "w") as out:
            write_fasta(out, family(np.random.default_rng(seed), 30, 8)[0])
    (tmp_path / "coins.fa").write_text(">a\nHHTH\n>b\nHTHHH\n")
    (tmp_path / "empty.fa").write_text("")


@pytest.fixture
def train(hmmkit):
    return lambda arguments, status=0: hmmkit("train", *arguments.split(), status=status)


def test_hmmer_reads_the_model_and_the_alignment_and_finds_the_family(train):
    train("-o yes.hmm -A yes.sto --trace trace.tsv yes.fa")
    with pyhmmer.plan7.HMMFile("yes.hmm") as models, pyhmmer.easel.MSAFile("yes.sto") as alignments:
        model, alignment = models.read(), alignments.read()
    with pyhmmer.easel.SequenceFile("yes.fa", digital=True, alphabet=model.alphabet) as sequences:
        (hits,) = pyhmmer.hmmsearch([model], sequences.read_block(), cpus=1)
    assert (model.name, model.M, len(alignment.names), len(hits.included)) == ("yes", 30, 8, 8)
    objectives = [float(row["objective"]) for row in read_table("trace.tsv")]
    assert len(objectives) > 1 and objectives == sorted(objectives)


def test_the_bytes_do_not_depend_on_the_threads(train, tmp_path, monkeypatch):
    monkeypatch.setattr("hmmkit.train.examples._RESIDUES_AT_ONCE", 50)
    for threads in 1, 3:
        train(f"--cpu {threads} --restarts 2 -o {threads}.hmm -A {threads}.sto yes.fa")
    for ending in "hmm", "sto":
        assert (tmp_path / f"1.{ending}").read_bytes() == (tmp_path / f"3.{ending}").read_bytes()


def test_a_general_model_over_any_letters_can_be_trained_further_toward_targets(hmmkit, train, tmp_path):
    train("--alphabet HT --topology full --states 1 --prior-weight 0 -o coin.json coins.fa")
    assert json.loads((tmp_path / "coin.json").read_text())["states"]["s1"]["emit"]["H"] == pytest.approx(
        7 / 9
    )
    rows = {"a": np.log(0.6**3 * 0.4 * 0.5**4), "b": np.log(0.6**4 * 0.4 * 0.5**5)}
    (tmp_path / "t.tsv").write_text("sequence\tloglik\n" + "".join(f"{k}\t{v}\n" for k, v in rows.items()))
    train(
        "--init coin.json --method ma --online --target-logliks t.tsv --prior-weight 0 -o new.json coins.fa"
    )
    reached = hmmkit.rows("score", "--all", "--columns", "sequence,loglik", "new.json", "coins.fa")
    assert {row["sequence"]: float(row["loglik"]) for row in reached} == pytest.approx(rows, abs=0.3)


def test_cross_validation_prints_each_fold_and_the_sum(train):
    table = train("--negatives no.fa --method sem --cross-validate 2 yes.fa")
    assert [line.split("\t")[:4] for line in table.splitlines()] == [
        ["fold", "positives", "negatives", "errors"],
        ["1", "4", "4", "0"],
        ["2", "4", "4", "0"],
        ["all", "8", "8", "0"],
    ]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("--method ma yes.fa", 2, "needs --negatives or --target-logliks"),
        ("--negatives no.fa yes.fa", 2, "--negatives needs --method ma or sem"),
        ("--online yes.fa", 2, "--online needs --method baldi or ma"),
        ("--states 3 yes.fa", 2, "--states needs --topology"),
        ("--topology full -A a.sto yes.fa", 2, "-A is for profiles only"),
        ("-A out yes.fa", 2, "two results would go to out"),
        ("--dna --rna yes.fa", 2, "exclude each other"),
        ("empty.fa", 1, "empty.fa: there are no sequences"),
        ("--method sem --negatives empty.fa yes.fa", 1, "empty.fa: there are no sequences"),
        ("--alphabet HT coins.fa", 1, "a profile needs amino acids"),
        ("--negatives no.fa --cross-validate 9 yes.fa", 1, "9 folds need 9 positive sequences"),
    ],
)
def test_mistakes_are_explained_and_leave_no_file(train, tmp_path, arguments, status, message):
    assert message in train(f"-o out {arguments}", status)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a\t-3\n", "no row for b"),
        ("a\t0.5\n", "give ln P"),
        ("a\tnan\n", "give ln P"),
        ("a\t-1\na\t-2\n", "two different"),
    ],
)
def test_bad_targets_are_explained(train, tmp_path, rows, message):
    (tmp_path / "t.tsv").write_text("sequence\tloglik\n" + rows)
    assert message in train("--method ma --target-logliks t.tsv coins.fa", 1)
