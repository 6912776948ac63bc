"""The learning rate, the patience and the threads of each training run."""

import threading

import pytest
from helpers import quick, sharp
from numpy.testing import assert_allclose


def test_a_given_learning_rate_holds_in_every_run(runs, small):
    quick(learning_rate=0.03, tail_features=[0]).fit(*small)
    assert {net.lr for net in runs} == {0.03}
    assert "Tail" in {net.kind for net in runs}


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
