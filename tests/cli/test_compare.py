import io
import json
from dataclasses import replace

import numpy as np
import pytest
from Bio import Phylo
from pytest import approx

from hmmkit.cli.main import run
from hmmkit.io.models import write_models
from hmmkit.model.alphabet import DNA
from tests.samples import random_profile

NAMES = ["plain", "it's(odd)", "a_long_name_for_phylip", "copy"]


def saved(path, models):
    with path.open("w") as out:
        write_models(out, models)
    return str(path)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    rng, folder = np.random.default_rng(1), tmp_path_factory.mktemp("models")
    models = [random_profile(rng, nodes, name=name) for nodes, name in zip((25, 12, 18), NAMES, strict=False)]
    return {
        "LIBRARY": saved(folder / "library.hmm", [*models, replace(models[0], name="copy")]),
        "ONE": saved(folder / "one.hmm", models[:1]),
        "DNA": saved(folder / "dna.hmm", [random_profile(rng, 5, DNA)]),
    }


@pytest.fixture
def compare(files, capfd):
    def output(line, status=0):
        assert run(["compare", *(files.get(word, word) for word in line.split())]) == status
        return capfd.readouterr()[status > 0]

    return output


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def test_one_file_is_compared_with_itself(compare):
    header, *lines = compare("LIBRARY").splitlines()
    assert header == "model_a model_b log_a s1 s2 d_angle d_diff log_s1 log_s2 log_d_diff".replace(" ", "\t")
    rows = [line.split("\t") for line in lines]
    assert [row[:2] for row in rows] == [[a, b] for a in NAMES for b in NAMES]
    assert rows[3][3:] == ["1", "1", "0", "0", "0", "0", "-inf"]
    assert compare("ONE LIBRARY").splitlines()[1:] == lines[:4]


def test_the_matrix_formats_hold_the_tables_distances(compare):
    table = [row["d_log"] for row in records(compare("LIBRARY --format jsonl --columns d_log"))]
    header, *matrix = (line.split("\t") for line in compare("LIBRARY --format matrix").splitlines())
    count, *phylip = (line.split() for line in compare("LIBRARY --format phylip").splitlines())
    assert (header, count, phylip) == (["model", *NAMES], ["4"], matrix)
    assert [float(cell) for row in matrix for cell in row[1:]] == table
    tree = Phylo.read(io.StringIO(compare("LIBRARY --format newick")), "newick")
    leaves = {leaf.name: leaf for leaf in tree.get_terminals()}
    assert sorted(leaves) == sorted(NAMES)
    assert tree.distance(leaves["plain"], leaves["copy"]) == approx(0, abs=1e-6)


def test_relaxing_the_relation_raises_the_sum(compare):
    def log_a(flags):
        return records(compare(f"ONE LIBRARY --format jsonl {flags}"))[2]["log_a"]

    exact = log_a("")
    assert log_a("--through-a M3,M4") < exact < log_a("--relation mismatches") < log_a("--relation lengths")
    assert log_a("--relation mismatches --mx BLOSUM45") != log_a("--relation mismatches")
    assert exact < log_a("--relation substring")


def test_local_matches_as_a_table_a_matrix_and_a_report(compare):
    found = records(compare("LIBRARY --local -T 12 --format jsonl"))
    assert [(row["model_a"], row["model_b"]) for row in found[:2]] == [("plain", "plain"), ("plain", "copy")]
    assert (found[1]["a_from"], found[1]["b_to"]) == (1, 25)
    everything = records(compare("LIBRARY --local --all --format jsonl"))
    assert len(found) < len(everything) == 16
    assert found == [row for row in everything if row["score"] >= 12]
    assert float(compare("LIBRARY --local --format matrix").splitlines()[1].split()[4]) == found[1]["score"]
    scaled = records(compare("ONE --local -Z 400 --format jsonl"))
    assert scaled[0]["evalue"] == approx(100 * found[0]["evalue"], rel=1e-3, abs=0)
    title, _, _, top, marks, bottom, _ = compare("ONE --local --format report").splitlines()
    assert (title, top, top.split()[1::2]) == (">> plain  plain", bottom, ["1", "25"])
    assert len(marks.strip()) == 25


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("ONE DNA", 1, "one alphabet"),
        ("ONE DNA --local", 1, "one alphabet"),
        ("ONE --through-a M99", 1, "no state M99"),
        ("ONE -E 1", 2, "-E needs --local"),
        ("ONE --local -E 1 -T 3", 2, "does not go with"),
        ("ONE --local --format newick", 2, "does not go with --local"),
        ("ONE --local --columns s1", 2, "there is no s1"),
        ("ONE --format phylip --measure s1", 2, "there is no s1"),
        ("ONE LIBRARY --format newick", 2, "in one file"),
        ("ONE --relation substring --columns d_angle", 2, "there is no d_angle"),
        ("ONE --mx PAM30", 2, "needs --relation mismatches"),
    ],
)
def test_refusals(compare, line, status, message):
    assert message in compare(line, status)
