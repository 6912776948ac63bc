"""The log link is that of y itself, on whichever scale y is modelled."""

import numpy as np
from helpers import quick
from numpy.testing import assert_allclose

from sklearn_spqrx._inputs.log_link import height_and_slope, log_of_height
from sklearn_spqrx._inputs.response import _edge


def test_under_log1p_the_link_is_the_log_of_y():
    y = np.logspace(-8, 8, 17)
    assert_allclose(log_of_height(np.log1p(y), True), np.log(y), atol=1e-12)
    assert_allclose(height_and_slope(np.log(y), True), [np.log1p(y), y / (1 + y)])


def test_under_log1p_a_small_y_grows_by_a_factor_beyond_the_record():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 10, (800, 1))
    y = 0.01 * 1.5 ** X[:, 0] * rng.lognormal(0, 0.2, 800)
    years = np.array([1.0, 9, 13, 18])
    found = quick(y_transform="log1p").fit(X, y).predict(years[:, None])
    assert_allclose(found, 0.01 * 1.5**years, rtol=0.15)


def test_only_a_sharp_lower_edge_is_an_origin():
    rng = np.random.default_rng(0)
    values = 3 + rng.exponential(size=400)
    assert 2.98 < _edge(values) < values.min()
    assert _edge(rng.normal(size=400)) == -np.inf
