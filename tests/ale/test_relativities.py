"""Factors, prices, bands, gaps and pairs with a category, against known effects."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import ExactGP, quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder

from sklearn_spqrx import BootstrapRegressor
from sklearn_spqrx.ale import accumulated_local_effects, variable_importance
from sklearn_spqrx.distributions import GeneralizedPareto

SLOPES = {"mill": 3.0, "shop": -1.0, "farm": 0.5, None: 2.0}
each_frame = pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas]
)


def as_pandas(X):
    return X if isinstance(X, pd.DataFrame) else X.to_pandas()


def slope_of(trades):
    return np.array([SLOPES[None if pd.isna(t) else t] for t in trades])


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    trade = rng.choice(list(SLOPES), 3000, p=[0.5, 0.25, 0.15, 0.1])
    return pd.DataFrame({"trade": trade, "x": rng.random(3000), "z": rng.random(3000)})


def test_effects_on_the_mean_and_on_layers(small):
    X, model = small[0], ExactGP(0.2)
    found = accumulated_local_effects(model, X, 0, target="mean")
    assert_allclose(found.effects[:, 0], (found.grid - X[:, 0].mean()) / 0.8, 1e-6)
    assert (found.target, found.quantiles, "low" in found) == ("mean", None, False)
    model.quantile = "mean"  # by default the target is what the model predicts
    assert_array_equal(accumulated_local_effects(model, X, 0).effects, found.effects)

    limits = np.array([[1], [5]])
    found = accumulated_local_effects(
        ExactGP(0), X, 0, target=lambda d: d.layer_mean(2, limits)
    )
    scale = 1 + found.grid
    prices = scale * (np.exp(-2 / scale) - np.exp(-(2 + limits) / scale))
    assert_allclose(np.diff(found.effects.T), np.diff(prices), 1e-6)


def test_factors_are_those_of_a_multiplicative_tariff(table):
    def tariff(X):
        return 100 * np.exp(slope_of(X.trade) + 2 * X.x) * (1 + X.z)

    found = accumulated_local_effects(tariff, table, "trade", relative=True)
    logs = slope_of(table.trade)
    assert_allclose(found.effects[:, 0], np.exp(slope_of(found.grid) - logs.mean()))
    found = accumulated_local_effects(tariff, table, "x", relative=True)
    assert_allclose(found.effects[:, 0], np.exp(2 * (found.grid - table.x.mean())))
    for pair in ("trade", "x"), ("x", "z"):
        found = accumulated_local_effects(tariff, table, pair, relative=True)
        assert_allclose(found.effects, 1)
    found = variable_importance(tariff, table, relative=True).importances
    assert_allclose(found[:2, 0], [logs.std(), 2 * table.x.std(ddof=0)])


@each_frame
@pytest.mark.parametrize("kind", ["number", "flag", "date", "category"])
def test_a_gap_is_a_value_with_an_effect(table, convert, kind):
    column = {
        "number": table.x,
        "flag": pd.Series(1, table.index, "Int64"),
        "date": pd.Timestamp("2020") + pd.to_timedelta(table.index, "D"),
        "category": pd.cut(table.x, 3, labels=["low", "middle", "high"]),
    }[kind]
    gaps = table.z < 0.3  # so the rows with a gap differ in z as well
    X = convert(table.assign(x=pd.Series(column).mask(gaps)))

    def function(X):
        return 4.0 * as_pandas(X).x.isna() + as_pandas(X).z

    found = accumulated_local_effects(function, X, "x")
    assert_array_equal(np.flatnonzero(pd.isna(found.grid)), [len(found.grid) - 1])
    assert_allclose(found.effects[:, 0], 4 * (pd.isna(found.grid) - gaps.mean()))
    importance = variable_importance(function, X).importances[1, 0]
    assert_allclose(importance, 4 * gaps.std(ddof=0))


def test_an_imputed_gap_has_the_effect_of_its_value_in_any_order_of_rows(table):
    X = table.assign(x=table.x.mask(table.index % 2 == 0))
    for rows in X, X.sort_values("z"):
        found = accumulated_local_effects(lambda X: X.x.fillna(0.8) * X.z, rows, "x")
        at_value = np.interp(0.8, found.grid[:-1], found.effects[:-1, 0])
        assert found.effects[-1, 0] == pytest.approx(at_value, abs=0.01)


def test_gaps_that_the_model_does_not_take_are_left_out(table):
    X = table.assign(x=table.x.mask(table.index < 7))
    with pytest.warns(UserWarning, match="7 rows with a gap in column 'x'"):
        found = accumulated_local_effects(lambda X: 2 * X.x, X, "x")
    assert_allclose(found.effects[:, 0], 2 * (found.grid - X.x.mean()))


@each_frame
def test_a_category_with_a_number(table, convert):
    # Each x has the same mix of trades, so the pure interaction is an exact product.
    table = table[:30].drop(columns="x").merge(pd.DataFrame({"x": range(5)}), "cross")

    def function(X):
        X = as_pandas(X)
        return slope_of(X.trade) * (X.x + 5) + np.exp(X.x) + X.z

    found = accumulated_local_effects(function, convert(table), ("trade", "x"))
    trades, x = found.grid
    assert (len(trades), trades[-1], found.categorical) == (4, None, True)
    # Rows count at the middle of their step: 0.5, 0.5, 1.5, 2.5 and 3.5 average 1.7.
    centred = slope_of(trades) - slope_of(table.trade).mean()
    assert_allclose(found.effects[..., 0], np.outer(centred, x - 1.7), atol=1e-12)
    swapped = accumulated_local_effects(function, convert(table), ("x", "trade"))
    assert_allclose(swapped.effects[..., 0].T, found.effects[..., 0], atol=1e-12)


def test_two_categories_have_the_residuals_of_a_two_way_table():
    cells = np.random.default_rng(0).normal(size=(3, 4))
    a, b = np.indices(cells.shape).reshape(2, -1)
    X = pd.DataFrame({"a": a, "b": b}).astype("category")
    found = accumulated_local_effects(lambda X: cells[X.a, X.b], X, ("a", "b"))
    residuals = cells - cells.mean(0) - cells.mean(1)[:, None] + cells.mean()
    assert_allclose(found.effects[..., 0], residuals[np.ix_(*map(list, found.grid))])


def bootstrap_of(slopes, xi):
    """A bootstrap whose models have the GP scale exp(slope x0); the fit first."""

    def model(slope, xi):
        return SimpleNamespace(
            predict_distribution=lambda X: GeneralizedPareto(
                0, np.exp(slope * X[:, 0]), xi
            )
        )

    boot = BootstrapRegressor(quick())
    boot.estimator_, *boot.estimators_ = map(model, slopes, xi)
    return boot


def test_the_band_is_the_range_of_the_resamples_effects(small):
    X, slopes = small[0], [2, *np.linspace(1.005, 2.995, 200)]
    boot = bootstrap_of(slopes, [0.1] * 201)
    found = accumulated_local_effects(boot, X, 0, relative=True, n_bins=5)
    ends = np.exp(np.outer([1.05, 2.95], found.grid - X[:, 0].mean()))
    assert_allclose([found.low[:, 0], found.high[:, 0]], np.sort(ends, axis=0))
    behind = make_pipeline(FunctionTransformer(lambda X: X[:, ::-1]), boot)
    again = accumulated_local_effects(behind, X[:, ::-1], 2, relative=True, n_bins=5)
    assert_allclose(again.high, found.high)


def test_an_infinite_mean_is_never_used_in_silence(small):
    X, options = small[0][:50], {"target": "mean", "relative": True}
    for compute, feature in (accumulated_local_effects, [0]), (variable_importance, []):
        with pytest.raises(ValueError, match="infinite.*no mean.*layer_mean"):
            compute(ExactGP(1.2), X, *feature, target="mean")
    boot = bootstrap_of([2, 9, 1, 2, 3], [0.5, 1.1, 0.5, 0.5, 0.5])
    with pytest.warns(UserWarning, match="in 1 of 4 resamples.*no mean"):
        found = accumulated_local_effects(boot, X, 0, **options)
    assert_allclose(found.high[-1], found.effects[-1] ** 1.5)
    boot = bootstrap_of([2] * 5, [0.5, 0.5, 1, 1, 1])
    with pytest.raises(ValueError, match="in 3 of 4 resamples.*no mean"):
        accumulated_local_effects(boot, X, 0, **options)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_relativities_of_a_bootstrapped_search_over_a_pipeline(table, convert):
    X = table[:800].fillna("mill").assign(x=table.x.mask(table.index % 3 == 0))
    noise = np.random.default_rng(1).lognormal(0, 0.2, 800)
    y = np.where(X.trade == "shop", 2, 1) * np.where(X.x.isna(), 1.5, 1) * noise
    front = make_column_transformer(
        # scikit-learn 1.6 cannot stack sparse columns with those of polars.
        (OneHotEncoder(sparse_output=False), ["trade"]),
        remainder="passthrough",
    )
    search = GridSearchCV(
        make_pipeline(front, quick()),
        {"spqrxregressor__K": [12]},
        cv=[(np.arange(400), np.arange(400, 800))],
    )
    X = convert(X)
    boot = BootstrapRegressor(search, n_resamples=4, random_state=0).fit(X, y)
    options = {"target": "mean", "relative": True}
    trades = accumulated_local_effects(boot, X[:200], "trade", **options)
    factors = dict(zip(trades.grid, trades.effects[:, 0], strict=True))
    assert factors["shop"] / factors["mill"] == pytest.approx(2, rel=0.1)
    assert ((trades.low < trades.effects) | (trades.effects < trades.high)).all()
    assert (trades.high < 1.3 * trades.low).all()
    x = accumulated_local_effects(boot.estimator_, X[:200], "x", **options).effects
    assert x[-1, 0] / np.median(x) == pytest.approx(1.5, rel=0.1)


def test_bad_targets(small):
    X, model = small[0], ExactGP(0.1)
    for chosen, options, message in [
        (model, {"target": lambda d: d.mean().sum()}, "one value for each row"),
        (model, {"target": lambda d: d.median() - 1, "relative": True}, "above 0"),
        (model, {"relative": "yes"}, "relative must be"),
        (np.exp, {"target": lambda d: d.mean()}, "needs an estimator"),
    ]:
        with pytest.raises(ValueError, match=message):
            accumulated_local_effects(chosen, X, 0, **options)
