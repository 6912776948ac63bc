"""Awkward data that must still fit well, judged against the known truth."""

import numpy as np
import pytest
from helpers import ESTIMATORS, LEVELS, quick
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import DeepGPRegressor, SPQRRegressor, SPQRxRegressor

each_estimator = pytest.mark.parametrize("kind", ESTIMATORS)
each_density = pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
Z90 = stats.norm.ppf(0.9)


def linear(n=1200, seed=0):
    """y is 4 x0 plus standard normal noise."""
    rng = np.random.default_rng(seed)
    X = rng.random((n, 2))
    return X, 4 * X[:, 0] + rng.normal(size=n)


def error(model, X, x0=None):
    """The mean error of the 0.9-quantile of `linear`; ignoring X gives 1.1."""
    return np.abs(
        model.predict(X, 0.9) - 4 * (X[:, 0] if x0 is None else x0) - Z90
    ).mean()


def fit(kind, X, y, weight=None, **params):
    return kind(n_networks=2, random_state=0, **params).fit(X, y, weight)


@each_estimator
@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (1e12, 0), (1, 1e9), (1, -50)])
def test_the_answer_follows_the_units(kind, unit, offset):
    X, y = linear(400)
    plain, moved = quick(kind).fit(X, y), quick(kind).fit(X, y * unit + offset)
    back = (moved.predict(X, LEVELS) - offset) / unit
    assert_allclose(back, plain.predict(X, LEVELS), atol=0.02)
    score = moved.score(X, y * unit + offset)
    score = score / unit if kind is DeepGPRegressor else score + np.log(unit)
    assert score == pytest.approx(plain.score(X, y), abs=2e-3)


@each_estimator
def test_constant_and_duplicated_columns(kind):
    X, y = linear()
    X = np.column_stack([X, X, np.full(len(y), 0.1), np.zeros(len(y))])
    assert error(fit(kind, X, y), X) < 0.25


@each_estimator
def test_a_heavy_tailed_covariate(kind):
    X, y = linear()
    heavy = np.exp(4 * stats.norm.ppf(X))
    assert error(fit(kind, heavy, y), heavy, X[:, 0]) < 0.3


@each_estimator
@pytest.mark.parametrize("wild", [1e12, -1e300])
def test_one_wild_covariate_value(kind, wild):
    X, y = linear()
    X[0, 0] = wild
    assert error(fit(kind, X, y), X[1:]) < 0.25


@each_estimator
def test_one_y_a_million_times_the_rest(kind):
    X, y = linear()
    y[0] = 3e6
    with pytest.warns(UserWarning, match=r"wild.*3e\+06, in row 0"):
        model = fit(kind, X, y)
    assert error(model, X) < 0.3
    assert np.median(model.predict(X, 0.99) - 4 * X[:, 0]) < 5  # the truth is 2.3


@pytest.mark.filterwarnings("error")
def test_values_that_are_not_wild_stay_inside_the_support():
    X, y = linear()
    lone = np.append(3e6, y[1:])
    cluster = np.where(np.arange(len(y)) < 30, 3e6 + 1e5 * y, y)
    heavy = stats.genpareto(2).rvs(len(y), random_state=0)
    for target, support in ((lone, "data"), (cluster, "auto"), (heavy, "auto")):
        model = quick(SPQRRegressor, support=support).fit(X, target)
        assert model.knots_[-1] >= target.max()


@each_estimator
def test_fine_structure_in_one_column(kind):
    X, y = linear(3000)
    ripple = 2 * np.sin(40 * X[:, 1])
    model = fit(kind, X, y + ripple)
    assert error(model, X, X[:, 0] + ripple / 4) < 0.4


@pytest.mark.parametrize("kind", [SPQRxRegressor, DeepGPRegressor])
@pytest.mark.parametrize("xi", [-0.4, 1.0, 1.5])
def test_short_and_very_heavy_tails(kind, xi):
    X = linear(5000)[0]
    truth = stats.genpareto(xi, scale=1 + X[:, 0])
    dist = fit(kind, X, truth.rvs(random_state=1)).predict_distribution(X)
    standard_error = (1 + max(xi, 0)) / np.sqrt(500)  # of a GP fit to the top tenth
    assert dist.xi.mean() == pytest.approx(xi, abs=2.5 * standard_error)
    assert np.median(dist.ppf(0.99) / truth.ppf(0.99)) == pytest.approx(1, abs=0.3)
    assert np.corrcoef(dist.ppf(0.9), X[:, 0])[0, 1] > 0.5


@each_density
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("step", [0.5, 2])
def test_ties_draw_no_spikes(kind, step):
    (X, y), (X_new, y_new) = linear(2000), linear(2000, seed=1)
    model = kind(random_state=0).fit(X, (y / step).round() * step)
    rounded = (y_new / step).round() * step
    # The best honest density is flat across each cell; a spike would beat it.
    truth = stats.norm(4 * X_new[:, 0])
    cells = (truth.cdf(rounded + step / 2) - truth.cdf(rounded - step / 2)) / step
    assert model.score(X_new, rounded) == pytest.approx(np.log(cells).mean(), abs=0.08)


def test_deep_gp_on_ties():
    X, y = linear()
    assert error(fit(DeepGPRegressor, X, (2 * y).round() / 2), X) < 0.3


@each_estimator
def test_rows_sorted_by_y(kind):
    X, y = linear()
    order = np.argsort(y)
    assert error(fit(kind, X[order], y[order]), X) < 0.25


@each_estimator
@pytest.mark.filterwarnings("ignore:Too few rows")
def test_thirty_rows(kind):
    X, y = linear(2000, seed=1)
    model = kind(random_state=0).fit(*linear(30))
    assert 0.75 < np.mean(y < model.predict(X, 0.9)) < 0.98
    if kind is not DeepGPRegressor:  # no worse than a normal that ignores X
        assert model.score(X, y) > stats.norm(2, y.std()).logpdf(y).mean() - 0.15


@each_estimator
def test_a_constant_column_gives_a_plain_density_estimate(kind):
    truth = stats.gamma(3)
    model = fit(kind, np.ones((3000, 1)), truth.rvs(3000, random_state=0))
    assert_allclose(
        model.predict([[1], [7]], LEVELS), [truth.ppf(LEVELS)] * 2, rtol=0.07
    )


@each_estimator
def test_rows_of_weight_zero_are_ignored(kind):
    X, y = linear(400)
    weight = (np.arange(400) % 4 > 0) * 1.0
    kept, spoilt = weight > 0, np.where(weight > 0, y, 1e9)
    model = quick(kind).fit(X, spoilt, weight)
    subset = quick(kind).fit(X[kept], y[kept])
    assert_array_equal(model.predict(X, LEVELS), subset.predict(X, LEVELS))
    assert model.score(X, spoilt, weight) == pytest.approx(
        subset.score(X[kept], y[kept])
    )


@each_estimator
def test_weights_tilt_the_fit_whatever_their_scale(kind):
    X, y = linear(4000)
    weight = np.exp(0.5 * (y - 4 * X[:, 0]))  # tilts the noise to a mean of 0.5
    model = fit(kind, X, y, weight)
    assert np.mean(model.predict(X, 0.9) - 4 * X[:, 0]) == pytest.approx(
        Z90 + 0.5, abs=0.1
    )
    assert_allclose(fit(kind, X, y, 1024 * weight).predict(X), model.predict(X))


def test_weights_move_the_knots_and_the_validation_loss():
    X, y = np.ones((4000, 1)), np.random.default_rng(0).random(4000)
    model = fit(SPQRRegressor, X, y, y**3, K=12, knots="quantile")
    assert_allclose(model.knots_[1:-1], np.linspace(0.1, 0.9, 9) ** 0.25, atol=0.02)
    truth = stats.beta(4, 1)  # losses refer to y over its robust deviation
    entropy = truth.entropy() - np.log(np.ptp(truth.ppf([0.25, 0.75])) / 1.349)
    assert model.history_[-1]["valid_loss"] == pytest.approx(entropy, abs=0.08)


@each_estimator
def test_far_covariates_give_a_valid_distribution(kind):
    model = quick(kind).fit(*linear(400))
    dist = model.predict_distribution([[1e300, -1e300], [-1e9, 1e3], [50, 50]])
    levels = np.array([[0.91], [0.99], [0.999]])
    assert_allclose(dist.cdf(dist.ppf(levels)), np.tile(levels, 3), atol=1e-9)
    assert np.isfinite(dist.logpdf(dist.ppf(levels))).all()
