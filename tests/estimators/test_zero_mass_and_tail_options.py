"""Exact zeros, both tails and separate tail covariates, on known truths."""

import numpy as np
import pandas as pd
import pytest
from helpers import quick
from numpy.testing import assert_array_equal
from scipy import special, stats
from sklearn.model_selection import GridSearchCV

from sklearn_spqrx import (
    BootstrapRegressor,
    SPQRRegressor,
    SPQRxRegressor,
    ale,
    metrics,
    plots,
)

N = 10_000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "transform"),
    [
        (SPQRxRegressor, None),
        (SPQRxRegressor, "log"),
        (SPQRRegressor, "log"),
    ],
)
def test_zeros_beside_a_lomax(kind, transform):
    rng = np.random.default_rng(0)
    X = rng.random((N, 3))
    p_zero, positive = special.expit(2 * X[:, 0] - 0.55), stats.lomax(3, 0, 1 + X[:, 1])
    y = positive.rvs(random_state=rng) * (rng.random(N) > p_zero)
    model = kind(zero_mass=True, y_transform=transform, random_state=0).fit(X, y)
    dist = model.predict_distribution(X)
    assert np.abs(dist.p_zero - p_zero).mean() < 0.03
    errors = np.abs(dist.ppf(0.999) / positive.isf(0.001 / (1 - p_zero)) - 1)
    assert np.median(errors) < 0.25
    assert_array_equal(dist.cdf(0), dist.p_zero)
    assert_array_equal(dist.ppf(0.99 * dist.p_zero), 0)
    truth = np.where(y == 0, np.log(p_zero), np.log1p(-p_zero) + positive.logpdf(y))
    assert model.score(X, y) == pytest.approx(truth.mean(), abs=0.01)
    pit = metrics.pit_values(model, X, y, random_state=0)
    assert stats.kstest(pit, "uniform").statistic < 0.02


@pytest.mark.slow
def test_both_tails_of_student_t():
    rng = np.random.default_rng(0)
    X = rng.random((2 * N, 3))
    truth = stats.t(3, X[:, 0], 1 + X[:, 1])
    y = truth.rvs(random_state=rng)
    model = SPQRxRegressor(tails="both", random_state=0).fit(X[:N], y[:N])
    dist = model.predict_distribution(X)
    for level in (0.0005, 0.9995):
        assert np.median(np.abs(dist.ppf(level) / truth.ppf(level) - 1)) < 0.25
    assert np.abs(dist.median() - X[:, 0]).mean() < 0.1  # 0.25 without X
    assert np.isfinite(dist.logpdf(y)).all()
    assert (dist.ppf(1e-9) < y.min()).all()
    assert (dist.b_lower < dist.a_lower).all()
    assert (dist.a_lower < dist.a).all()


def test_each_tail_has_its_own_shape():
    rng = np.random.default_rng(0)
    X, y = rng.random((4000, 1)), rng.normal(size=4000) - 3 * rng.pareto(2, 4000)
    dist = quick(tails="both").fit(X, y).predict_distribution(X)
    assert dist.xi.mean() < 0.05
    assert dist.xi_lower.mean() == pytest.approx(0.5, abs=0.15)


@pytest.mark.slow
def test_xi_follows_the_tail_features_and_no_others():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((N, 3)), columns=["size", "wind", "noise"])
    xi = 0.7 * X.wind.to_numpy() - 0.1
    y = stats.genpareto(xi, scale=1 + X["size"]).rvs(random_state=rng)
    model = SPQRxRegressor(tail_features=["wind"], random_state=0).fit(X, y)
    found = model.predict_distribution(X).xi
    assert np.abs(found - xi).mean() < 0.07  # the best constant is off by 0.175
    assert_array_equal(model.predict_distribution(X.assign(size=9, noise=0)).xi, found)
    importance = ale.variable_importance(model, X[:500], target="xi").importances
    assert_array_equal(importance[:, 0] > 0, [False, True, False])


def test_tail_features_by_position_and_none_at_all(small):
    X, y = pd.DataFrame(small[0], columns=list("abc")), small[1]

    def xi(features):
        return quick(tail_features=features).fit(X, y).predict_distribution(X).xi

    assert_array_equal(xi(["c", "a"]), xi([0, -1]))
    assert np.ptp(xi([])) == 0


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"tails": "both", "p_a": 0.4}, "overlap"),
        ({"tails": "both", "y_transform": "sqrt"}, "sqrt"),
        ({"tails": "both", "zero_mass": True}, "zero_mass"),
        ({"tails": "both", "support": (0, None)}, "support"),
        ({"zero_mass": True, "support": (-1, None)}, "non-negative"),
    ],
)
def test_senseless_combinations_are_refused(small, params, message):
    with pytest.raises(ValueError, match=message):
        quick(**params).fit(*small)


def test_zero_mass_refuses_negative_or_only_zero_y(small):
    X, y = small
    for target, message in ((y - 2, "non-negative"), (0 * y, "positive values")):
        with pytest.raises(ValueError, match=message):
            quick(zero_mass=True).fit(X, target)


def test_all_three_together_in_a_search_a_bootstrap_ale_and_plots(small):
    X, y = small[0], small[1] * (small[0][:, 1] > 0.3)
    model = quick(zero_mass=True, tails="both", y_transform="log")
    search = GridSearchCV(
        model, {"tail_features": [[], [0]]}, cv=2, error_score="raise"
    )
    boot = BootstrapRegressor(search, n_resamples=5, random_state=0).fit(X, y)
    low, high = boot.confidence_interval(X, lambda d: [d.p_zero, d.xi_lower])
    assert (low < high).all()
    assert np.mean(((low + high)[0] / 2 > 0.5) == (y == 0)) > 0.9
    assert ale.variable_importance(boot, X, target="p_zero").importances.argmax() == 1
    for tail in ("lower", "upper"):
        # The plot draws a place for each zero within its mass.
        plot = plots.QQDisplay.from_estimator(boot, X, y, tail=tail, random_state=0)
        result = plot.result
        assert np.abs(result.observed - result.expected)[:270].max() < 0.4
    assert len(plots.DistributionDisplay.from_estimator(boot, X[:2]).result.blends) == 2
