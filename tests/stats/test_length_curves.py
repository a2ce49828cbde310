import numpy as np
import pytest
from pytest import approx

from hmmkit.stats.decoys import spread_lengths
from hmmkit.stats.length_curves import fit_curves, fit_curves_without_outliers

LENGTHS = spread_lengths(2000, 800)
NOISE = np.random.default_rng(0).normal(size=len(LENGTHS))


@pytest.mark.parametrize(
    ("mean", "deviation", "additive"),
    [
        (lambda n: -0.8 * np.hypot(n - 100, 40), lambda n: np.sqrt(n), True),
        (lambda n: np.log2(n) - 10, lambda n: 0 * n + 1.5, False),
    ],
    ids=["global", "local"],
)
def test_curves_are_recovered_and_carried_on_past_the_data(mean, deviation, additive):
    curves = fit_curves(mean(LENGTHS) + deviation(LENGTHS) * NOISE, LENGTHS)
    lengths = np.array([30, 100, 300, 800, 3000])
    means, deviations = curves.at(lengths, additive=additive)
    assert (abs(means - mean(lengths)) / deviation(lengths) < [0.3, 0.3, 0.3, 0.3, 1.5]).all()
    assert deviations == approx(deviation(lengths), rel=0.2)


def test_outliers_are_left_out():
    scores = NOISE + 60 * (np.arange(len(NOISE)) % 100 == 50)
    means, deviations = fit_curves_without_outliers(scores, LENGTHS).at(np.array([200]), additive=False)
    assert (means[0], deviations[0]) == approx((0, 1), abs=0.15)


@pytest.mark.parametrize("scores", [NOISE[:200], np.full(200, 3.0), NOISE[:1]])
def test_one_length_is_enough(scores):
    curves = fit_curves(scores, np.full(len(scores), 7))
    means, deviations = curves.at(np.array([1, 7, 50]), additive=False)
    assert means == approx(scores.mean(), abs=0.01)
    assert deviations == approx(scores.std(), abs=0.05)
