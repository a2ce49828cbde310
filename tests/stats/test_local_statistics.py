import io

import numpy as np
import pytest
from pytest import approx

from hmmkit.dp.engine import NUMPY, available_engines
from hmmkit.io.models import read_models
from hmmkit.model.calibration import Tail
from hmmkit.stats.extreme_values import (
    exponential_log_survival,
    exponential_threshold,
    fit_gumbel,
    gumbel_log_survival,
    gumbel_threshold,
)
from hmmkit.stats.local_statistics import calibrate_local
from tests.samples import hmmer_model, random_profile


def test_a_gumbel_fit_recovers_its_parameters():
    scores = np.random.default_rng(0).gumbel(-9, 1 / 0.7, 40_000)
    assert fit_gumbel(scores) == approx((-9, 0.7), abs=0.02)
    assert fit_gumbel(scores, 0.7) == approx((-9, 0.7), abs=0.02)


def test_equal_scores_still_give_a_fit():
    assert fit_gumbel(np.full(10, 3.0)).location == approx(3)


@pytest.mark.parametrize("pvalue", [0.9, 0.02, 1e-12, 1e-200])
def test_thresholds_invert_survival(pvalue):
    tail = Tail(-5, 0.71)
    assert gumbel_log_survival(np.array(gumbel_threshold(pvalue, tail)), tail) == approx(np.log(pvalue))
    assert exponential_log_survival(np.array(exponential_threshold(pvalue, tail)), tail) == approx(
        np.log(pvalue)
    )


def test_calibration_agrees_with_hmmer(tmp_path):
    """Both draw their own random sequences, so HMMER is asked for many too."""
    with io.BytesIO() as text:
        hmmer_model(EmN=2000, EvN=2000, EfN=2000).write(text)
        (tmp_path / "model.hmm").write_bytes(text.getvalue())
    (profile,) = read_models(str(tmp_path / "model.hmm"))
    found = calibrate_local(profile, available_engines()[0], count=2000).statistics
    for ours, theirs in zip(found, profile.statistics, strict=True):
        assert ours.slope == approx(theirs.slope, abs=1e-4)
        assert ours.location == approx(theirs.location, abs=0.25)


def test_calibration_is_the_same_on_every_engine(compiled_engine):
    profile = random_profile(np.random.default_rng(1), 20)
    found, wanted = (
        calibrate_local(profile, engine, count=30, length=40) for engine in (compiled_engine, NUMPY)
    )
    assert np.array(found.statistics) == approx(np.array(wanted.statistics), abs=0.01)
