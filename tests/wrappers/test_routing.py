"""Weights and groups on their way through a bootstrap of a search."""

import pickle

import numpy as np
import pytest
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import mean_absolute_error
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import BootstrapRegressor, metrics
from sklearn_spqrx._wrappers import routing
from sklearn_spqrx._wrappers.unwrap import unwrap


@pytest.mark.parametrize("cached", [False, True])
def test_groups_reach_the_search_at_the_end_of_a_pipeline(small, cached, tmp_path):
    X, y = small
    groups = np.arange(300) // 10
    search = GridSearchCV(quick(), {"K": [8]}, cv=GroupKFold(2))
    memory = str(tmp_path) if cached else None
    pipeline = make_pipeline(StandardScaler(), search, memory=memory)
    boot = BootstrapRegressor(pipeline, n_resamples=2).fit(X, y, groups=groups)
    assert unwrap(boot)[1].validation_.held_out == "groups"
    scaled = StandardScaler().fit_transform(X)
    expected = quick(K=8).fit(scaled, y, groups=groups).predict(scaled)
    assert_array_equal(boot.predict(X), expected)


@pytest.mark.parametrize("before_1_7", [False, True])
@pytest.mark.parametrize(
    "scoring", [None, metrics.crps_scorer, "neg_mean_absolute_error"]
)
def test_a_search_scores_with_the_weights(small, scoring, before_1_7, monkeypatch):
    if before_1_7:
        monkeypatch.setattr(routing, "_SCORES_WEIGHTED", False)
    X, y = small
    weight, (train, test) = y / y.max(), np.arange(300).reshape(2, -1)
    search = GridSearchCV(quick(), {"K": [8]}, cv=[(train, test)], scoring=scoring)
    boot = BootstrapRegressor(search, n_resamples=2).fit(X, y, weight)
    model = quick(K=8).fit(X[train], y[train], weight[train])
    X, y, weight = X[test], y[test], weight[test]
    expected = {
        None: model.score(X, y, weight),
        metrics.crps_scorer: -metrics.crps(model, X, y, sample_weight=weight),
    }.get(scoring, -mean_absolute_error(y, model.predict(X), sample_weight=weight))
    assert_allclose(boot.estimator_.best_score_, expected)
    assert b"MetadataRequest" not in pickle.dumps(boot.estimators_)
