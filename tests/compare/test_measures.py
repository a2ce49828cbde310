import math
from dataclasses import replace
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from pytest import approx

from hmmkit.arrays import normalised
from hmmkit.compare.forms import Form
from hmmkit.compare.measures import compare_models
from hmmkit.compare.tiles import Threads
from hmmkit.dp import coemission_general
from hmmkit.dp.coemission_general import coemission, ordered
from hmmkit.dp.engine import NUMPY
from hmmkit.errors import InputError
from hmmkit.model.alphabet import DNA
from hmmkit.model.as_general import as_general
from hmmkit.model.general import GeneralModel
from hmmkit.model.profile import DD, DM, II, IM, MD, MI, MM
from tests.general_samples import TWO_LETTERS, dense_transitions, random_general
from tests.samples import random_profile

STRINGS = ["".join(letters) for length in range(8) for letters in product("AB", repeat=length)]


def general(emissions, transitions):
    states = ("start", *emissions, "end")
    sources, targets = (np.array([states.index(pair[side]) for pair in transitions]) for side in (0, 1))
    table = np.array([(0, 0), *emissions.values(), (0, 0)], dtype=float)
    chances = np.array(list(transitions.values()), dtype=float)
    return GeneralModel("given", TWO_LETTERS, states, table, sources, targets, chances)


def brief(model):
    """Ends so soon that strings longer than those enumerated have no weight to speak of."""
    dense = dense_transitions(model)
    dense[:-1] *= 0.04
    dense[:-1, -1] += 0.96
    dense[0] = dense_transitions(model)[0]
    sources, targets = np.nonzero(dense)
    return replace(model, sources=sources, targets=targets, probabilities=dense[sources, targets])


def chances(model, avoiding=()):
    """P(s) for each of STRINGS, over the paths that avoid some states."""
    dense = dense_transitions(model)
    dense[:, [model.states.index(state) for state in avoiding]] = 0
    step = np.linalg.solve(np.eye(len(dense)) - dense * ~model.emitting, dense)
    fronts = {"": np.eye(len(dense))[0]}
    for string in STRINGS[1:]:
        fronts[string] = fronts[string[:-1]] @ step * model.emissions[:, "AB".index(string[-1])]
    return np.array([fronts[string] @ step[:, -1] for string in STRINGS])


def pair(first, second, engine, **form):
    return compare_models([first], [second], Form(**form), engine)


def test_the_papers_figure_2(engine):
    one = general({"x": (1, 0)}, {("start", "x"): 1, ("x", "end"): 1})
    moves = {("start", "x"): 1, ("x", "y"): 0.5, ("x", "end"): 0.5, ("y", "y"): 0.9, ("y", "end"): 0.1}
    found = pair(one, general({"x": (1, 0), "y": (1, 0)}, moves), engine)
    bb = 1 / 4 + 1 / 76
    assert found.log_a == approx(math.log(0.5))
    assert found.s1 == approx(0.5 / bb**0.5)
    assert found.s2 == approx(1 / (1 + bb))
    assert found.d_angle == approx(math.acos(0.5 / bb**0.5))
    assert found.d_diff == approx(bb**0.5)
    assert found.d_log == approx(-math.log(0.5 / bb**0.5))


def is_subsequence(short, long):
    rest = iter(long)
    return all(letter in rest for letter in short)


WEIGHTS = {
    "identical": lambda s, t: s == t,
    "lengths": lambda s, t: len(s) == len(t),
    "substring": lambda s, t: sum(t.startswith(s, start) for start in range(len(t) + 1)),
    "subsequence": is_subsequence,
    "mismatches": lambda s, t: (len(s) == len(t)) * 0.25 ** sum(map(str.__ne__, s, t)),
}


@pytest.mark.parametrize("relation", WEIGHTS)
def test_each_form_sums_what_it_says(relation, engine):
    rng = np.random.default_rng(1)
    first, second = (brief(random_general(rng, silent=2)) for _ in range(2))
    weights = np.array([[WEIGHTS[relation](s, t) for t in STRINGS] for s in STRINGS])
    found = pair(first, second, engine, relation=relation, odds=np.array([[4, 0.5], [0.5, 1]]))
    assert np.exp(found.log_a) == approx(chances(first) @ weights @ chances(second), rel=1e-8)


def test_paths_can_be_forced_through_states(engine):
    rng = np.random.default_rng(2)
    first, second = (brief(random_general(rng, silent=1, density=1)) for _ in range(2))
    both = chances(first) - chances(first, ["s1"]) - chances(first, ["s3"]) + chances(first, ["s1", "s3"])
    one = chances(second) - chances(second, ["s2"])
    found = pair(first, second, engine, through_a=("s1", "s3"), through_b=("s2",))
    assert np.exp(found.log_a) == approx(both @ one, rel=1e-7)
    assert found.s1 == approx(both @ one / np.sqrt((both @ both) * (one @ one)), rel=1e-7)


def test_iteration_agrees_with_elimination(engine, monkeypatch):
    rng = np.random.default_rng(3)
    first, second = random_general(rng), random_general(rng)
    solved = pair(first, second, engine).log_a
    monkeypatch.setattr(coemission_general, "MOST_ELIMINATED", 0)
    assert pair(first, second, engine).log_a == approx(solved, rel=1e-15)
    monkeypatch.setattr(coemission_general, "MOST_SWEEPS", 2)
    with pytest.raises(InputError, match="does not converge"):
        pair(first, second, engine)


def test_a_cycle_that_is_rarely_left_is_solved_exactly(engine):
    leave = 2.0**-30
    moves = {("start", "x"): 1, ("x", "y"): 1, ("y", "x"): 1 - leave, ("y", "end"): leave}
    model = general({"x": (1, 0), "y": (0, 1)}, moves)
    assert np.exp(pair(model, model, engine).log_a) == approx(leave / (2 - leave), rel=1e-12)


def test_profiles_agree_with_enumeration(engine):
    rng = np.random.default_rng(4)
    first, second = (random_profile(rng, nodes, TWO_LETTERS, gappiness=0.2) for nodes in (2, 3))
    for profile in (first, second):
        profile.transitions[:, [IM, II]] = 0.95, 0.05
    expected = chances(as_general(first)) @ chances(as_general(second))
    assert np.exp(pair(first, second, engine).log_a) == approx(expected, rel=1e-6)


@pytest.mark.parametrize("relation", ["identical", "lengths", "mismatches"])
def test_the_profile_recurrence_agrees_with_the_general_one(relation, engine):
    rng = np.random.default_rng(5)
    profiles = [random_profile(rng, nodes, DNA) for nodes in (3, 1, 7, 2, 4)]
    profiles[2].insert[2:5] = profiles[2].insert[2]
    form = Form(relation, odds=np.eye(4) + 0.3)
    fast = compare_models(profiles, None, form, engine)
    plain = compare_models([as_general(profile) for profile in profiles], profiles, form, engine)
    for measure in ("log_a", "s2", "d_angle", "d_diff"):
        assert getattr(fast, measure) == approx(getattr(plain, measure), rel=1e-10)


def test_lanes_tiles_and_threads_change_nothing(compiled_engine):
    rng = np.random.default_rng(6)
    profiles = [random_profile(rng, int(nodes)) for nodes in rng.integers(1, 12, 140)]
    whole = compare_models(profiles, None, Form(), compiled_engine, Threads(2))
    assert (whole.log_a == compare_models(profiles, None, Form(), compiled_engine).log_a).all()
    assert whole.log_a[:2, :37] == approx(compare_models(profiles[:2], profiles[:37], Form(), NUMPY).log_a)
    assert (whole.d_angle == whole.d_angle.T).all()
    assert not whole.d_angle.diagonal().any()
    assert not whole.d_diff.diagonal().any()


def test_long_profiles_do_not_underflow(compiled_engine):
    rng = np.random.default_rng(7)
    long, short = random_profile(rng, 2000, DNA), random_profile(rng, 5, DNA)
    found = compare_models([long, short], None, Form(), compiled_engine)
    assert found.log_a[0, 0] < -1000
    assert found.log_a[0, 1] < -1000
    sides = (ordered(Form().automaton(as_general(one), np.eye(4), is_first=True)) for one in (long, short))
    assert found.log_a[0, 1] == approx(float(coemission(*sides, compiled_engine).ln()), rel=1e-12)
    assert found.log_a[0, 1] == approx(pair(long, short, compiled_engine).log_a, rel=1e-12)
    assert np.isfinite(found.log_d_diff[0, 1])


def test_a_copy_is_at_distance_zero(engine):
    rng = np.random.default_rng(8)
    for model in (random_profile(rng, 6), random_general(rng)):
        for copy in (replace(model), as_general(model)):
            found = pair(model, copy, engine)
            assert (found.d_angle, found.d_diff, found.s1, found.s2) == (0, 0, 1, 1)


@pytest.mark.parametrize("change", [1e-3, 1e-6, 1e-9])
def test_near_copies_keep_their_precision(change, engine):
    def ungapped(match):
        transitions = np.zeros((len(match) + 1, 7))
        transitions[:, [MM, IM, DM]] = 1
        return replace(random_profile(rng, len(match), DNA), match=match, transitions=transitions)

    rng = np.random.default_rng(9)
    match = rng.dirichlet(np.ones(4), 12)
    nudged = normalised(match * (1 + change * rng.normal(size=match.shape)))
    exact = [np.vectorize(Fraction)(table) for table in (match, nudged)]
    aa, ab, bb = ((exact[i] * exact[j]).sum(axis=1).prod() for i, j in ((0, 0), (0, 1), (1, 1)))
    found = pair(ungapped(match), ungapped(nudged), engine)
    assert found.d_diff == approx(math.sqrt(aa + bb - 2 * ab), rel=1e-9, abs=0)
    assert found.d_angle == approx(math.asin(math.sqrt(1 - ab * ab / (aa * bb))), rel=1e-9, abs=0)


def test_the_distance_between_near_profiles_is_linear_in_the_change(compiled_engine):
    rng = np.random.default_rng(10)
    profile = random_profile(rng, 40)
    angles = []
    for change in (2.0**-28, 2.0**-29):
        nudged = replace(profile, transitions=profile.transitions.copy())
        nudged.transitions[1:-1, [MI, MD, DD]] += change
        angles.append(pair(profile, nudged, compiled_engine).d_angle)
    assert angles[0] == approx(2 * angles[1], rel=1e-6, abs=0)


def test_models_with_no_string_in_common_are_at_a_right_angle(engine):
    one, other = (general({"x": row}, {("start", "x"): 1, ("x", "end"): 1}) for row in ((1, 0), (0, 1)))
    found = pair(one, other, engine)
    assert (found.log_a, found.s1) == (-math.inf, 0)
    assert (found.d_angle, found.d_diff) == (approx(math.pi / 2), approx(2**0.5))


def test_what_cannot_be_compared_is_refused():
    rng = np.random.default_rng(11)
    profile = random_profile(rng, 3, TWO_LETTERS)
    endless = general({"x": (1, 0)}, {("start", "x"): 1, ("x", "x"): 1})
    with pytest.raises(InputError, match="given can never reach its end"):
        pair(profile, endless, NUMPY)
    with pytest.raises(InputError, match="one alphabet"):
        pair(profile, random_profile(rng, 3), NUMPY)
    with pytest.raises(InputError, match="has no state M4"):
        pair(profile, profile, NUMPY, through_a=("M4",))
    with pytest.raises(InputError, match="never reach its end through M2, D2"):
        pair(profile, profile, NUMPY, through_b=("M2", "D2"))
    with pytest.raises(InputError, match="semidefinite"):
        pair(profile, profile, NUMPY, relation="mismatches", odds=np.array([[1, 2], [2, 1]]))
