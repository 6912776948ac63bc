"""The plot of the tail against the level at which it starts."""

import numpy as np
import pytest
from helpers import quick, uniform
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import SPQRRegressor, plots


def test_stability_plot_of_a_gp():
    X, rng = uniform(3000)
    truth = stats.genpareto(0.3, scale=1 + 3 * X[:, 0])
    y = truth.rvs(random_state=rng)
    model = quick(p_a=0.7).fit(X, y)
    shown = plots.TailStabilityDisplay.from_estimator(
        model, X, y, levels=[0.6, 0.9], quantile=0.99
    )
    result = shown.result
    assert_array_equal(result.levels, [0.6, 0.7, 0.9])
    assert (np.abs(result.xi - 0.3) < 3 * result.xi_error).all()
    # A GP fit that knows the scales puts this sample's quantile 10% above the truth.
    scale = 1 + 3 * X[:, 0]
    known = stats.genpareto(*stats.genpareto.fit(y / scale, floc=0))
    assert_allclose(result.quantiles, np.median(scale) * known.ppf(0.99), rtol=0.15)
    assert shown.ax_.lines[-1].get_xdata()[0] == pytest.approx(np.log(0.7 / 0.3))
    with pytest.raises(TypeError, match="no blend"):
        plots.TailStabilityDisplay.from_estimator(quick(SPQRRegressor), X, y)
