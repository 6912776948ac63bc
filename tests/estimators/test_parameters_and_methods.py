"""The parameters and methods of the estimators."""

import numpy as np
import pytest
from helpers import ESTIMATORS, quick
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

from sklearn_spqrx import (
    DeepGPRegressor,
    SPQRRegressor,
    SPQRxRegressor,
    metrics,
)


def test_predict_shapes_and_levels(small, fitted):
    X = small[0][:3]
    dist, table = fitted.predict_distribution(X), fitted.predict(X, [0.1, 0.5, 0.99])
    assert (table.shape, table.dtype) == ((3, 3), np.float64)
    assert_allclose(dist.cdf(table.T), np.tile([[0.1], [0.5], [0.99]], 3))
    assert_array_equal(fitted.predict(X), table[:, 1])
    assert_array_equal(fitted.predict(X, 0.99), table[:, 2])
    assert fitted.predict(X, [0.5]).shape == (3, 1)
    high = quick(quantile=0.9).fit(*small)
    assert_array_equal(high.predict(X), high.predict(X, 0.9))


def test_chunks_do_not_change_predictions(small, fitted):
    X, y = small
    many = np.tile(X, (60, 1))
    assert_allclose(fitted.predict(many, 0.9), np.tile(fitted.predict(X, 0.9), 60))
    assert_allclose(
        fitted.predict_distribution(many)[-300:].a, fitted.predict(X, fitted.p_a_)
    )
    assert fitted.score(many, np.tile(y, 60)) == pytest.approx(fitted.score(X, y))


def test_score_is_the_log_likelihood_with_a_cauchy_floor(small, fitted):
    X, y = small
    low, centre, high = np.quantile(y, [0.25, 0.5, 0.75], method="inverted_cdf")
    floor = stats.cauchy(centre, (high - low) / 1.349)
    y = np.append(y[:-1], -5.0)
    dist = fitted.predict_distribution(X)
    assert dist.logpdf(y)[-1] == -np.inf
    rows = np.log((1 - 1e-6) * dist.pdf(y) + 1e-6 * floor.pdf(y))
    assert fitted.score(X, y) == pytest.approx(rows.mean())
    assert fitted.score(X, y, X[:, 0]) == pytest.approx(
        np.average(rows, weights=X[:, 0])
    )


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
@pytest.mark.parametrize("transform", [None, "sqrt", "log", "log1p"])
def test_transforms_stay_in_the_units_of_y(small, kind, transform):
    X, y = small
    model = quick(kind, y_transform=transform).fit(X, y)
    truth = stats.lognorm(0.4, scale=np.exp(X[:, 0]))
    assert model.score(X, y) == pytest.approx(truth.logpdf(y).mean(), abs=0.08)
    knots = quick(kind, y_transform=transform, location_scale=None).fit(X, y).knots_
    assert knots[0] <= y.min() < knots[3] < y.max() <= knots[-1]
    row = model.predict_distribution(X[:1])[0]
    grid = np.linspace(*row.ppf([0.01, 0.99]), 2001)
    assert integrate.simpson(row.pdf(grid), x=grid) == pytest.approx(0.98, abs=1e-4)


def test_knot_rules(small):
    X, y = small

    def knots(rule):
        return (
            quick(K=21, knots=rule, support="data", location_scale=None)
            .fit(X, y)
            .knots_
        )

    assert_allclose(knots("uniform"), np.linspace(y.min(), y.max(), 20))
    assert_allclose(knots("quantile"), np.quantile(y, np.linspace(0, 1, 20)))
    rows = np.histogram(y, knots("tail"))[0]
    assert max(rows[1], rows[-2]) < rows[9] / 2 > rows[-1]
    far = quick(K=21, location_scale=None).fit(X, np.append(y[1:], 100)).knots_
    assert np.sum((far > y.max()) & (far < 100)) >= 2  # they bridge a gap


def test_support_rules(small):
    X, y = small

    def ends(y, support):
        model = quick(SPQRRegressor, support=support, location_scale=None)
        return model.fit(X, y).predict(X[:1], [0, 1])[0]

    low, high = ends(y, "auto")
    assert 0 <= low < y.min() < y.max() < high < 2 * y.max()
    assert ends(y - y.min(), "auto")[0] == 0
    assert_array_equal(ends(y, (-1, 20)), [low, high])  # bounds only cut
    tight = y.min() - 1e-3, y.max() + 1e-3
    assert_allclose(ends(y, tight), tight)
    assert_array_equal(ends(y, (0, None)), [low, high])


def test_a_known_upper_bound_truncates_the_tail(small):
    X, y = small[0], small[1] / (1 + small[1])
    dist = quick(support=(0, 1), xi_range=(0, 1)).fit(X, y).predict_distribution(X)
    assert (dist.isf(1e-12) <= 1).all()
    assert_array_equal(dist.cdf(1), 1)


@pytest.mark.filterwarnings("ignore:xi is pressed")
@pytest.mark.parametrize(
    "bounds", [(-0.5, 0.7), (0, 1), (-1, 1), (0, np.inf), (0.4, 0.5)]
)
def test_xi_stays_in_its_range(small, bounds):
    xi = quick(xi_range=bounds).fit(*small).predict_distribution(small[0] * 50).xi
    assert ((bounds[0] <= xi) & (xi <= bounds[1])).all()


def test_xi_l1_pulls_xi_to_zero():
    rng = np.random.default_rng(0)
    X, y = rng.random((1500, 1)), rng.pareto(2, 1500)
    free, pulled = (
        quick(xi_l1=l1).fit(X, y).predict_distribution(X).xi.mean() for l1 in (0, 5)
    )
    assert abs(pulled) < 0.05 < 0.35 < free


@pytest.mark.parametrize("kind", [SPQRRegressor, SPQRxRegressor])
def test_as_published_is_the_papers_recipe_and_learns(small, kind):
    X, y = small
    params = kind.as_published().get_params()
    paper = {
        "activation": "sigmoid",
        "knots": "quantile",
        "patience": 25,
        "n_layers": 2,
    }
    assert params.items() >= paper.items()
    model = kind.as_published(K=8, learning_rate=0.01, random_state=0).fit(X, y)
    assert_array_equal(model.knots_[[0, -1]], [y.min(), y.max()])
    phases = list(dict.fromkeys(epoch["phase"] for epoch in model.history_))
    assert phases == ["SPQR", "SPQRx"][: 1 + (kind is SPQRxRegressor)]
    assert np.corrcoef(model.predict(X), np.exp(X[:, 0]))[0, 1] > 0.9


BAD_PARAMETERS = {
    "K": [2, 7.5, "many"],
    "n_h": [0],
    "n_layers": [0],
    "activation": ["swish"],
    "knots": ["even"],
    "support": ["wide", (2, 1), 3],
    "y_transform": ["exp"],
    "zero_mass": ["yes"],
    "point_masses": ["zero", [np.nan], [[0, 1]]],
    "exposure": [7, "area"],
    "categorical_features": ["all", [7], [True]],
    "location_scale": ["location"],
    "n_jobs": [0, "all"],
    "p_a": [1, 0, None],
    "p_b": [1],
    "c1": [3],
    "c2": [np.nan],
    "xi_range": [(1, 0), (-2, 1), 0.5],
    "xi_l1": [-1],
    "validity_penalty": [-1],
    "pretrain": ["no"],
    "tails": ["lower"],
    "tail_features": [[7], ["rain"], 0],
    "quantile": [50, "median", [0.1, 0.9]],
    "n_networks": [0],
    "alpha": [-1],
    "recipe": ["best"],
    "learning_rate": [0],
    "batch_size": [0],
    "max_epochs": [0],
    "patience": [0],
    "validation_fraction": [0, 1],
    "device": ["abacus"],
    "random_state": [-1],
}


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_bad_parameters_are_named_in_fit(small, kind):
    for name in BAD_PARAMETERS.keys() & kind().get_params():
        for value in BAD_PARAMETERS[name]:
            model = kind(**{name: value})
            with pytest.raises(ValueError, match=name):
                model.fit(*small)


def test_either_end_of_the_blend_may_be_left_automatic(small):
    X, y = small
    for given in ({}, {"p_a": 0.92}, {"p_b": 0.4}):
        model = quick(**given).fit(X, y)
        assert given.items() <= {"p_a": model.p_a_, "p_b": model.p_b_}.items()
        dist = model.predict_distribution(X[:1])
        assert_allclose(dist.cdf([dist.a, dist.b]), [[model.p_a_], [model.p_b_]])
    with pytest.raises(ValueError, match="p_a.*p_b"):
        quick(p_a=0.9, p_b=0.9).fit(X, y)


def test_deep_gp_recovers_a_lomax_tail_and_refuses_the_bulk():
    X = np.random.default_rng(0).random((8000, 3))
    truth = stats.lomax(1 / 0.3, scale=1 + 4 * X[:, 0])
    y = truth.rvs(random_state=1)
    model = DeepGPRegressor(p_a=0.8, random_state=0).fit(X, y)
    ratio = model.predict(X, [0.8, 0.99]) / truth.ppf([[0.8], [0.99]]).T
    assert (np.median(np.abs(ratio - 1), axis=0) < 0.1).all()  # 0.3 without X
    assert model.predict_distribution(X).xi.mean() == pytest.approx(0.3, abs=0.08)
    with pytest.raises(ValueError, match="p_a=0.8"):
        model.predict(X, 0.5)
    with pytest.raises(ValueError, match="threshold"):
        metrics.negative_log_likelihood(model, X, y)


@pytest.mark.parametrize("p_a", [0.7, 0.9])
def test_deep_gp_scores_the_same_levels_for_every_threshold(small, p_a):
    from sklearn.metrics import mean_pinball_loss

    X, y = small
    model = quick(DeepGPRegressor, p_a=p_a).fit(X, y)
    losses = [
        mean_pinball_loss(y, model.predict(X, level), alpha=level)
        for level in (0.99, 0.995, 0.999)
    ]
    assert model.score(X, y) == pytest.approx(-np.mean(losses))


def test_wildfire_fit_meets_its_targets(wildfires):
    assert -wildfires.model.score(*wildfires.test) <= 2.68
    own = wildfires.model.validation_.exceedances
    assert ((own.low <= own.observed) & (own.observed <= own.high)).all()
    # The test fires are the larger ones: 51 pass the 0.99 quantile of the training
    # fires, where 33 are expected. A calibrated fit must be passed about as often.
    counts = metrics.exceedances(wildfires.model, *wildfires.test)
    blind = np.sum(wildfires.test[1] > np.quantile(wildfires.train[1], 0.99))
    assert counts.observed[0] == pytest.approx(blind, abs=blind**0.5)
    assert counts.low[1] <= counts.observed[1] <= counts.high[1]
