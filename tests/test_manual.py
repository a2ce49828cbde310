"""The manual's commands run, and the example's results are current."""

import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

from hmmkit.io.tables import read_table

ROOT = Path(__file__).parents[1]

_CODE = re.compile(r"^```(?:sh|bash)\n(?P<fenced>.*?)^```|^    (?P<indented>hmmkit [^\n]*\n)", re.M | re.S)
_INSTALLING = ("git ", "cd hmmkit", "python3 -m venv", "source ", "pip ", "pipx ", "scripts/")
_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]\d+)?)")


def follow(page, folder):
    """Runs a page's commands in a shell, beside a copy of data/, as one who has installed hmmkit would."""
    code = "".join(
        block["fenced"] or block["indented"] for block in _CODE.finditer((ROOT / page).read_text())
    )
    commands = [line for line in code.splitlines() if not line.startswith(_INSTALLING)]
    assert any(command.startswith("hmmkit ") for command in commands)
    shutil.copytree(ROOT / "data", folder / "data")
    (folder / "docs").mkdir()
    script = "\n".join(['hmmkit() { "$PYTHON" -m hmmkit "$@"; }', *commands])
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(ROOT)}
    done = subprocess.run(
        ["bash", "-exo", "pipefail", "-c", script],
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    return done.stdout


def test_the_readme_runs(tmp_path):
    follow("README.md", tmp_path)


def test_the_tutorial_does_what_it_says(tmp_path):
    follow("docs/tutorial.md", tmp_path)
    folder = tmp_path / "tutorial"
    globins = {row["name"] for row in read_table(ROOT / "data/labels.tsv") if row["label"] == "globin"}
    found = set(re.findall(r"^>(\S+)", (folder / "found.fa").read_text(), re.M))
    assert found <= globins
    assert len(found) >= 18
    assert len(list(read_table(folder / "copies.tsv"))) == 6
    assert len(list(folder.glob("*.png"))) == 6


def test_the_stored_results_are_current(tmp_path):
    """Their last digits may differ between processors. If this fails, run scripts/make-example."""
    follow("data/README.md", tmp_path)
    for stored in sorted((ROOT / "data/results").iterdir()):
        old, new = (_NUMBER.split(path.read_text()) for path in (stored, tmp_path / stored.relative_to(ROOT)))
        assert old[::2] == new[::2], stored.name
        for was, now in zip(map(float, old[1::2]), map(float, new[1::2]), strict=True):
            assert math.isclose(was, now, rel_tol=0.01, abs_tol=0.002 if abs(was) > 0.001 else 0), stored.name
