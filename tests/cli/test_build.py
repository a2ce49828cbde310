import gzip
import io

import numpy as np
import pyhmmer
import pytest
from pytest import approx

from hmmkit.io.alignments import read_alignments
from hmmkit.io.models import read_models
from hmmkit.io.source import Source
from tests.search_samples import DATA

GLOBINS = DATA / "globins.sto"
ANNOTATED = """# STOCKHOLM 1.0
#=GF ID first
#=GF AC PF99999.1
#=GF DE A short family
#=GF GA 21.50 20.00;
a MKVLAWED.FGHI
b MRVLAWEEpFGHI
c ---------FGHL
#=GC RF xxxxxxxx.xxx.
//
"""


def models_of(text):
    return list(read_models(Source.from_bytes(text.encode())))


def saved(path, text):
    path.write_text(text)
    return path


def test_hmmer_searches_with_what_build_writes(hmmkit):
    with pyhmmer.plan7.HMMFile(io.BytesIO(hmmkit("build", GLOBINS).encode())) as file:
        model = file.read()
    with pyhmmer.easel.SequenceFile(DATA / "proteins.fa", digital=True) as file:
        hits = pyhmmer.plan7.Pipeline(model.alphabet).search_hmm(model, file.read_block())
    labels = dict(line.split("\t") for line in (DATA / "labels.tsv").read_text().splitlines())
    assert len(hits.included) >= 19
    assert {labels[hit.name] for hit in hits.included} == {"globin"}


def test_models_keep_their_order_and_bytes_on_any_number_of_threads(hmmkit, tmp_path):
    unnamed = "# STOCKHOLM 1.0\na ACGUACGGU\nb ACGUAC-GU\n//\n"
    path = tmp_path / "my seeds.sto.gz"
    path.write_bytes(gzip.compress((GLOBINS.read_text() + unnamed + ANNOTATED).encode()))
    text = hmmkit("build", "--cpu", 3, path)
    assert text == hmmkit("build", "--cpu", 1, path)
    found = [(model.name, model.alphabet.name) for model in models_of(text)]
    assert found == [("globin", "amino"), ("my_seeds-2", "rna"), ("first", "amino")]


def test_annotation_is_carried_over_and_cutoffs_are_warned_of(hmmkit, tmp_path):
    path = saved(tmp_path / "a.sto", ANNOTATED + ANNOTATED.replace("first", "second"))
    model = models_of(hmmkit("build", "--hand", path))[0]
    assert (model.accession, model.description) == ("PF99999.1", "A short family")
    assert model.cutoffs == {"GA": (21.5, 20)}
    assert model.alignment_columns == (1, 2, 3, 4, 5, 6, 7, 8, 10, 11, 12)
    assert hmmkit.errors.count("--preset hmmer") == 1
    hmmkit("build", "--preset", "hmmer", path)
    assert hmmkit.errors == ""


def test_the_resaved_alignment_builds_the_same_model(hmmkit, tmp_path):
    resaved = tmp_path / "resaved.sto"
    (first,) = models_of(hmmkit("build", "-O", resaved, saved(tmp_path / "a.sto", ANNOTATED)))
    (second,) = models_of(hmmkit("build", "--hand", "--wgiven", resaved))
    assert next(read_alignments(resaved)).rows[2].tobytes() == b"~~~~~~~~~FGHL"
    assert second.match == approx(first.match, abs=0.003)


def test_a_prior_from_a_file(hmmkit, tmp_path):
    prior = saved(tmp_path / "prior.tsv", "weight\tA\tC\tG\tT\n1\t1\t2\t3\t2\n")
    (model,) = models_of(
        hmmkit("build", "--dna", "--enone", "--prior", prior, saved(tmp_path / "a.fa", ">a\nAC\n>b\nAC\n"))
    )
    assert model.match == approx(np.array([[3, 2, 3, 2], [1, 4, 3, 2]]) / 10, abs=1e-4)
    assert "does not fit the amino" in hmmkit("build", "--prior", prior, GLOBINS, status=1)


@pytest.mark.parametrize(
    "flags", ["--gribskov", "--map", "--pnone", "--pmatrix --mx PAM70", "--pmixture --eset 3"]
)
def test_every_kind_of_model_finds_its_own_family(hmmkit, tmp_path, flags):
    model = saved(tmp_path / "model.hmm", hmmkit("build", *flags.split(), GLOBINS))
    rows = hmmkit.rows("score", "-E", "1e-10", model, DATA / "proteins.fa")
    assert len(rows) >= 10
    assert all("globin" in row["description"].lower() for row in rows)


@pytest.mark.parametrize(
    ("flags", "text", "status", "message"),
    [
        ("--wpb --wnone", ANNOTATED, 2, "exclude each other"),
        ("--enone --eset 2", ANNOTATED, 2, "exclude each other"),
        ("--popen 0.1", ANNOTATED, 2, "needs --singlemx"),
        ("-n one", ANNOTATED * 2, 1, "several alignments"),
        ("-n one --cpu 1", ANNOTATED * 2, 1, "several alignments"),
        ("--dna", ANNOTATED, 1, "first: sequence a, column 4: 'L' is not in the dna alphabet"),
        ("--hand", ">a\nMKVL\n>b\nMKIL\n", 1, "RF line"),
        ("--symfrac 1 --fragthresh 0", ">a\nMK--\n>b\n--IL\n", 1, "lower --symfrac"),
        ("", ">a\nMKVLAWED\n>b\nMKIL\n", 1, "train"),
    ],
)
def test_refusals_leave_no_file(hmmkit, tmp_path, flags, text, status, message):
    output = tmp_path / "model.hmm"
    assert message in hmmkit(
        "build", "-o", output, *flags.split(), saved(tmp_path / "in", text), status=status
    )
    assert not output.exists()


def test_no_output_replaces_an_input(hmmkit, tmp_path):
    path = saved(tmp_path / "a.sto", ANNOTATED)
    for flag in ("-o", "-O"):
        assert "same file" in hmmkit("build", flag, path, path, status=2)
    assert path.read_text() == ANNOTATED
