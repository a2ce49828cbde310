from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from hmmkit.compare.local import LocalOptions, find_matches, score_all
from hmmkit.compare.tiles import Threads
from hmmkit.errors import InputError
from hmmkit.model.as_general import as_general
from tests.samples import random_profile


@pytest.mark.parametrize("algorithm", ["forward", "viterbi"])
def test_a_shared_part_is_found_with_its_gaps(algorithm, engine):
    rng = np.random.default_rng(1)
    first, second = (random_profile(rng, nodes, name=f"n{nodes}", gappiness=0.02) for nodes in (60, 50))
    conserved = np.eye(20) * 0.8 + 0.01
    first.match[:], second.match[:], shared = conserved[0], conserved[1], conserved[rng.integers(2, 20, 39)]
    first.match[np.r_[10:22, 25:52]], second.match[np.r_[4:30, 32:45]] = shared, shared
    [match] = find_matches([first], [second], LocalOptions(algorithm), engine)
    assert (match.a_from, match.a_to, match.b_from, match.b_to, match.pairs) == (11, 52, 5, 45, 39)
    letters = first.consensus()[10:22] + first.consensus()[25:52]
    assert match.a_aligned == f"{letters[:12]}AAA{letters[12:26]}--{letters[26:]}"
    assert match.b_aligned == f"{letters[:12]}---{letters[12:26]}CC{letters[26:]}"
    assert match.agreement == f"{'|' * 12}   {'|' * 14}  {'|' * 13}"
    assert match.evalue < 1e-10


def test_a_pair_does_not_depend_on_its_company(compiled_engine):
    rng = np.random.default_rng(2)
    models = [
        random_profile(rng, int(nodes), name=f"m{n}") for n, nodes in enumerate(rng.integers(1, 30, 40))
    ]
    options = LocalOptions(max_evalue=2, targets=40)
    together = find_matches(models, None, options, compiled_engine, Threads(2))
    assert together == find_matches(models, None, options, compiled_engine)
    alone = find_matches(models[7:8], models, options, compiled_engine)
    mirrored = [match for match in together if match.model_a == "m7"]
    assert [match[5:] for match in mirrored] == [match[5:] for match in alone]
    assert [match.evalue for match in mirrored] == approx([match.evalue for match in alone], rel=1e-4)
    whole = score_all(models, models[::-1], options, compiled_engine).evalue
    assert score_all(models[3:4], models[9:10], options, compiled_engine).evalue == whole[3, 30]


def test_general_models_are_refused(engine):
    profile = random_profile(np.random.default_rng(3), 4)
    with pytest.raises(InputError, match="needs profiles"):
        find_matches([replace(profile)], [as_general(profile)], LocalOptions(), engine)
