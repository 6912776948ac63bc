"""The prior and the slope of xi, and the far quantiles that they give."""

import classical
import numpy as np
import pytest
import records
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import SPQRxRegressor
from sklearn_spqrx._selection.thresholds import prior_by_skewness


def test_the_prior_follows_the_l_skewness():
    """That is 0 for the normal, and 1/3 for the exponential."""
    laws = stats.norm(), stats.expon()
    found = [prior_by_skewness(law, (-1, 1), 0).centre for law in laws]
    assert_allclose(found, [-0.1, (1 / 3 - 0.2) / 2], atol=0.005)


@pytest.mark.slow
def test_under_a_log_steep_pareto_tails_stay_whole():
    errors = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.random((2000, 1))
        y = np.exp((0.3 + 1.2 * X[:, 0]) * rng.exponential(size=2000))
        model = SPQRxRegressor(y_transform="log", random_state=seed).fit(X, y)
        assert np.isfinite(model.predict_distribution(X).logpdf(y)).all()
        errors.append(np.log(model.predict([[0.95]], 0.9999) / 1e4**1.44))
    assert np.median(np.abs(errors)) < np.log(5)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [stats.lomax(2.5), stats.burr12(2, 1.5)])
def test_relatives_of_pareto_under_a_log(noise):
    ratios = []
    for seed in range(5):  # samples differ widely, so each is set against its own GP
        rng = np.random.default_rng(seed)
        X = rng.random((5000, 1))
        e = noise.rvs(5000, random_state=rng)
        model = SPQRxRegressor(y_transform="log", random_state=seed)
        found = model.fit(X, (1 + X[:, 0]) * e).predict([[0.5]], 0.9999) / 1.5
        ratios.append(found / classical.textbook_quantile(e, 1e-4))
    assert np.median(ratios) == pytest.approx(1, abs=0.15)


@pytest.mark.slow
def test_xi_gets_the_slope_that_the_data_show():
    X = np.random.default_rng(0).random((12_000, 4))
    y = stats.genpareto(0.4 * X[:, 2]).rvs(random_state=0)
    xi = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution(X).xi
    assert np.polyfit(X[:, 2], xi, 1)[0] == pytest.approx(0.4, abs=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_short_records_come_close_to_l_moments():
    found = [records.measure_maxima(-0.15, 60, seed) for seed in range(60)]
    ours, theirs = np.sqrt(np.mean(np.square(found), axis=0))
    assert ours < 1.3 * theirs
