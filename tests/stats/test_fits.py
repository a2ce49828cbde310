import numpy as np
import pytest
from pytest import approx

from hmmkit.errors import InputError
from hmmkit.model.calibration import Fit, Tail
from hmmkit.stats.decoys import spread_lengths
from hmmkit.stats.fits import fit_scores, fitted_log_pvalues
from hmmkit.stats.goodness import FittedScores, goodness, histogram


def test_pvalues_follow_a_gumbel_whose_location_and_slope_depend_on_length():
    lengths = spread_lengths(5000, 800)
    noise = np.random.default_rng(1).gumbel(size=len(lengths))
    fit = fit_scores(-0.1 * lengths + lengths**0.3 * noise, lengths, additive=True)
    for pvalue in 0.5, 0.05, 1e-3:
        asked = np.array([40, 400])
        scores = -0.1 * asked - asked**0.3 * np.log(-np.log1p(-pvalue))
        assert fitted_log_pvalues(fit, scores, asked) == approx(np.log(pvalue), rel=0.1)


@pytest.mark.parametrize("count", [3, 500])
def test_too_few_scores_or_scores_that_only_length_decides_give_the_bound(count):
    lengths = spread_lengths(count, 800)
    fit = fit_scores(-0.15 * lengths, lengths, additive=True)
    assert np.exp(fitted_log_pvalues(fit, np.array([10, -np.inf]), np.array([5, 5]))) == approx([2**-10, 1])


@pytest.mark.parametrize(
    "fit", [Fit("curves", (1.0,) * 9), Fit("curves", (0.0,) * 23), Fit("exponential", (1, 0)), Fit("new", ())]
)
def test_a_damaged_calibration_is_refused(fit):
    with pytest.raises(InputError, match="calibrate again"):
        fitted_log_pvalues(fit, np.zeros(1), np.ones(1, dtype=np.int64))


def test_goodness_tells_a_right_fit_from_a_wrong_one():
    scores = np.random.default_rng(2).exponential(size=1000)
    right, wrong = (FittedScores("", scores, lambda x, s=slope: -s * x, Tail(0, slope)) for slope in (1, 1.3))
    assert goodness(right).ks_pvalue > 0.05 > 1e-5 > goodness(wrong).ks_pvalue
    assert goodness(wrong).ks_distance == approx(0.096, abs=0.03)
    bins = list(histogram(right))
    assert sum(each.observed for each in bins) == 1000
    assert bins[0].expected == approx(1000 * -np.expm1(-bins[0].score_to))
