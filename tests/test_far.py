"""Far quantiles, and the doubt about them."""

import classical
import numpy as np
import public_data
import pytest
import records
from helpers import quick
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor
from sklearn_spqrx._selection.shape import prior_by_skewness
from sklearn_spqrx._wrappers.intervals import central_range

ONE = np.ones((1, 1))


def test_the_classical_fits_give_the_published_figures(data_home):
    """Coles has 4.69 (4.50, 5.27) for Port Pirie, and 106.3 for the rain."""
    sea = public_data.series("portpirie", data_home).SeaLevel.to_numpy()
    assert_allclose(classical.gev_level(sea, 0.01), [4.69, 4.50, 5.27], atol=0.015)
    rain = np.asarray(public_data.series("rain", data_home))
    assert_allclose(classical.gp_level(rain, 30, 1 / 36_500), [106.3, 80.9, 185], 2e-3)


def test_l_moments_find_a_gev():
    law = stats.genextreme(-0.2, 30, 10)
    found = classical.gev_by_l_moments(law.rvs(200_000, random_state=0))
    assert_allclose(found.args, law.args, atol=0.1, rtol=0.01)
    assert found.args[0] == pytest.approx(-0.2, abs=0.01)


def test_the_prior_follows_the_l_skewness():
    """That is 0 for the normal, and 1/3 for the exponential."""
    found = [prior_by_skewness(law).centre for law in (stats.norm(), stats.expon())]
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
    for seed in range(3):
        rng = np.random.default_rng(seed)
        X = rng.random((5000, 1))
        y = (1 + X[:, 0]) * noise.rvs(5000, random_state=rng)
        model = SPQRxRegressor(y_transform="log", random_state=seed).fit(X, y)
        ratios.append(model.predict([[0.5]], 0.9999) / 1.5 / noise.ppf(0.9999))
    assert np.median(ratios) == pytest.approx(1, abs=0.3)


@pytest.mark.slow
def test_xi_gets_the_slope_that_the_data_show():
    X = np.random.default_rng(0).random((4000, 4))
    y = stats.genpareto(0.4 * X[:, 2]).rvs(random_state=0)
    xi = SPQRxRegressor(random_state=0).fit(X, y).predict_distribution(X).xi
    assert np.polyfit(X[:, 2], xi, 1)[0] == pytest.approx(0.4, abs=0.2)


@pytest.fixture(scope="module")
def boot():
    y = stats.genpareto(0.2).rvs(400, random_state=0)
    model = BootstrapRegressor(quick(p_a=0.6), n_resamples=60, random_state=0)
    return model.fit(np.ones((400, 1)), y)


def test_far_out_the_interval_is_longer_above(boot):
    low, high = boot.confidence_interval(ONE, lambda d: d.ppf(0.9999), 0.9)
    estimate = boot.predict(ONE, 0.9999)
    assert low < stats.genpareto(0.2).ppf(0.9999) < high
    assert high - estimate > 1.5 * (estimate - low)


def test_the_resamples_xi_has_the_error_of_theory(boot):
    xi = [model.predict_distribution(ONE).xi for model in boot.estimators_]
    assert np.std(xi) == pytest.approx(1.2 / np.sqrt(160), rel=0.3)  # 160 rows above


def test_averaged_is_the_mixture_of_the_resamples(boot):
    each = [model.predict_distribution(ONE).sf(30) for model in boot.estimators_]
    dist = boot.predict_distribution(ONE, averaged=True)
    assert_allclose(dist.sf(30), np.mean(each))
    assert_allclose(dist.isf(np.mean(each)), 30)
    assert dist.isf(1e-6) > boot.predict_distribution(ONE).isf(1e-6)
    with pytest.raises(ValueError, match="averaged"):
        boot.predict_distribution(ONE, averaged="yes")


def test_an_interval_reaches_toward_the_estimate_within_the_statistics_range():
    values = np.linspace(0.005, 0.995, 100)  # its 10% and 90% points are 0.1 and 0.9
    assert_allclose(central_range(values - 0.5, np.array(3.0), 0.1), [-0.4, 3.4])
    assert_allclose(central_range(values, np.array(0.2), 0.1), [0.016, 0.9])
    assert_allclose(central_range(-values, np.array(-0.2), 0.1), [-0.9, -0.016])
    assert_allclose(central_range(values, np.array(0.8), 0.1), [0.1, 1])
    assert_allclose(central_range(values, np.array(np.inf), 0.1), [0.1, np.inf])
    values[40:] = np.inf
    assert_allclose(central_range(values, np.array(0.3), 0.1), [0.1, np.inf])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_short_records_come_close_to_l_moments():
    found = [records.measure_maxima(-0.15, 60, seed) for seed in range(60)]
    ours, theirs = np.sqrt(np.mean(np.square(found), axis=0))
    assert ours < 1.3 * theirs


def test_a_slope_cannot_carry_a_short_tail_across_the_range_of_xi():
    rng = np.random.default_rng(0)
    X = rng.uniform(size=(500, 2))
    y = X[:, 0] + rng.uniform(size=500)  # xi is -1, below its range
    boot = BootstrapRegressor(SPQRxRegressor(random_state=0), n_resamples=10)
    boot.set_params(random_state=0).fit(X, y)
    assert boot.predict(X, 0.9999).max() < 2.5
    assert np.median(boot.confidence_interval(X, lambda d: d.ppf(0.9999))[1]) < 3


def test_under_a_log_the_resamples_keep_a_pareto_tail():
    y = 1 + np.random.default_rng(0).pareto(2, 1000)
    boot = BootstrapRegressor(quick(y_transform="log"), n_resamples=20, random_state=0)
    dist = boot.fit(np.ones((1000, 1)), y).predict_distribution(ONE, averaged=True)
    assert dist.ppf(1) == np.inf
    assert 0.6 < dist.ppf(0.9999) / 100 < 3
