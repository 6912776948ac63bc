"""Metrics and scorers against SciPy, quadrature and closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
import sklearn
from helpers import ExactGP, quick
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import GridSearchCV, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import SPQRRegressor, metrics

SCORING = {
    "likelihood": metrics.log_likelihood_scorer,
    "crps": metrics.crps_scorer,
    "pinball": metrics.make_pinball_scorer([0.5, 0.9]),
}


@pytest.mark.parametrize("xi", [-0.4, 0.0, 0.3, 0.9])
def test_crps_of_a_gp_has_its_closed_form(small, xi):
    X, y = small
    scale, sf = 1 + X[:, 0], ExactGP(xi).truth(X).sf(y)
    exact = y + scale * (1 / (2 - xi) - 2 * (1 - sf ** (1 - xi)) / (1 - xi))
    found = metrics.crps(ExactGP(xi), X, y, sample_weight=X[:, 1])
    assert found == pytest.approx(np.average(exact, weights=X[:, 1]), rel=1e-7)


@pytest.mark.parametrize(
    "model",
    [quick(), quick(SPQRRegressor), quick(tails="both"), quick(zero_mass=True)],
    ids=repr,
)
def test_crps_agrees_with_quadrature(small, model):
    X, y = small
    model.fit(X, y * (X[:, 1] > 0.3) if model.zero_mass else y)
    row = model.predict_distribution(X[:1])[0]
    for value in (-1.0, 0.0, 1.7, 40.0):
        grid = np.union1d(np.linspace(-60, 300, 360_001), [value, 0])
        z = (grid[1:] + grid[:-1]) / 2
        exact = (row.cdf(z) - (z > value)) ** 2 @ np.diff(grid)
        assert metrics.crps(model, X[:1], [value]) == pytest.approx(exact, rel=1e-5)


def test_crps_is_finite_without_a_mean_and_infinite_from_xi_two():
    pareto = stats.genpareto(1.5)
    exact = integrate.quad(lambda z: pareto.sf(z) ** 2, 0, np.inf)[0]
    assert metrics.crps(ExactGP(1.5), [[0]], [0]) == pytest.approx(exact, rel=1e-4)
    assert metrics.crps(ExactGP(2.0), [[0]], [0]) == np.inf


def test_likelihood_pinball_pit_and_return_levels_of_the_truth(small):
    (X, y), model = small, ExactGP(0.2)
    truth, weight = model.truth(X), X[:, 2]
    nll = metrics.negative_log_likelihood(model, X, y, sample_weight=weight)
    assert nll == pytest.approx(-np.average(truth.logpdf(y), weights=weight))
    assert_allclose(
        metrics.pinball_loss(model, X, y, quantiles=[0.1, 0.8], sample_weight=weight),
        [
            mean_pinball_loss(y, truth.ppf(level), alpha=level, sample_weight=weight)
            for level in (0.1, 0.8)
        ],
    )
    assert_allclose(metrics.pit_values(model, X, y), truth.cdf(y))
    levels = metrics.return_levels(model, X, [10, 100], events_per_period=12)
    assert_allclose(levels.T, truth.ppf([[1 - 1 / 120], [1 - 1 / 1200]]))
    with pytest.raises(ValueError, match="periods"):
        metrics.return_levels(model, X, 0.5)


def test_exceedances(small):
    (X, y), model = small, ExactGP(0.2)
    counts = metrics.exceedances(model, X, y, quantiles=[0.5, 0.9], confidence=0.9)
    assert_array_equal(counts.observed, (model.truth(X).cdf(y) > [[0.5], [0.9]]).sum(1))
    assert_allclose(counts.expected, [150, 30])
    assert_array_equal(counts.high, stats.binom(300, [0.5, 0.1]).ppf(0.95))


def test_iwd_and_tail_iwd_of_a_wrong_scale():
    def truth(X, levels):
        return np.tile(stats.genpareto(0.3, scale=3).ppf(levels), (len(X), 1))

    # The quantiles differ by twice those of a unit GP.
    unit, X = stats.genpareto(0.3), np.zeros((5, 1))
    assert metrics.iwd(ExactGP(0.3), X, truth) == pytest.approx(2 * unit.mean(), 1e-4)
    shortfall = (unit.ppf(0.999) + 1) / (1 - 0.3)
    assert metrics.tail_iwd(ExactGP(0.3), X, truth) == pytest.approx(
        2 * shortfall, 1e-4
    )


def test_scorers_in_a_multi_metric_search(small):
    X, y = small
    pipeline, (train, test) = (
        make_pipeline(StandardScaler(), quick()),
        next(KFold(2).split(X)),
    )
    search = GridSearchCV(pipeline, {}, scoring=SCORING, refit="crps", cv=2).fit(X, y)
    model, X, y = pipeline.fit(X[train], y[train]), X[test], y[test]
    found = SimpleNamespace(
        **{name: search.cv_results_[f"split0_test_{name}"][0] for name in SCORING}
    )
    assert found.likelihood == pytest.approx(model.score(X, y))
    assert found.crps == pytest.approx(-metrics.crps(model, X, y))
    losses = metrics.pinball_loss(model, X, y, quantiles=[0.5, 0.9])
    assert found.pinball == pytest.approx(-losses.mean())


def test_weights_reach_the_scorers_through_metadata_routing(small):
    (X, y), weight = small, (np.arange(300) % 2) * 1.0
    with sklearn.config_context(enable_metadata_routing=True):
        results = cross_validate(
            quick().set_fit_request(sample_weight=True),
            X,
            y,
            cv=2,
            scoring=SCORING,
            params={"sample_weight": weight},
            return_estimator=True,
        )
    for name, scorer in SCORING.items():
        expected = scorer(results["estimator"][0], X[1:150:2], y[1:150:2])
        assert results[f"test_{name}"][0] == pytest.approx(expected)


def test_pooled_return_levels_of_the_truth(small):
    X, model = small[0], ExactGP(0.2)
    found = metrics.return_levels(model, X, [10, 100], pooled=True)
    assert_allclose(model.truth(X).sf(found[:, None]).sum(axis=1), [0.1, 0.01])
    level = metrics.return_levels(model, X, 100, events_per_period=12, pooled=True)
    assert model.truth(X).sf(level).mean() == pytest.approx(1 / 1200)
