"""Which rows the bootstrap draws, and which it draws together."""

import numpy as np
import pytest
from helpers import quick

from sklearn_spqrx import (
    BootstrapRegressor,
)


def test_the_bootstrap_does_not_read_rows_of_weight_zero(small):
    X, weight = np.array(small[0]), 1.0 * (np.arange(300) >= 5)
    X[:5] = np.inf
    boot = BootstrapRegressor(quick(), n_resamples=2, random_state=0)
    assert not boot.fit(X, small[1], weight).failures_


def test_the_bootstrap_draws_a_row_with_its_copies():
    rng = np.random.default_rng(0)
    X, y, rows = rng.random((200, 1)), rng.normal(size=200), np.tile(np.arange(200), 9)
    boot = BootstrapRegressor(
        quick(location_scale=None), n_resamples=100, random_state=0
    )
    models = boot.fit(X[rows], y[rows]).estimators_
    means = [model.predict_distribution([[0.5]]).mean() for model in models]
    assert np.std(means) == pytest.approx(1 / np.sqrt(200), rel=0.35)  # not 1,800 rows


def test_more_resamples_change_neither_the_fit_nor_the_first_resamples(small):
    model, X = quick(location_scale=None, random_state=None), small[0]
    few, more = (
        BootstrapRegressor(model, n_resamples=n, random_state=0).fit(*small)
        for n in (2, 3)
    )
    assert np.array_equal(few.predict(X), more.predict(X))
    assert np.array_equal(few.estimators_[1].predict(X), more.estimators_[1].predict(X))
