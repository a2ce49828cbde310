import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from hmmkit.errors import HmmkitWarning, InputError
from hmmkit.model.as_profile import as_profile
from hmmkit.model.calibration import Fit
from tests.general_samples import dense_transitions, random_general
from tests.io_samples import COIN, model_text, models_in, small_profile

pytestmark = pytest.mark.filterwarnings("error::hmmkit.errors.HmmkitWarning", "error::RuntimeWarning")


def test_a_handwritten_model():
    (coin,) = models_in(COIN)
    assert (coin.name, coin.alphabet.letters, coin.states) == ("coin", "HT", ("start", "toss", "end"))
    assert coin.emissions.tolist() == [[0, 0], [0.25, 0.75], [0, 0]]
    assert dense_transitions(coin).tolist() == [[0, 1, 0], [0, 0.9, 0.1], [0, 0, 0]]


def test_a_round_trip_is_exact():
    models = [random_general(np.random.default_rng(seed)) for seed in range(2)]
    models[1].name, models[1].description = "other", 'a "quoted" [{ text'
    models[1].fits = {"global/forward/flat": Fit("curve", (1 / 3, 2.0))}
    models[1].training_composition = np.array([1 / 3, 2 / 3])
    text = model_text(models)
    assert len(json.loads(text)) == 2
    for found, model in zip(models_in(text), models, strict=True):
        assert (found.states, found.fits, found.description) == (model.states, model.fits, model.description)
        assert_array_equal(found.emissions, model.emissions)
        assert_array_equal(dense_transitions(found), dense_transitions(model))
        assert_array_equal(found.training_composition, model.training_composition)


def test_a_profile_comes_back_from_json():
    profile = small_profile()
    found = as_profile(*models_in(model_text([profile], "json")))
    for table in ("match", "insert", "transitions"):
        assert_array_equal(getattr(found, table), getattr(profile, table))


@pytest.mark.parametrize(
    ("state", "cause"),
    [("toss", "the state toss"), ("M1", "the transition from M1 to M1"), ("D1", "the state D1")],
)
def test_other_graphs_are_not_profiles(state, cause):
    text = COIN.replace('["H", "T"]', '"amino"').replace("toss", state)
    with pytest.raises(InputError, match=f"coin has {cause}"):
        model_text(models_in(text), "hmmer3")


def test_rounded_thirds_are_renormalised():
    with pytest.warns(HmmkitWarning, match="emissions of state 'toss' sum to 0.99"):
        (coin,) = models_in(COIN.replace("0.25", "0.33").replace("0.75", "0.66").replace("0.9", "0.91"))
    assert_allclose(coin.emissions[1], [1 / 3, 2 / 3])
    assert_allclose(dense_transitions(coin)[1], [0, 0.91 / 1.01, 0.1 / 1.01])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"end": 0.1', '"ned": 0.1', "model 'coin': state 'toss' goes to 'ned', which is not a state"),
        ('"toss": 0.9, "end": 0.1', '"toss": 1, "end": 0', "'end' is unreachable from 'start'"),
        (
            '"end": 0.1}}',
            '"end": 0.05, "pit": 0.05}}, "pit": {"to": {"pit": 1}}',
            "unreachable from state 'pit'",
        ),
        (', "to": {"toss": 0.9, "end": 0.1}', "", "state 'toss' has no \"to\""),
        ('"H": 0.25', '"Q": 0.25', "state 'toss' has 'Q', which is not one of the letters HT"),
        ("0.25", "-0.25", "state 'toss' is '-0.25', not a number from 0 to 1"),
        ("0.25", "NaN", "state 'toss' is 'NaN'"),
        ("0.25", "true", "state 'toss' is 'true'"),
        ("0.25", "0.75", "emissions of state 'toss' sum to 1.5"),
        ("0.9", "0.4", "transitions from state 'toss' sum to 0.5"),
        ('"emit"', '"emits"', "state 'toss' has the unknown key 'emits'"),
        ('"start": {', '"start": {"emit": {"H": 1}, ', "state 'start' is silent"),
        ('"start"', '"begin"', "no state 'start'"),
        ('"start"', '"toss"', "the key 'toss' comes twice"),
        ('["H", "T"]', '["H", "H"]', "distinct"),
        ('"version": 1', '"version": 2', "later hmmkit"),
        ('"name": "coin", ', "", 'model 1: "name" is missing'),
        ("}}}}", "}}", "line 3: truncated JSON"),
        ("1}},", "1}}", "line 3: not valid JSON"),
        ("0.1}", "0.1,}", "line 3: .* comma"),
        ("0.25", "[" * 100_000, "nested deeper than the limit of 32"),
    ],
    ids=lambda text: text[:20],
)
def test_errors_name_the_state(old, new, cause):
    with pytest.raises(InputError, match=cause):
        models_in(COIN.replace(old, new))
