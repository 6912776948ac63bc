"""The bootstrap's resamples, intervals and reports."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from helpers import ESTIMATORS, quick
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.exceptions import ConvergenceWarning, FitFailedWarning
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sklearn_spqrx import BootstrapRegressor, SPQRRegressor, SPQRxRegressor
from sklearn_spqrx._training.batches import Stack


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_result_does_not_depend_on_n_jobs(small, kind):
    X, y = small
    one, two = (
        BootstrapRegressor(
            quick(kind, random_state=None), n_resamples=13, n_jobs=n, random_state=0
        ).fit(X, y)
        for n in (1, 2)
    )
    found = [[m.predict(X) for m in (b.estimator_, *b.estimators_)] for b in (one, two)]
    assert_array_equal(*found)
    assert len(np.unique(found[0], axis=0)) == 14


@pytest.mark.slow
def test_interval_for_a_median_has_the_width_of_theory():
    X, y = np.ones((1000, 1)), np.random.default_rng(0).normal(size=1000)
    boot = BootstrapRegressor(quick(), n_resamples=80, random_state=0).fit(X, y)
    low, high = boot.confidence_interval(X[:1], lambda d: d.median(), level=0.9)
    medians = [model.predict(X[:1])[0] for model in boot.estimators_]
    assert low <= np.percentile(medians, 5) < np.percentile(medians, 95) <= high
    width = 2 * stats.norm.ppf(0.95) * np.sqrt(np.pi / 2 / 1000)
    assert high - low == pytest.approx(width, rel=0.3)
    assert low < boot.predict(X[:1]) < high
    assert boot.confidence_interval(X[:1], lambda d: np.inf) == (np.inf, np.inf)


def test_no_row_is_on_both_sides_of_a_validation_split(small, monkeypatch):
    stacks, init = [], Stack.__init__
    monkeypatch.setattr(
        Stack, "__init__", lambda self, *args: stacks.append(self) or init(self, *args)
    )
    BootstrapRegressor(quick(n_networks=2), n_resamples=4, random_state=0).fit(*small)
    stack = stacks[-1]
    assert len(stack.train) == 2
    for train, valid, real in zip(stack.train, stack.valid, stack.is_real, strict=True):
        rows = stack.sample.inputs[np.append(train, valid[real])]
        assert len(np.unique(rows, axis=0)) == len(rows) == pytest.approx(190, abs=20)
        weight = stack.sample.rows["weight"]
        assert (weight / weight.min()).sum() == pytest.approx(300)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_failed_resamples_are_reported():
    X, y = np.zeros((40, 1)), np.append(np.ones(39), 2)  # constant without its last row
    boot = BootstrapRegressor(quick(SPQRRegressor), n_resamples=20, random_state=0)
    with pytest.warns(FitFailedWarning, match="of 20 resamples failed.*y is constant"):
        boot.fit(X, y)
    assert 0 < len(boot.failures_) == 20 - len(boot.estimators_)


def test_unsettled_resamples_are_reported_and_progress_is_shown(small, capfd):
    boot = BootstrapRegressor(quick(max_epochs=1), n_resamples=3, verbose=1)
    with pytest.warns(ConvergenceWarning) as caught:
        boot.fit(*small)
    assert "3 resamples stopped" in str(caught[-1].message)
    assert "3/3" in capfd.readouterr().err


def test_search_over_a_pipeline_with_a_rare_category_and_weights(small):
    X = pd.DataFrame({"x": small[0][:, 0], "soil": ["peat", "peat"] + ["clay"] * 298})
    weight = (np.arange(300) < 250) * 1.0
    y = np.where(weight > 0, small[1], 1e6)
    front = make_column_transformer(
        (StandardScaler(), ["x"]), (OneHotEncoder(), ["soil"])
    )
    halves = [(np.arange(0, 250, 2), np.arange(1, 250, 2))]
    search = GridSearchCV(
        make_pipeline(front, quick()), {"spqrxregressor__K": [9]}, cv=halves
    )
    boot = BootstrapRegressor(search, n_resamples=25, random_state=0)
    with pytest.warns(UserWarning, match="scores its candidates unweighted"):
        boot.fit(X, y, weight)
    assert {len(model[-1].knots_) for model in boot.estimators_} == {8}
    assert (
        len({model[0].transformers_[0][1].mean_[0] for model in boot.estimators_}) > 10
    )
    assert (boot.confidence_interval(X, lambda d: d.ppf(0.9))[1] < 10).all()
    assert_array_equal(boot.predict(X), boot.estimator_.predict(X))


def test_a_subclass_is_fitted_through_its_own_fit(small):
    class Doubled(SPQRxRegressor):
        def fit(self, X, y, sample_weight=None):
            return super().fit(X, 2 * y, sample_weight)

    X, y = small
    boot = BootstrapRegressor(quick(Doubled), n_resamples=3, random_state=0).fit(X, y)
    for model in boot.estimators_:
        assert np.median(model.predict(X) / y) == pytest.approx(2, rel=0.2)


class Halved(BaseEstimator):
    """A transformer without ``fit_transform``."""

    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X / 2


def test_frozen_steps_and_steps_without_fit_transform(small):
    frozen = FrozenEstimator(StandardScaler().fit(small[0]))
    pipeline = make_pipeline(frozen, Halved(), quick())
    boot = BootstrapRegressor(pipeline, n_resamples=3, random_state=0).fit(*small)
    assert not boot.failures_
    for model in boot.estimators_:
        assert np.corrcoef(model.predict(small[0]), small[0][:, 0])[0, 1] > 0.8


def test_resamples_follow_the_requests_for_weights(small):
    X, y = small
    weight = (X[:, 0] > 0.5) * 1.0
    with sklearn.config_context(enable_metadata_routing=True):
        pipeline = make_pipeline(
            StandardScaler().set_fit_request(sample_weight=True),
            quick().set_fit_request(sample_weight=False),
        )
        boot = BootstrapRegressor(pipeline, n_resamples=3, random_state=0)
        boot.fit(X, np.where(weight > 0, y + 50, y), weight)
    for model in boot.estimators_:
        assert model[0].mean_[0] == pytest.approx(0.75, abs=0.05)
        assert np.median(model.predict(X[weight == 0])) < 10
