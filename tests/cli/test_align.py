"""`align` and `emit` on the command line."""

import io
import os
import shutil
import subprocess
import sys

import pyhmmer
import pytest

from hmmkit.io.alignments import read_alignments
from hmmkit.io.models import read_models
from tests.search_samples import DATA, library, proteins

SIGNAL = DATA / "signal_peptide.json"


@pytest.fixture
def globin(tmp_path):
    with open(tmp_path / "globin.hmm", "wb") as file:
        library()[0].write(file)
    return tmp_path / "globin.hmm"


@pytest.fixture
def globins(tmp_path):
    chosen = [name for name in proteins() if name.startswith(("HB", "MYG", "GLB_", "chimera"))]
    (tmp_path / "globins.fa").write_text(
        "".join(f">{name} about it\n{proteins()[name]}\n" for name in chosen)
    )
    return tmp_path / "globins.fa"


@pytest.mark.parametrize(
    ("outformat", "trim"),
    [("stockholm", False), ("pfam", True), ("a2m", False), ("psiblast", True), ("afa", False)],
)
def test_the_output_is_hmmaligns(hmmkit, globin, globins, outformat, trim):
    with pyhmmer.easel.SequenceFile(globins, digital=True) as file, pyhmmer.plan7.HMMFile(globin) as models:
        expected = pyhmmer.hmmalign(models.read(), file.read_block(), trim=trim, all_consensus_cols=True)
    expected.write(text := io.BytesIO(), outformat)
    ours = hmmkit("align", "--outformat", outformat.upper(), *["--trim"] * trim, globin, globins)
    # A posterior that lies between two tenths may round either way.
    assert sum(a != b for a, b in zip(ours, text.getvalue().decode(), strict=True)) <= 2 * ("PP" in ours)


def test_mapali_keeps_the_seeds_columns_and_refuses_another_alignment(hmmkit, globin, globins, tmp_path):
    hmmkit("align", "--mapali", DATA / "globins.sto", "--match-only", "-o", tmp_path / "out", globin, globins)
    [seed], [found] = read_alignments(DATA / "globins.sto"), read_alignments(tmp_path / "out")
    assert found.names[: len(seed)] == seed.names and len(found) > len(seed)
    assert (
        found.rows[: len(seed)]
        == seed.rows[:, [column - 1 for column in next(read_models(globin)).alignment_columns]]
    ).all()
    (tmp_path / "other.sto").write_text((DATA / "globins.sto").read_text().replace("VHLTPEE", "VHLTPEA"))
    assert "another alignment" in hmmkit(
        "align", "--mapali", tmp_path / "other.sto", globin, globins, status=1
    )


def test_unpadded_formats_are_the_same_in_any_number_of_blocks(hmmkit, globin, globins, monkeypatch):
    whole = hmmkit("align", "--outformat", "a3m", "--mapali", DATA / "globins.sto", globin, globins)
    monkeypatch.setattr("hmmkit.cli.align._BLOCK_RESIDUES", 300)
    assert hmmkit("align", "--outformat", "a3m", "--mapali", DATA / "globins.sto", globin, globins) == whole


def test_a_library_realigns_each_family_to_the_model_of_its_name(hmmkit, inputs, globin, tmp_path):
    family = (DATA / "globins.sto").read_text()
    (tmp_path / "two.sto").write_text(family.replace("ID globin", "ID globin_start") + family)
    hmmkit("align", "-o", tmp_path / "both", inputs[0], tmp_path / "two.sto")
    hmmkit("align", "-o", tmp_path / "one", globin, DATA / "globins.sto")
    (start, whole), [alone] = read_alignments(tmp_path / "both"), read_alignments(tmp_path / "one")
    assert (start.name, start.column_notes["RF"].count("x")) == ("globin_start", library()[1].M)
    assert (whole.rows == alone.rows).all()
    assert "convert --name" in hmmkit("align", *inputs, status=1)
    assert "globin_exon" in hmmkit("align", inputs[0], DATA / "globin_exon.sto", status=1)


def test_no_sequences_give_an_empty_alignment_and_a_warning(hmmkit, globin):
    assert hmmkit("align", "--outformat", "afa", globin, os.devnull) == ""
    assert "empty" in hmmkit.errors


def test_a_general_model_finds_the_paths_that_it_emitted(hmmkit, tmp_path):
    hmmkit("emit", "-N", 5, "-o", tmp_path / "samples", "--paths", tmp_path / "paths", SIGNAL)
    true = dict(line.split("\t") for line in (tmp_path / "paths").read_text().splitlines()[1:])
    found = {row["sequence"]: row["path"] for row in hmmkit.rows("align", SIGNAL, tmp_path / "samples")}
    pairs = [pair for name in true for pair in zip(true[name].split(), found[name].split(), strict=True)]
    assert sum(one == other for one, other in pairs) > 0.9 * len(pairs)
    residues = hmmkit.rows("align", "--per-residue", SIGNAL, tmp_path / "samples")
    assert [row["state"] for row in residues] == [state for _, state in pairs]
    assert list(residues[0].values()) == ["signal_peptide-sample1", "1", "M", "methionine", "1.0000"]


def test_emit_writes_the_same_samples_as_fasta_and_as_an_alignment(hmmkit, globin):
    common = "emit", "-N", 4, "--mode", "glocal", "--unihit", "-L", 10, globin
    as_rows = hmmkit(*common, "--outformat", "a3m").replace("-sample", "_").replace("-", "")
    assert as_rows.upper().replace("\n", "") == hmmkit(*common).replace("-sample", "_").upper().replace(
        "\n", ""
    )
    letters = hmmkit("emit", "--consensus", globin).partition("\n")[2].replace("\n", "")
    assert letters == library()[0].consensus.upper()


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["align", "--trim", SIGNAL, DATA / "proteins.fa"], 2, "--trim does not apply"),
        (["align", "-", "-"], 2, "only once"),
        (["emit", "--consensus", SIGNAL], 1, "needs a profile"),
        (["emit", "--outformat", "afa", SIGNAL], 1, "needs a profile"),
        (["emit", "-L", 5, SIGNAL], 2, "needs a search --mode"),
        (["emit", "--minl", 0.5, SIGNAL], 2, "needs --consensus"),
        (["emit", "--null", "flat", "--paths", "x", SIGNAL], 2, "does not go with --null"),
    ],
)
def test_flags_that_would_do_nothing_are_refused(hmmkit, arguments, status, message):
    assert message in hmmkit(*arguments, status=status)


@pytest.mark.skipif(shutil.which("make") is None, reason="needs make")
def test_the_example_makefile_builds_scores_and_aligns(tmp_path):
    make = ["make", "-f", DATA / "Makefile", f"HMMKIT={sys.executable} -m hmmkit"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    subprocess.run(make, cwd=tmp_path, env=environment, check=True, capture_output=True)
    [alignment] = read_alignments(tmp_path / "hits.sto")
    hits = [line.split("\t")[1] for line in (tmp_path / "hits.tsv").read_text().splitlines()[1:]]
    assert sorted(alignment.names) == sorted(hits) and "MYG_HUMAN" in hits
    assert subprocess.run([*make, "--question"], cwd=tmp_path).returncode == 0
