"""Held-out distributions against scikit-learn's folds, fitted one by one."""

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    ShuffleSplit,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import (
    QuantileView,
    censored_target,
    cross_val_predict_distribution,
    metrics,
)
from sklearn_spqrx.distributions import GeneralizedPareto


class Exponential(BaseEstimator):
    """Starts at the first column, with the weighted mean of y times the group count."""

    def fit(self, X, y, sample_weight=None, groups=None):
        n_groups = 1 if groups is None else len(np.unique(groups))
        self.scale_ = np.average(y, weights=sample_weight) * n_groups
        return self

    def predict_distribution(self, X):
        return GeneralizedPareto(np.asarray(X)[:, 0], self.scale_, 0)


@pytest.mark.parametrize(
    "cv", [TimeSeriesSplit(3), ShuffleSplit(4, test_size=0.5, random_state=0)], ids=str
)
def test_rows_that_are_held_out_never_or_often(small, cv):
    X, y = small
    dist, rows = cross_val_predict_distribution(Exponential(), X, y, cv=cv)
    pairs = [(row, y[train].mean()) for train, test in cv.split(X) for row in test]
    positions, scales = zip(*sorted(pairs, key=lambda pair: pair[0]), strict=True)
    assert_array_equal(rows, positions)
    assert_allclose(dist.mean(), X[rows, 0] + scales)


@pytest.mark.parametrize("way", ["bare", "pipeline", "by step", "routed"])
def test_weights_and_groups_reach_each_fit(small, way):
    (X, y), site = small, np.arange(300) % 6
    model, params = Exponential(), {"sample_weight": pd.Series(X[:, 1])}
    with sklearn.config_context(enable_metadata_routing=way == "routed"):
        if way == "routed":
            model.set_fit_request(sample_weight=True, groups=True)
        if way != "bare":
            model = make_pipeline("passthrough", model)
        if way == "by step":
            params = {"exponential__sample_weight": X[:, 1].tolist()}
        dist, _ = cross_val_predict_distribution(
            model, X, y, groups=site, cv=3, params=params
        )
    for train, test in GroupKFold(3).split(X, y, site):
        assert_allclose(dist.sigma[test], 4 * np.average(y[train], weights=X[train, 1]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_review_through_a_search_over_a_pipeline(small, frame):
    X = frame(dict(zip("abc", small[0].T, strict=True)))
    y = frame({"y": small[1]})["y"]
    pipeline = make_pipeline(StandardScaler(), quick(quantile="mean"))
    search = GridSearchCV(pipeline, {"spqrxregressor__K": [8]}, cv=2)
    dist, rows = cross_val_predict_distribution(search, X, y, cv=2)
    winner = clone(pipeline).set_params(spqrxregressor__K=8)
    assert_array_equal(rows, np.arange(300))
    assert_allclose(dist.mean(), cross_val_predict(winner, X, y, cv=2))

    means = QuantileView(search.fit(X, y), "mean").predict(X)
    assert_allclose(means, search.predict(X))
    table = metrics.calibration_table(search, X, y, by="a")
    assert_allclose(
        table.expected, means[np.argsort(small[0][:, 0])].reshape(10, 30).mean(1)
    )
    found = metrics.compare(search, dist, X, y)
    assert_allclose(found.first[1], metrics.crps(search, X, y))


def test_censored_y_and_workers(small):
    X, y = small
    y = censored_target(np.minimum(y, 3), np.where(y > 3, np.inf, y))
    with joblib.parallel_config("threading"):
        dist, _ = cross_val_predict_distribution(quick(), X, y, cv=2, n_jobs=2)
    expected = quick().fit(X[150:], y[150:]).predict(X[:150], 0.99)
    assert_allclose(dist.ppf(0.99)[:150], expected)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_groups_may_be_a_table_of_one_column(small, frame):
    (X, y), site = small, np.arange(300) % 6
    groups = frame({"site": site})
    dist, _ = cross_val_predict_distribution(Exponential(), X, y, groups=groups, cv=3)
    for train, test in GroupKFold(3).split(X, y, site):
        assert_allclose(dist.sigma[test], 4 * y[train].mean())


def test_bad_splits_are_named(small):
    with pytest.raises(ValueError, match="holds out no row"):
        cross_val_predict_distribution(Exponential(), *small, cv=iter([]))
    crossed = np.ones((300, 2))
    for cv in (None, GroupKFold()):
        with pytest.raises(ValueError, match="one column only"):
            cross_val_predict_distribution(Exponential(), *small, groups=crossed, cv=cv)
