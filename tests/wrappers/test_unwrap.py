"""Seeing through pipelines, searches and other wrappers."""

import pytest
from helpers import quick
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import predict_distribution


def test_predict_distribution_sees_through_nested_wrappers(small):
    X, y = small
    inner = RandomizedSearchCV(quick(), {"K": [8, 9]}, n_iter=2, cv=2, random_state=0)
    steps = [("skip", "passthrough"), ("scale", StandardScaler()), ("search", inner)]
    outer = GridSearchCV(make_pipeline(Pipeline(steps)), {}, cv=2).fit(X, y)
    for model in (outer, FrozenEstimator(outer)):
        assert_array_equal(predict_distribution(model, X).median(), outer.predict(X))


def test_predict_distribution_names_what_it_cannot_see_through(small):
    X, y = small
    search = GridSearchCV(quick(), {}, cv=2, refit=False)
    for model, error, message in [
        (quick(), NotFittedError, "not fitted"),
        (search, NotFittedError, "not fitted"),
        (clone(search).fit(X, y), ValueError, "refit=True"),
        (Ridge().fit(X, y), TypeError, "Ridge"),
        (TransformedTargetRegressor(quick()), TypeError, "y_transform"),
    ]:
        with pytest.raises(error, match=message):
            predict_distribution(model, X)
