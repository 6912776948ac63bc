"""The bootstrap's resamples and intervals far out in the tail."""

import bootstrap_coverage
import numpy as np
import pytest
import random_tables
from helpers import quick
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor
from sklearn_spqrx._wrappers.intervals import central_range

ONE = np.ones((1, 1))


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
    assert_allclose(central_range(values, np.array(0.8), 0.1), [0.1, 1.2])
    assert_allclose(central_range(values, np.array(0.8), 0.1, True), [0.1, 1])
    assert_allclose(central_range(values, np.array(np.inf), 0.1), [0.1, np.inf])
    values[40:] = np.inf
    assert_allclose(central_range(values, np.array(0.3), 0.1), [0.1, np.inf])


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


@pytest.mark.slow
def test_no_resample_gives_a_row_an_absurd_xi():
    """The noise is a gamma, whose xi is 0. Its largest scores lie in a few far rows."""
    table = random_tables.draw(100100)
    boot = BootstrapRegressor(SPQRxRegressor(), n_resamples=8, random_state=100100)
    boot.fit(table.X, table.y)
    assert max(m.predict_distribution(table.X).xi.max() for m in boot.estimators_) < 1.2


@pytest.mark.slow
def test_intervals_allow_for_a_change_of_shape_that_the_fit_has_missed():
    """Resamples that keep the fit's constant shape cover under 60% of these rows."""
    misses = [bootstrap_coverage.measure_varying(1000 + i)[:2] for i in range(4)]
    assert 1 - np.sum(misses, axis=1).mean() > 0.65


@pytest.mark.parametrize("params", [{}, {"support": (0, 100)}, {"pretrain": True}])
def test_a_resamples_density_networks_have_all_the_weight(params):
    rng = np.random.default_rng(0)
    boot = BootstrapRegressor(quick(**params), n_resamples=3, random_state=0)
    boot.fit(rng.normal(size=(300, 2)), rng.gamma(2, size=300))
    assert sum(boot.estimator_.model_.networks.weights) == 0
    assert [sum(own.model_.networks.weights) for own in boot.estimators_] == [1] * 3
