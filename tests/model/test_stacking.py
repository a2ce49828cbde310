import numpy as np

from hmmkit.model.path import Path
from hmmkit.model.stacking import posterior_symbols, range_header, stack_paths, with_flanks, without_flanks
from tests.samples import random_profile

PROFILE = random_profile(np.random.default_rng(0), 4)


def path(letters, states, posterior=None, start=0):
    posteriors = None if posterior is None else np.full(len(states), posterior, dtype=np.float32)
    return Path(start, PROFILE.alphabet.encode(letters), np.array(states, dtype=np.int32), posteriors)


def rows(alignment):
    return [row.tobytes().decode() for row in alignment.rows]


PATHS = [
    path("ACDEFGHIKLM", [0, 0, 1, -1, -1, -1, -1, -1, 2, 4, -4], 0.9),
    path("ACDEFGH", [0, 1, -1, -1, -1, 2, 3]),
    path("", []),
    path("ACDEFG", [1, -1, 2, 4, -4, -4], 0.5),
]


def test_insertions_are_split_and_flanks_keep_to_the_model():
    alignment = stack_paths(PROFILE, PATHS, ["a the first", "b", "c", "d"])
    assert rows(alignment) == ["acDefghiK-Lm.", ".aCd..efGH-..", "..-.....---..", "..A....cD-Efg"]
    assert alignment.column_notes == {"PP_cons": "..7.....7.7..", "RF": "..x.....xxx.."}
    assert alignment.residue_notes == {"PP": {0: "999999999.99.", 3: "..5....55.555"}}
    assert (alignment.names, alignment.descriptions) == (list("abcd"), {0: "the first"})


def test_match_only_keeps_one_column_for_each_node():
    alignment = stack_paths(PROFILE, PATHS, list("abcd"), match_only=True)
    assert rows(alignment) == ["DK-L", "CGH-", "----", "AD-E"]
    assert alignment.residue_notes["PP"] == {0: "99.9", 3: "55.5"}


def test_no_paths_leave_the_columns_of_the_nodes():
    assert stack_paths(PROFILE, [], []).rows.shape == (0, 4)


def test_posteriors_round_to_the_nearest_tenth():
    assert posterior_symbols(np.array([0, 0.049, 0.051, 0.949, 0.951, 1.001])).tobytes() == b"0019**"


def test_flanks_can_be_added_and_taken_away():
    whole = with_flanks(path("DE", [2, 3], 0.5, start=2), PROFILE.alphabet.encode("ACDEF"), 4)
    assert (whole.states.tolist(), whole.posteriors.tolist()) == ([0, 0, 2, 3, -4], [1, 1, 0.5, 0.5, 1])
    assert range_header("name\tsome text", without_flanks(whole)) == "name/3-4 some text"
