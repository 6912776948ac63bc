"""ALE against closed forms, PyALE and the paper's findings."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import ExactGP, quick
from numpy.testing import assert_allclose, assert_array_equal
from PyALE import ale as pyale
from scipy import sparse, stats
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_spqrx import QuantileView, SPQRRegressor, SPQRxRegressor, datasets
from sklearn_spqrx.ale import accumulated_local_effects, variable_importance


@pytest.mark.parametrize(
    "container", [np.asarray, pd.DataFrame, pl.DataFrame, sparse.csr_array]
)
def test_importance_of_a_linear_function(container):
    rng = np.random.default_rng(0)
    x = rng.normal(size=9000)
    correlated = x + 0.1 * rng.normal(size=9000)
    X = np.column_stack([x, correlated, rng.poisson(2, 9000), x > 1, np.ones(9000)])
    slopes = np.array([2, -3, 0.5, 4, 9])

    def function(X):
        return (X if sparse.issparse(X) else np.asarray(X)) @ slopes

    found = variable_importance(function, container(X)).importances
    assert_allclose(found[:, 0], np.abs(slopes) * X.std(axis=0), atol=1e-10)


def test_effects_agree_with_pyale(small, fitted):
    X = pd.DataFrame(small[0], columns=list("abc"))
    view = QuantileView(quick().fit(X, small[1]), 0.9)
    theirs = pyale(X, view, ["a"], grid_size=20, include_CI=False, plot=False)
    ours = accumulated_local_effects(view.model, X, "a", quantiles=0.9, n_bins=20)
    expected = np.interp(ours.grid, theirs.index, theirs.eff)
    assert_allclose(ours.effects[:, 0], expected, atol=0.005 * np.ptp(expected))


def test_second_order_effect_is_the_pure_interaction():
    X = np.random.default_rng(0).uniform(-1, 1, (20_000, 3))

    def additive(X):
        return np.exp(X[:, 0]) + X[:, 1] ** 2 + X[:, 0] * X[:, 2]

    assert_allclose(
        accumulated_local_effects(additive, X, (0, 1)).effects, 0, atol=1e-10
    )
    found = accumulated_local_effects(
        lambda X: additive(X) + (X[:, 0] + 1) * X[:, 1], X, (0, 1), n_bins=15
    )
    assert_allclose(found.effects[..., 0], np.outer(*found.grid), atol=0.04)


def test_all_levels_come_from_one_pass(small):
    class Counting(ExactGP):
        calls = 0

        def predict_distribution(self, X):
            self.calls += 1
            return super().predict_distribution(X)

    X, model, levels = small[0], Counting(0.2), [0.1, 0.8, 0.999]
    found = accumulated_local_effects(model, X, 0, quantiles=levels)
    slopes = stats.genpareto(0.2).ppf(levels)
    assert_allclose(found.effects, np.outer(found.grid - X[:, 0].mean(), slopes), 1e-7)
    assert model.calls == 2


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_pipeline_reports_in_the_users_columns_and_units(dtype):
    rng = np.random.default_rng(0)
    shifts = {"oak": 0.0, "ash": 3.0, "elm": 1.0}
    X = pd.DataFrame(
        {"tree": rng.choice(list(shifts), 1500), "mm": rng.random(1500) * 500}
    )
    y = X.tree.map(shifts) + X.mm / 250 + 0.3 * rng.normal(size=1500)
    X = X.astype({"tree": dtype}).assign(mm=X.mm.mask(np.arange(1500) < 20))
    front = make_column_transformer(
        (make_pipeline(SimpleImputer(), StandardScaler()), ["mm"]),
        (OneHotEncoder(), ["tree"]),
    )
    model = make_pipeline(front, quick(patience=10)).fit(X, y)
    trees = accumulated_local_effects(model, X, "tree")
    truth = np.array([shifts[tree] for tree in trees.grid])
    assert_allclose(trees.effects[:, 0], truth - 4 / 3, atol=0.15)
    found = variable_importance(model, X)
    assert found.feature_names == ["tree", "mm"]
    assert_allclose(found.importances[:, 0], [truth.std(), X.mm.std() / 250], rtol=0.1)
    one_kind = variable_importance(model, X[X.tree == "oak"])
    assert one_kind.importances[0, 0] == 0


@pytest.mark.slow
def test_the_idle_covariate_of_the_lognormal_design_is_unimportant():
    data = datasets.make_lognormal(10_000, random_state=0)
    model = SPQRxRegressor(random_state=0).fit(data.data, data.target)
    found = variable_importance(model, data.data, quantiles=[0.1, 0.5, 0.9, 0.99])
    assert (found.importances[2] < 0.1 * found.importances[:2].min(axis=0)).all()


def test_humidity_leads_on_the_wildfires(wildfires):
    found = variable_importance(
        wildfires.model, wildfires.train[0], quantiles=[0.1, 0.5, 0.9]
    )
    assert_array_equal(
        np.take(found.feature_names, found.importances.argmax(0)), "rmin"
    )


def test_bad_requests(small, fitted):
    X, plain = small[0], quick(SPQRRegressor).fit(*small)
    for model, feature, options, message in [
        (fitted, "rain", {}, "no column of X"),
        (fitted, (0, 0), {}, "two different ones"),
        (fitted, 0, {"target": "mode"}, "target must be"),
        (fitted, 0, {"quantiles": 90}, "quantiles must lie"),
        (plain, 0, {"target": "xi"}, "no xi"),
        (lambda X: X[:, 0] * np.nan, 0, {}, "NaN"),
    ]:
        with pytest.raises(ValueError, match=message):
            accumulated_local_effects(model, X, feature, **options)
