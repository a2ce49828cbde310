from dataclasses import replace

import pytest

from tests.io_samples import COIN, model_text, small_profile


@pytest.fixture
def files(tmp_path):
    (tmp_path / "profile").write_text(model_text([replace(small_profile(), cutoffs={"GA": (25, 20.5)})]))
    (tmp_path / "coin").write_text(COIN)
    (tmp_path / "pair.afa").write_text(">a\nWKE\n>b\nWR-\n")
    return tmp_path


def test_models_of_both_kinds(hmmkit, files):
    columns = "model,kind,alphabet,length,ga,ga_domain,states"
    text = hmmkit("info", "--format", "csv", "--columns", columns, files / "profile", files / "coin")
    assert text.splitlines() == [columns, "small,profile,amino,3,25,20.5,12", "coin,general,HT,1,,,3"]


def test_an_alignment(hmmkit, files):
    (row,) = hmmkit.rows("info", files / "pair.afa")
    assert (row["alignment"], row["residues"], row["identity"], row["consensus"]) == (
        "pair",
        "5",
        "0.5000",
        "WKE",
    )
    assert float(row["sum_of_pairs"]) == 11 + 2 - 4
    (row,) = hmmkit.rows("info", "--mx", "PAM250", "--gap-score", "-1", files / "pair.afa")
    assert float(row["sum_of_pairs"]) == 17 + 3 - 1


def test_the_frequency_profile(hmmkit, files):
    rows = hmmkit.rows("info", "--frequencies", files / "pair.afa")
    found = [f"{row['column']}{row['letter']}{row['frequency']}" for row in rows]
    assert found == ["1W1", "2K0.5", "2R0.5", "3E0.5", "3-0.5"]


def test_options_must_fit_the_input(hmmkit, files):
    assert "is for alignments" in hmmkit("info", "--frequencies", files / "coin", status=2)
    assert "no column 'ga'" in hmmkit("info", "--columns", "ga", files / "pair.afa", status=2)
