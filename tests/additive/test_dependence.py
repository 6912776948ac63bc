"""The mixed model of series and clusters, against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

from sklearn_spqrx._additive.dependence import MixedModel, SharedEffect

N = 60


def dense_fit(covariance, X, y):
    """Return the restricted log-likelihood and the sum of squares, by whitening."""
    root = linalg.cholesky(covariance, lower=True)
    X, y = (linalg.solve_triangular(root, own, lower=True) for own in (X, y))
    squares = np.linalg.lstsq(X, y, rcond=None)[1][0]
    logs = 2 * np.log(np.diag(root)).sum() + np.linalg.slogdet(X.T @ X)[1]
    return -(logs + (N - X.shape[1]) * np.log(squares)) / 2, squares


@pytest.mark.parametrize("kind", ["clusters", "series", "panel", "means"])
def test_the_answers_are_those_of_dense_reml(kind):
    rng = np.random.default_rng(0)
    days, units = rng.integers(40, size=N) ** 1.5, rng.integers(6, size=N)
    X = np.column_stack([np.ones(N), rng.normal(size=(N, 3))])
    y = X[:, 1] + 0.3 * X[:, 2] + np.sin(days / 9) + units / 3 + rng.normal(size=N)
    counts = rng.integers(1, 5, N).astype(float) if kind == "means" else None
    apart = np.abs(days - days[:, None]) * (kind != "clusters")
    if kind in ("clusters", "panel"):
        apart[units != units[:, None]] = np.inf
    effect = SharedEffect.in_time(days, units if kind == "panel" else None)
    if kind == "clusters":
        effect = SharedEffect.of_clusters(units)
    model = MixedModel.of(effect, X, y[:, None], counts)

    noise = np.eye(N) if counts is None else np.diag(counts.mean() / counts)
    grid = zip(model.ratios[1:], model.memories[1:], strict=True)
    covariances = [noise + ratio * np.exp(-apart / memory) for ratio, memory in grid]
    logs, squares = np.transpose([dense_fit(own, X, y) for own in covariances])
    posterior, found = special.softmax(logs), model.dependence([1, 2, 3])
    factor = np.log(np.mean(np.exp(logs - dense_fit(noise, X, y)[0])))
    assert found.log_bayes_factor == pytest.approx(factor, abs=1e-4)
    memory = np.exp(posterior @ np.log(model.memories[1:]))
    assert found.memory == pytest.approx(memory, rel=1e-4)

    without = np.array([dense_fit(own, X[:, :2], y)[1] for own in covariances])
    statistics = (without - squares) / 2 / (squares / (N - 4))
    p_value = posterior @ stats.f.sf(statistics, 2, N - 4)
    assert_allclose(model.p_values([2, 3], [1]), p_value, rtol=1e-4)


def test_an_autoregression_is_recovered():
    rng, n, rho = np.random.default_rng(0), 2500, 0.9
    shared = linalg.cholesky(linalg.toeplitz(rho ** np.arange(n))).T @ rng.normal(
        size=n
    )
    y = shared + rng.normal(size=n)
    effect = SharedEffect.in_time(np.arange(n, dtype=float))
    found = MixedModel.of(effect, np.ones((n, 1)), y[:, None]).dependence([])
    assert found.memory == pytest.approx(-1 / np.log(rho), rel=0.3)
    assert found.correlation == pytest.approx(rho / 2, abs=0.06)
    # Half of a row's variance is the AR(1)'s, whose mean varies 19 times as much.
    assert found.mean_variance == pytest.approx((19 + 1) / 2 / n, rel=0.3)


def test_independent_rows_are_seldom_taken_for_a_series():
    rng, effect = np.random.default_rng(0), SharedEffect.in_time(np.arange(100.0))
    found = [
        MixedModel.of(effect, np.ones((100, 1)), y).dependence([]).is_clear(0.0)
        for y in rng.normal(size=(100, 100, 1))
    ]
    assert sum(found) <= 2
