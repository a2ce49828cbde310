import numpy as np
import pytest

from hmmkit.io.report_alignments import Lettering
from hmmkit.model.hits import Domain
from hmmkit.model.path import Path
from hmmkit.model.results import ModelSummary
from tests.samples import random_profile


def lettering_of(rng, nodes, **notes):
    profile = random_profile(rng, nodes)
    profile.node_notes = notes
    return Lettering(ModelSummary.of(profile, with_nodes=True))


def test_the_lines_of_a_path_with_an_insertion_and_a_deletion():
    lettering = lettering_of(np.random.default_rng(0), 6, CONS="mAcDef", RF="abcdef")
    posteriors = np.array([0.96, 0.04, 0.5, 0.949], dtype=np.float32)
    path = Path(0, np.array([0, 19, 2, 3], np.uint8), np.array([2, -2, 4, 5], np.int32), posteriors)
    lines = lettering.lines(Domain(0, 0, 0, 1, 4, 1, 4, 2, 5, path=path))
    assert lines == ["b.cde", "A.cDe", "A  De", "Ay-DE", "*0.59"]


@pytest.mark.parametrize("seed", range(20))
def test_the_kernel_spells_as_numpy_does(seed, compiled_engine, monkeypatch):
    rng = np.random.default_rng(seed)
    nodes = int(rng.integers(1, 40))
    lettering = lettering_of(rng, nodes, **{"CS": "H" * nodes} if seed % 2 else {})
    first, last = sorted(rng.integers(1, nodes + 1, 2).tolist())
    states = [1 - first] * (seed % 3 == 0)
    for node in range(first, last + 1):
        states += [node] * (rng.random() < 0.8) + [-node] * int(rng.geometric(0.7) - 1)
    posteriors = rng.random(len(states), dtype=np.float32).round(2) if seed % 4 else None
    path = Path(0, rng.integers(0, 27, len(states), dtype=np.uint8), np.array(states, np.int32), posteriors)
    expected = lettering.spell_plainly(path, first, last)
    assert lettering.spell(path._replace(states=path.states.astype(np.int64)), first, last) == expected
    monkeypatch.delattr(Lettering, "spell_plainly")
    assert lettering.spell(path, first, last) == expected
