"""HMMER's command lines: how they are read, and the programs that do not search."""

import contextlib
import io
import os
import re
import subprocess
import sys

import numpy as np
import pyhmmer
import pytest
from pytest import approx

from hmmkit.cli.hmmer import PROGRAMS
from hmmkit.errors import InputError
from hmmkit.io.models import read_models
from hmmkit.io.source import Source
from hmmkit.io.ssi import indexed_model
from tests.search_samples import library

NAMES = ["globin", "globin_start", "flavodoxin"]


def hmms(source):
    with pyhmmer.plan7.HMMFile(source) as file:
        return list(file)


def names_in(text):
    return re.findall(r"^NAME +(\S+)", text, re.MULTILINE)


@pytest.mark.parametrize("program", PROGRAMS)
def test_help_names_hmmkit_and_keeps_the_lines_that_callers_parse(hmmer, program):
    text = hmmer(f"{program} -h")
    first, second, *_ = text.splitlines()
    assert first.startswith(f"# {program} :: ")
    assert re.match(r"# HMMER ([0-9.]*)", second)[1] == second.split()[2] == "3.4"
    assert "This is hmmkit" in text and f"hmmkit hmmer {program} " in text


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("hmmsearch --dom 1 a b", "--dom is ambiguous"),
        ("hmmsearch --format tsv a b", "no option --format"),
        ("hmmscan -A x a b", "-A"),
        ("hmmbuild --EmL 10 a b", "does not support --EmL"),
        ("hmmbuild --sta a b", "does not support --stall"),
        ("nhmmer --block_length 50000 a b", "does not support --block_length"),
        ("hmmconvert --outfmt 3/b a", "does not support --outfmt 3/b"),
        ("hmmalign --outformat selex a b", "does not support --outformat selex"),
        ("hmmsearch --tformat ncbi a b", "does not support --tformat ncbi"),
        ("hmmsearch -E 1 -T 1 a b", "-E does not go with -T"),
        ("hmmsearch --cpu two a b", "--cpu"),
        ("hmmsearch a", "<hmmfile> <seqdb>"),
        ("hmmsearch - -", "only once"),
        ("hmmemit -L 5 a", "-L needs -p"),
        ("hmmfetch a", "<key>"),
        ("--link here hmmstat a", "either"),
    ],
)
def test_what_cannot_be_done_is_refused_by_name(hmmer, line, message):
    assert message in hmmer(line, status=2)


def test_flags_may_be_shortened_and_joined_to_their_values(hmmer):
    full = hmmer("hmmsearch --noali -T -5 --domtblout a --cpu 0 library.hmm targets.fa")
    assert hmmer("hmmsearch --noa -T-5 --domtbl=a --cp 0 -- library.hmm targets.fa") == full


def test_an_asserted_format_or_alphabet_is_checked(hmmer):
    hmmer("hmmfetch -O library.hmm globin")
    assert hmmer("hmmalign --amino --informat FASTA globin targets.fa").endswith("//\n")
    assert "not in the genbank format" in hmmer("hmmalign --informat genbank globin targets.fa", status=1)
    assert "leave out --dna" in hmmer("hmmalign --dna globin targets.fa", status=1)
    assert "several models" in hmmer("hmmalign library.hmm targets.fa", status=1)


def test_hmmalign_gives_what_checkm_and_gtdbtk_read(hmmer):
    assert "\nLENG  147\n" in hmmer("hmmfetch library.hmm PF99999.1")
    hmmer("hmmfetch -o one.hmm library.hmm globin")
    [marks] = re.findall(
        r"^#=GC RF +(\S+)$", hmmer("hmmalign --outformat Pfam one.hmm targets.fa"), re.MULTILINE
    )
    assert marks.replace(".", "") == "x" * 147
    assert re.search(
        r"^MYG_HUMAN +-*[A-Z]", hmmer("hmmalign --trim --outformat PSIBLAST one.hmm targets.fa"), re.M
    )


def test_hmmbuild_makes_hmmers_model_and_summary(hmmer):
    summary = hmmer("hmmbuild --amino -n renamed -O saved.sto out.hmm globins.sto")
    [built], expected = hmms("out.hmm"), library()[0]
    assert np.array(built.match_emissions) == approx(np.array(expected.match_emissions), abs=1e-3)
    row = ["1", "renamed", "12", "177", "147", f"{expected.nseq_effective:.2f}", "0.590", "Globins"]
    assert summary.splitlines()[-2].split()[:8] == row
    hmmer("hmmbuild --hand --amino --singlemx again.hmm saved.sto")
    assert hmms("again.hmm")[0].M == 147


def test_hmmbuild_takes_sepps_flags_and_warns_of_idle_ones(hmmer, hmmkit, tmp_path):
    (tmp_path / "rows.afa").write_text(">a\nACDE-GHIK\n>b\nACDEFGHIK\n>c\nACDE-GHLK\n")
    hmmer("hmmbuild --ere 0.59 --cpu 1 --symfrac 0.0 --amino --informat afa out.hmm rows.afa")
    assert [(model.name, model.M) for model in hmms("out.hmm")] == [("rows", 9)]
    hmmer("hmmbuild --amino --enone --ere 1 --popen 0.1 out.hmm rows.afa")
    assert "--ere has no effect with --enone" in hmmkit.errors and "--popen has no effect" in hmmkit.errors


def test_hmmemit_repeats_itself_only_with_a_seed(hmmer):
    assert hmmer("hmmemit -N 2 --seed 5 library.hmm") == hmmer("hmmemit -N2 --seed 5 library.hmm")
    assert hmmer("hmmemit -p --uniglocal -L 0 library.hmm") != hmmer(
        "hmmemit -p --uniglocal -L 0 library.hmm"
    )
    assert hmmer("hmmemit -aN 2 library.hmm").count("#=GC RF") >= 3
    assert hmmer("hmmemit -C --minl 0.2 --minu 0.4 library.hmm").startswith(
        ">globin-consensus\nxxLSaxexxxVxxxWxkV"
    )


def test_hmmstat_gives_hmmers_figures(hmmer):
    background = pyhmmer.plan7.Background(library()[0].alphabet)
    rows = [line.split() for line in hmmer("hmmstat library.hmm").splitlines() if not line.startswith("#")]
    # What HMMER 3.3.2's hmmstat prints for this model.
    assert " ".join(rows[0]) == "1 globin PF99999.1 12 2.38 147 0.59 0.60 0.54 0.03"
    for row, model in zip(rows, library(), strict=True):
        expected = model.mean_match_relative_entropy(background), model.mean_match_information(background)
        assert list(map(float, row[6:8])) == approx(expected, abs=0.0051)


def test_hmmfetch_follows_the_keys_order_once_there_is_an_index(hmmer, hmmkit, tmp_path):
    (tmp_path / "keys").write_text("flavodoxin\n# a remark\n\nPF99999.1\n")
    (tmp_path / "more").write_text("absent\nglobin\n")
    assert names_in(hmmer("hmmfetch -f library.hmm keys")) == ["globin", "flavodoxin"]
    assert names_in(hmmer("hmmfetch -f library.hmm more")) == ["globin"] and "absent" in hmmkit.errors
    assert "3 names and 1 accessions" in hmmer("hmmfetch --index library.hmm")
    assert names_in(hmmer("hmmfetch -f library.hmm keys")) == ["flavodoxin", "globin"]
    assert "absent" in hmmer("hmmfetch -f library.hmm more", status=1)
    assert "absent" in hmmer("hmmfetch library.hmm absent", status=1)
    assert "already exists" in hmmer("hmmfetch --index library.hmm", status=1)


def test_hmmer_finds_each_model_through_our_indices(hmmer, tmp_path):
    hmmer("hmmfetch --index library.hmm")
    hmmer("hmmpress library.hmm")
    for index, stored in (("library.hmm.ssi", "library.hmm"), ("library.hmm.h3i", "library.hmm.h3m")):
        with pyhmmer.easel.SSIReader(index) as reader:
            for key, name in (*zip(NAMES, NAMES, strict=True), ("PF99999.1", "globin")):
                rest = (tmp_path / stored).read_bytes()[reader.find_name(key).record_offset :]
                (tmp_path / "rest").write_bytes(rest)
                assert hmms("rest")[0].name == name


@pytest.mark.parametrize("indexer", ["hmmfetch --index", "hmmpress"])
def test_hmmfetch_uses_an_index_but_is_not_misled_by_a_stale_one(hmmer, tmp_path, indexer):
    hmmer(f"{indexer} library.hmm")
    for key, name in (("flavodoxin", "flavodoxin"), ("PF99999.1", "globin")):
        assert indexed_model("library.hmm", key).name == name
    assert indexed_model("library.hmm", "absent") is None
    text = (tmp_path / "library.hmm").read_text()
    (tmp_path / "library.hmm").write_text(text.replace("NAME  flavodoxin", "NAME  flavodoxin\nDESC  new"))
    os.utime("library.hmm", (2**32, 2**32))
    assert "DESC  new" in hmmer("hmmfetch library.hmm flavodoxin")
    (tmp_path / "library.hmm").write_text("//\n".join(reversed(text.split("//\n")[:-1])) + "//\n")
    os.utime("library.hmm", (0, 0))
    assert [names_in(hmmer(f"hmmfetch library.hmm {name}"))[0] for name in NAMES] == NAMES


def test_a_pressed_library_serves_hmmer_and_hmmkit_without_its_text(hmmer, tmp_path):
    text, before = hmmer("hmmconvert library.hmm"), hmms("library.hmm")
    hmmer("hmmpress library.hmm")
    assert "add -f" in hmmer("hmmpress library.hmm", status=1)
    hmmer("hmmpress -f library.hmm")
    assert sorted(path.suffix for path in tmp_path.glob("library.hmm.*")) == [".h3f", ".h3i", ".h3m", ".h3p"]
    os.remove("library.hmm")
    assert hmmer("hmmconvert -a library.hmm") == text
    for ours, theirs in zip(hmms("library.hmm"), before, strict=True):
        assert np.array(ours.transition_probabilities)[1:-1] == approx(
            np.array(theirs.transition_probabilities)[1:-1], abs=1e-5
        )
        assert (ours.accession, ours.cutoffs.gathering, ours.consensus, ours.evalue_parameters.f_tau) == (
            theirs.accession, theirs.cutoffs.gathering, theirs.consensus, theirs.evalue_parameters.f_tau,
        )  # fmt: skip


@pytest.mark.filterwarnings("ignore:.*renormalised")
def test_hmmers_binary_models_are_read_and_damaged_ones_refused():
    library()[0].write(stream := io.BytesIO(), binary=True)
    binary, rng = stream.getvalue(), np.random.default_rng(0)
    [model] = read_models(Source.from_bytes(binary))
    assert model.match == approx(np.array(library()[0].match_emissions)[1:], abs=1e-5)
    assert (model.accession, model.cutoffs, model.checksum) == (
        "PF99999.1",
        {"GA": (100, 90)},
        library()[0].checksum,
    )
    for size in (5, 17, len(binary) // 2, len(binary) - 1):
        with pytest.raises(InputError, match="truncated or damaged"):
            list(read_models(Source.from_bytes(binary[:size])))
    for place in (*range(4, 20), *rng.integers(len(binary) - 1000, len(binary), 60)):
        damaged = binary[:place] + rng.bytes(1) + binary[place + 1 :]
        with contextlib.suppress(InputError):
            assert [each.length for each in read_models(Source.from_bytes(damaged))] == [147]


def test_a_library_is_looked_for_in_pfamdb(hmmer, tmp_path, monkeypatch):
    (tmp_path / "elsewhere").mkdir()
    os.rename("library.hmm", "elsewhere/library.hmm")
    monkeypatch.setenv("PFAMDB", "nowhere:elsewhere")
    assert names_in(hmmer("hmmconvert -2 library.hmm")) == NAMES


def test_launchers_run_from_the_path_and_never_replace_another_file(hmmer, tmp_path):
    hmmer("--link bin")
    hmmer("--link bin")
    assert sorted(os.listdir("bin")) == sorted(PROGRAMS)
    (tmp_path / "click.py").write_text("raise SystemExit(9)")
    environment = {
        **os.environ,
        "PATH": str(tmp_path / "bin"),
        "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
    }
    line = ["hmmscan", "--nobias", "library.hmm", "-"]
    with open("targets.fa") as targets:
        done = subprocess.run(
            line, stdin=targets, env=environment, capture_output=True, text=True, check=True
        )
    assert ">> globin " in done.stdout
    (tmp_path / "bin" / "hmmstat").write_text("HMMER's own")
    assert "not hmmkit's" in hmmer("--link bin", status=1)
    assert (tmp_path / "bin" / "hmmstat").read_text() == "HMMER's own"
