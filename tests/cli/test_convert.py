from dataclasses import replace

import pytest

from tests.io_samples import COIN, STOCKHOLM, model_text, models_in, small_profile


@pytest.fixture
def library(tmp_path):
    models = [replace(small_profile(name), accession=f"PF0000{row}.2") for row, name in enumerate("abcd")]
    (tmp_path / "library").write_text(model_text(models))
    return tmp_path / "library"


@pytest.mark.parametrize(("format", "start"), [("hmmer3", "HMMER3/f"), ("hmmer2", "HMMER2.0"), ("json", "[")])
def test_each_format_converts_back(hmmkit, library, tmp_path, format, start):
    hmmkit("convert", "--format", format, "-o", tmp_path / "other", library)
    assert (tmp_path / "other").read_text().startswith(start)
    models = models_in(hmmkit("convert", "--format", "hmmer3", tmp_path / "other"))
    assert [model.name for model in models] == list("abcd")
    assert models[0].match == pytest.approx(small_profile().match, rel=2e-3)


def test_a_json_name_chooses_json(hmmkit, library, tmp_path):
    hmmkit("convert", "--name", "a", "-o", tmp_path / "a.json", library)
    assert (tmp_path / "a.json").read_text().startswith("{")


def test_names_and_accessions_pick_models(hmmkit, library, tmp_path):
    (tmp_path / "names").write_text("# wanted\r\nPF00002\tthe third\r\n\r\nPF00000.2\r\n", "utf-8-sig")
    text = hmmkit("convert", "--name", "d", "--names", tmp_path / "names", library)
    assert [model.name for model in models_in(text)] == list("acd")


def test_a_missing_name_leaves_no_file(hmmkit, library, tmp_path):
    error = hmmkit("convert", "--name", "a", "--name", "z", "-o", tmp_path / "out", library, status=1)
    assert "cannot find 'z'" in error
    assert not (tmp_path / "out").exists()


def test_alignments_are_picked_and_converted(hmmkit, tmp_path):
    (tmp_path / "seeds").write_text(STOCKHOLM.replace("family", "other").replace("MKV", "WWW") + STOCKHOLM)
    arguments = "convert", "--format", "a3m", tmp_path / "seeds"
    assert hmmkit(*arguments, "--name", "family") == ">one the first\nMKVppLAW\n>two\nM-VL-W\n"
    assert "--name" in hmmkit(*arguments, status=1)


@pytest.mark.parametrize(
    ("text", "format", "cause"),
    [(COIN, "hmmer3", "only JSON"), (COIN, "afa", "is for alignments"), (STOCKHOLM, "json", "hmmkit build")],
)
def test_impossible_conversions_are_explained(hmmkit, tmp_path, text, format, cause):
    (tmp_path / "in").write_text(text)
    assert cause in hmmkit("convert", "--format", format, tmp_path / "in", status=1)
