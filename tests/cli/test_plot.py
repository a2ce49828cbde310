import json
from xml.etree import ElementTree

import numpy as np
import pytest

from hmmkit.cli import plot
from hmmkit.cli.main import run
from hmmkit.io.models import write_model
from tests.samples import random_profile

NAME = '_$\\frac{<b>&"$'
"""Mathematics and a hidden label to matplotlib, markup to SVG, and the end of a string to Graphviz."""

TABLES = {
    "domains": [{"model": NAME, "sequence": "p", "ali_from": 3, "ali_to": 40}],
    "histogram": [
        {
            "model": NAME,
            "setting": "s",
            "score_from": at,
            "score_to": at + 1,
            "observed": 8 >> at,
            "expected": 9 >> at,
        }
        for at in range(4)
    ],
    "curves": [
        {
            "method": NAME,
            "false_positives": n,
            "false_negatives": 1 - n,
            "specificity": 1 - n,
            "sensitivity": n,
        }
        for n in range(2)
    ],
    "heatmap": [{"model_a": NAME, "model_b": "b", "log_s1": -3}],
    "trace": [{"stage": NAME, "start": 1, "iteration": n, "objective": -1 / n} for n in (1, 2)],
}
TOSS = {"emit": {"H": 0.95, "T": 0.05}, "to": {NAME: 0.997, "end": 0.003}}
STATES = {"start": {"to": {NAME: 1}}, NAME: TOSS}
COIN = {"format": "hmmkit-hmm", "version": 1, "name": "coin", "alphabet": ["H", "T"], "states": STATES}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """A file for each kind of picture, under the name of the kind."""
    monkeypatch.chdir(tmp_path)
    for kind, rows in TABLES.items():
        (tmp_path / kind).write_text("".join(json.dumps(row) + "\n" for row in rows))
    (tmp_path / "graph").write_text(json.dumps(COIN))
    with open("logo", "w") as out:
        write_model(out, random_profile(np.random.default_rng(1), 8, name=NAME))


@pytest.mark.parametrize("kind", sorted(plot.plot.commands))
def test_names_are_drawn_as_text(kind):
    assert run(["plot", kind, "-o", "picture.svg", kind]) == 0
    texts = [element.text for element in ElementTree.parse("picture.svg").iterfind(".//{*}text")]
    assert any(NAME in text for text in texts)
    assert not any("mathdefault" in text for text in texts)


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_the_name_picks_the_format_and_the_bytes_repeat(tmp_path, ending, start):
    pictures = []
    for stem in ("first", "second"):
        assert run(["plot", "graph", "-o", f"{stem}.{ending}", "graph"]) == 0
        pictures.append((tmp_path / f"{stem}.{ending}").read_bytes())
    assert pictures[0].startswith(start)
    assert pictures[0] == pictures[1]


def test_characters_that_the_font_lacks_get_one_notice(tmp_path, capsys):
    (tmp_path / "domains").write_text(json.dumps(TABLES["domains"][0] | {"model": "球蛋白"}))
    assert run(["plot", "domains", "-o", "picture.png", "domains"]) == 0
    (notice,) = capsys.readouterr().err.splitlines()
    assert "the font lacks" in notice


def test_dot_needs_no_matplotlib(capfd, monkeypatch):
    monkeypatch.setattr(plot, "find_spec", lambda name: None)
    assert run(["plot", "graph", "--format", "dot", "graph"]) == 0
    text = capfd.readouterr().out
    assert '1 [label="_$\\\\frac{<b>&amp;\\"$\\nH 0.95", shape=box' in text
    assert '1 -> 1 [label="0.997"' in text
    assert run(["plot", "graph", "-o", "picture.png", "graph"]) == 1
    assert "pip install matplotlib" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("logo -o picture.jpg logo", 2, "cannot write .jpg"),
        ("logo -o picture.png --nodes 9-20 logo", 1, "has only 8 nodes"),
        ("logo -o picture.png --name other logo", 1, "no model named other"),
        ("logo -o picture.png graph", 1, "try `hmmkit plot graph`"),
        ("domains -o picture.png trace", 1, "score --domains"),
        ("trace -o picture.png curves", 1, "curves has no column stage"),
    ],
)
def test_mistakes_are_explained_and_leave_no_file(tmp_path, capsys, arguments, status, message):
    assert run(["plot", *arguments.split()]) == status
    assert message in capsys.readouterr().err
    assert not list(tmp_path.glob("picture*"))
