"""The learning rate, the patience and the threads of each training run."""

import threading

import numpy as np
import pytest
from helpers import quick, sharp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sklearn_spqrx import SPQRRegressor


def test_a_given_learning_rate_holds_in_every_run(runs, small):
    quick(learning_rate=0.03).fit(*small)
    assert {net.lr for net in runs} == {0.03}
    assert "Tail" in {net.kind for net in runs}


def test_a_rising_loss_ends_a_run_early_unless_the_patience_is_given(runs):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 30))
    y = np.abs(X[:, 0]) + 0.5 * rng.normal(size=2000)
    model = SPQRRegressor(location_scale=None, alpha=0, n_h=32, batch_size=50)
    early = clone(model.set_params(random_state=0, learning_rate=0.002)).fit(X, y)
    patience = runs[0].options.patience
    model.set_params(patience=patience).fit(X, y)
    assert early.n_iter_ <= model.n_iter_ - patience / 3
    assert_array_equal(early.predict(X), model.predict(X))


@pytest.mark.parametrize(
    ("n", "tail_features", "error"), [(5, None, 0), (2, [0], 1e-5)]
)
def test_threads_share_out_the_networks_of_large_runs(runs, n, tail_features, error):
    """A lone network with one output gets another BLAS routine, and its rounding."""
    model = quick(n_networks=n, tail_features=tail_features, batch_size=549)
    (X, y), here = sharp(700), threading.get_ident()
    expected = model.fit(X, y).predict(X, [0.5, 0.99])
    runs.clear()
    model.set_params(n_jobs=2).fit(X, y)
    assert_allclose(model.predict(X, [0.5, 0.99]), expected, rtol=0, atol=error)
    found = {(net.thread, len(net.training_pass.parts)) for net in runs}
    assert found == {(here, 2)}
