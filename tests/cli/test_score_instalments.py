"""A library that is searched while it is read gives what it gives when it is read first."""

import io
import os
import sys

import numpy as np
import pytest

from hmmkit.cli import score_request
from hmmkit.io.models import write_models
from hmmkit.io.sequences import read_blocks
from hmmkit.model.alphabet import DNA
from tests.samples import random_profile


@pytest.fixture
def library(inputs, tmp_path):
    """Seven models, whose names differ."""
    text = inputs[0].read_text()
    models = [
        f"{model}//\n"
        for copy in "abc"
        for model in text.replace("NAME  ", f"NAME  {copy}").split("//\n")[:-1]
    ]
    (tmp_path / "seven.hmm").write_text("".join(models[:7]))
    return tmp_path / "seven.hmm"


@pytest.fixture
def searches(monkeypatch):
    """Makes the instalments 2, 3 and 2 models, and lists how many each search is then given."""
    monkeypatch.setattr("hmmkit.score.instalments._FIRST_MODELS", 2)
    monkeypatch.setattr("hmmkit.score.instalments._LATER_MODELS", 3)
    sizes, gather = [], score_request.gather
    monkeypatch.setattr(
        score_request, "gather", lambda plan, *rest: sizes.append(len(plan.models)) or gather(plan, *rest)
    )
    return sizes


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--by-sequence", "-E", 1e-20],
        ["--cut_ga", "--fallback-evalue", 1e-9, "--best-model", "--format", "gff3"],
        ["--format", "tsv", "--columns", "model,sequence,evalue,bound,z"],
        ["--min-model-coverage", 0.9, "--format", "gff3"],
        ["-A", "-", "-o", os.devnull],
    ],
    ids=lambda flags: str(flags[:1]),
)
def test_instalments_change_no_byte(hmmkit, inputs, library, flags, threads, request):
    arguments = "score", "--cpu", threads, *flags, library, inputs[1]
    at_once = hmmkit(*arguments)
    searches = request.getfixturevalue("searches")
    assert hmmkit(*arguments) == at_once
    assert searches == [2, 3, 2]


@pytest.mark.parametrize("flags", [[], ["--by-sequence"]], ids=str)
@pytest.mark.parametrize(("spare_blocks", "sizes"), [(0, [2, 3, 2]), (-1, [7])])
def test_targets_are_held_if_they_are_few_blocks_and_else_streamed(
    hmmkit, inputs, library, flags, spare_blocks, sizes, request, monkeypatch
):
    at_once = hmmkit("score", *flags, library, inputs[1])
    blocks = len(list(read_blocks(inputs[1], block_residues=3000)))
    assert blocks > 2
    monkeypatch.setattr(score_request, "MOST_BLOCKS_HELD", blocks + spare_blocks)
    searches = request.getfixturevalue("searches")
    monkeypatch.setattr("hmmkit.score.plan._BLOCK_RESIDUES", 3000)
    assert hmmkit("score", "--cpu", 2, *flags, library, inputs[1]) == at_once
    assert searches == sizes


def test_a_fault_late_in_the_library_is_named_and_nothing_is_written(
    hmmkit, inputs, library, searches, tmp_path
):
    whole, out = library.read_text(), tmp_path / "out"
    library.write_text(whole[:-500])
    assert "truncated" in hmmkit("score", "--cpu", 2, "-o", out, library, inputs[1], status=1)
    with library.open("w") as file:
        file.write("//\n".join([*whole.split("//\n")[:5], ""]))
        write_models(file, [random_profile(np.random.default_rng(0), 9, DNA)])
    assert "different alphabets" in hmmkit("score", "-o", out, library, inputs[1], status=1)
    assert searches == [2, 3, 2, 3]
    assert not out.exists()


def test_the_whole_library_is_searched_even_if_nothing_is_kept(hmmkit, inputs, library, searches):
    hmmkit("score", "-o", os.devnull, library, inputs[1])
    assert searches == [2, 3, 2]


@pytest.mark.parametrize("threads", [1, 3])
def test_no_targets_give_a_part_for_each_model(hmmkit, library, searches, tmp_path, threads):
    (tmp_path / "empty.fa").touch()
    assert hmmkit("score", "--cpu", threads, library, tmp_path / "empty.fa").count("[No hits detected") == 7


@pytest.mark.parametrize(
    ("is_terminal", "output", "searches_done"),
    [(False, "/dev/zero", 1), (True, "/dev/zero", 3), (True, "report", 1)],
)
def test_writing_starts_early_unless_it_might_cross_a_progress_bar(
    hmmkit, inputs, library, searches, tmp_path, monkeypatch, is_terminal, output, searches_done
):
    done_at_each_query, screen = [], io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(
        "hmmkit.io.report.query_lines", lambda _query: done_at_each_query.append(len(searches)) or ""
    )
    hmmkit("score", "--cpu", 2, "-o", tmp_path / output, "--tblout", tmp_path / "table", library, inputs[1])
    assert (done_at_each_query[0], done_at_each_query[-1]) == (searches_done, 3)
