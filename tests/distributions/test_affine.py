"""``a * dist + b`` against SciPy's ``loc`` and ``scale``, and hand calculations."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx.distributions import GeneralizedPareto
from sklearn_spqrx.distributions._point_masses import PointMasses
from sklearn_spqrx.distributions._tail_only import TailOnly
from sklearn_spqrx.distributions._transformed import Transformed

pytestmark = pytest.mark.filterwarnings("error")
TAILS = np.array([[0.999], [0.5], [1e-3], [1e-12]])
XI = np.array([-0.3, 0.0, 0.2])
ROWS = GeneralizedPareto(0, 1, XI)
A, B = np.array([0.5, 1.1, 7]), np.array([-3, 0.1, 100])


def test_every_method_equals_scipys_location_and_scale():
    dist, truth = pickle.loads(pickle.dumps(A * ROWS + B)), stats.genpareto(XI, B, A)
    y = truth.isf(TAILS)
    for name in ("pdf", "logpdf", "cdf", "sf", "logsf"):
        assert_allclose(getattr(dist, name)(y), getattr(truth, name)(y), 1e-8)
    # SciPy 1.12 rounds a logcdf near 0.
    assert_allclose(dist.logcdf(y), np.log1p(-truth.sf(y)), 1e-8)
    assert_allclose([dist.isf(TAILS), dist.ppf(TAILS)], [y, truth.ppf(TAILS)])
    for name in ("mean", "median", "std", "entropy", "support"):
        assert_allclose(getattr(dist, name)(), getattr(truth, name)())
    assert_allclose(dist.stats("mvsk"), truth.stats("mvsk"), 1e-6)
    assert_allclose(dist.moment(2), truth.var() + truth.mean() ** 2)
    excess = (A + XI * (y - B)) / (1 - XI)
    assert_allclose(dist.layer_mean(y, np.inf), TAILS * excess)
    assert_allclose(dist.expected_shortfall(0.5), (y + excess)[1])
    assert_allclose(dist.conditional(y[2]).mean(), (y + excess)[2])
    assert_allclose(dist.expect(), truth.mean())
    assert_allclose(dist.rvs((5, 3), 0), A * ROWS.rvs((5, 3), 0) + B)
    assert_allclose([dist.u, dist.sigma, dist.xi], [B, A, XI])
    assert_allclose(dist[[2, 0]].mean(), truth.mean()[[2, 0]])
    assert dist[1].shape == np.shape(dist[1].mean()) == ()
    assert dist[:0].mean().shape == (0,)


@pytest.mark.parametrize("convert", [np.array, list, pd.Series])
def test_operands_on_either_side(convert):
    a, b, mean = convert(A), convert(B), ROWS.mean()
    for dist in a * ROWS + b, b + ROWS * a:
        assert_allclose(dist.mean(), A * mean + B)
    assert_allclose(((ROWS - b) / a).mean(), (mean - B) / A)
    assert_allclose((a * ROWS[0]).mean(), A * mean[0])
    assert_allclose((np.float32(2) * ROWS * pl.Series(A)).mean(), 2 * A * mean)


def test_a_later_change_to_an_operand_changes_nothing():
    a = A.copy()
    dist = a * ROWS + a
    a[:] = 9
    assert_allclose(dist.mean(), A * ROWS.mean() + A)


def test_rounding_moves_no_point_mass():
    rng, values = np.random.default_rng(0), np.array([0, 0.3, 1204.2])
    a, b = rng.lognormal(size=200), rng.normal(size=200)
    base = PointMasses(GeneralizedPareto(0, 500, 0.1), values, [0.1, 0.2, 0.3])
    v = values[:, None]
    for dist, moved in (a * base + b, a * v + b), ((base - b) / a, (v - b) / a):
        assert_array_equal(dist.point_masses, moved.T)
        assert_allclose(dist.pdf(moved).T, dist.p_masses)
        assert (dist.cdf(moved) == base.cdf(v)).all()
        before = dist.cdf(np.nextafter(moved, -np.inf))
        assert_allclose((dist.cdf(moved) - before).T, dist.p_masses)
        assert_array_equal(dist.ppf(dist.cdf(moved)), moved)
        assert_allclose(dist.conditional(moved[1]).pdf(moved[2]), 0.3 / base.sf(0.3))
    assert_allclose((a * base).entropy(), base.entropy() + 0.4 * np.log(a))
    assert_array_equal((2 * base).point_masses, 2 * values)
    assert [(2 * base).p_zero, (base - 0.3).p_zero] == [0.1, 0.2]
    assert not hasattr(base + 1, "p_zero")
    assert not hasattr(2 * ROWS, "point_masses")


def test_infinite_means_transforms_and_thresholds():
    heavy = 2 * GeneralizedPareto(0, 1, [0.6, 1]) - 5
    assert_allclose([heavy.mean(), heavy.var()], [[0, np.inf], [np.inf] * 2], atol=1e-9)
    logged = PointMasses(Transformed(GeneralizedPareto(1, 0.2, 0), "log"), [0], [0.1])
    assert [(3 * logged + 1).u, (3 * logged + 1).sigma] == [1, 0.2]
    tail = np.linspace(1, 2, 50) * TailOnly(GeneralizedPareto(0.3, 1, 0), 0.9) + 1e6
    assert_allclose(tail.sf(tail.u), 0.1)
    with pytest.raises(ValueError, match="only values above its threshold"):
        tail.sf(1e6)


def test_inflation_before_and_after_a_total():
    claims = PointMasses(ROWS, [1.7], [0.3])
    before, year = (1.1 * claims).total(0.5, limit=5.5), claims.total(0.5, limit=5)
    after = 1.1 * year
    assert_allclose(after.stats("mvsk"), before.stats("mvsk"))
    assert_allclose(after.ppf([0.5, 0.995]), before.ppf([0.5, 0.995]), 1e-4)
    assert_allclose(after.pdf([0, 1.1 * 1.7]), before.pdf([0, 1.1 * 1.7]), 1e-6)
    assert_allclose(after.p_zero, np.exp(-1.5))
    assert_allclose(after.layer_mean(2, 1e9), before.layer_mean(2, 1e9), 1e-4)
    assert_allclose((A * year + B).var(), A**2 * year.var())
    assert (A * year).rvs((4, 3), 0).shape == (4, 3)


def test_bad_operands():
    for operation, message in [
        (lambda: 0 * ROWS, "factor.*above 0; got 0"),
        (lambda: ROWS / [1, -2, 1], "divisor.*above 0; got -2"),
        (lambda: ROWS + np.inf, "shift.*finite"),
        (lambda: ROWS * np.nan, "contains NaN"),
        (lambda: np.ones(2) * ROWS, "one value per row"),
        (lambda: np.ones((3, 1)) + ROWS, "one value per row"),
    ]:
        with pytest.raises(ValueError, match=message):
            operation()
    for operation in lambda: ROWS + ROWS, lambda: ROWS - ROWS, lambda: ROWS * ROWS:
        with pytest.raises(TypeError, match="not a distribution"):
            operation()
    for operation in lambda: 1 - ROWS, lambda: A / ROWS:
        with pytest.raises(TypeError):
            operation()
