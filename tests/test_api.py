import doctest
import inspect
import json
import re
import subprocess
import sys

import pytest

import hmmkit
from tests.samples import DATA, run_hmmkit

MANUAL = DATA.parent / "docs" / "python.md"


@pytest.fixture(scope="module")
def model():
    return hmmkit.build_model(hmmkit.read_alignments(DATA / "globins.sto")[0])


def test_the_examples_in_the_manual(monkeypatch):
    monkeypatch.chdir(DATA.parent)
    outcome = doctest.testfile(str(MANUAL), module_relative=False)
    assert outcome.failed == 0 < outcome.attempted


@pytest.mark.parametrize("name", hmmkit.__all__)
def test_the_manual_lists_every_name_and_default(name):
    rows = [line for line in MANUAL.read_text().splitlines() if re.search(rf"`{name}[`(]", line)]
    assert rows
    if inspect.isfunction(function := getattr(hmmkit, name)):
        for parameter in inspect.signature(function).parameters.values():
            default = (
                "" if parameter.default is parameter.empty else f"={parameter.default!r}".replace("'", '"')
            )
            assert parameter.name + default in " ".join(rows)


def test_importing_the_package_loads_no_numpy():
    code = "import sys, hmmkit; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("domains", [False, True])
def test_rows_are_those_of_the_command(model, tmp_path, domains):
    hmmkit.write_models(tmp_path / "model.hmm.gz", model)
    flags = ["--format", "jsonl", *(["--domains"] if domains else [])]
    printed = run_hmmkit("score", *flags, tmp_path / "model.hmm.gz", DATA / "proteins.fa").stdout
    models, sequences = (
        hmmkit.read_models(tmp_path / "model.hmm.gz"),
        hmmkit.read_sequences(DATA / "proteins.fa"),
    )
    assert hmmkit.score_sequences(models, sequences, domains=domains) == list(
        map(json.loads, printed.splitlines())
    )


def test_sequences_and_alignments_survive_their_files(model, tmp_path):
    sequences = [(f"{name} a sample", letters) for name, letters in hmmkit.emit_sequences(model, 4)]
    hmmkit.write_sequences(tmp_path / "samples.fa", dict(sequences))
    assert hmmkit.read_sequences(tmp_path / "samples.fa") == sequences
    alignment = hmmkit.align_sequences(model, tmp_path / "samples.fa")
    hmmkit.write_alignment(tmp_path / "samples.sto", alignment)
    assert hmmkit.read_alignments(tmp_path / "samples.sto")[0].row_texts() == alignment.row_texts()


def test_a_model_matches_itself_locally(model):
    (row,) = hmmkit.compare_models(model, local=True)
    assert row["evalue"] < 1e-10
    assert (row["a_from"], row["a_to"]) == (row["b_from"], row["b_to"])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda model: hmmkit.score_sequences(model, {"odd_one": "MKV@LA"}), "odd_one"),
        (lambda model: hmmkit.score_sequences(model, {"two\nlines": "MKV"}), "one line"),
        (lambda model: hmmkit.score_sequences(model, {}, mode="sideways"), "glocal"),
        (lambda model: hmmkit.score_sequences(model, {}, columns=["bits"]), "score"),
        (lambda model: hmmkit.score_sequences(model, {}, sensitive=True, null="flat"), "of its own"),
        (lambda _: hmmkit.score_sequences("model.hmm", {}), "read_models"),
        (lambda _: hmmkit.build_model({"a": "MKVLA", "b": "MKVLAWEDF"}), "train"),
        (lambda _: hmmkit.train_model({"a": "MKVLA"}, method="ma"), "negative"),
        (lambda model: hmmkit.align_sequences(model, {"a": "MKV"}, threads=0), "at least 1"),
    ],
)
def test_bad_input_names_its_cause(model, call, cause):
    with pytest.raises(hmmkit.InputError, match=cause):
        call(model)
