"""Maxima against closed forms, quadrature of the rows' product, and simulation."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from sklearn_spqrx.distributions import BlendedGP, GeneralizedPareto, SplineDistribution
from sklearn_spqrx.distributions._mixture import Mixture
from sklearn_spqrx.distributions._point_masses import PointMasses
from sklearn_spqrx.distributions._tail_only import TailOnly
from sklearn_spqrx.distributions._transformed import Transformed
from sklearn_spqrx.distributions._truncated import Truncated
from sklearn_spqrx.distributions._two_tailed import TwoTailed

pytestmark = pytest.mark.filterwarnings("error")
TAILS = np.array([0.5, 0.1, 1e-3, 1e-8, 1e-12])
EXPONENTIAL = GeneralizedPareto(0, 1, 0)


def blend(xi, n=4):
    weights = np.random.default_rng(0).dirichlet(np.full(7, 3), n)
    bulk = SplineDistribution([0, 0.5, 1, 2, 3, 5], weights)
    return BlendedGP(bulk, xi, p_a=0.7, p_b=0.95, c1=5, c2=5)


KINDS = {
    "blend": blend([0.2, 0.1, 0, -0.2]),
    "bounded": GeneralizedPareto([0, 1, 0, 2], [1, 1, 3, 0.5], [-0.5, -1, -0.8, -0.2]),
    "truncated": Truncated(blend(0.3), 6),
    "masses": PointMasses(blend(0.1), [0, 1.5, 9], [0.5, 0.1, 0.05]),
    "masses by row": [1, 1.1, 1.3, 2] * PointMasses(blend(-0.5), [1, 30], [0.2, 0.01]),
    "signed": TwoTailed(blend(0.1), np.full(4, 0.2)) - 3,
    "negative": GeneralizedPareto(-9, [1, 2, 3, 4], -0.5),
    "log": Transformed(blend(-0.3), "log"),
    "mixture": Mixture([blend(0.1), PointMasses(blend(0.2), [2], [0.3])]),
    "conditional": PointMasses(blend(0.1), [0, 4], [0.5, 0.1]).conditional(1),
}
each_kind = pytest.mark.parametrize("kind", KINDS)
each_way = pytest.mark.parametrize("frequency", [None, [0.1, 1, 0, 0.5]])


def true_sf(rows, frequency, y):
    each = rows.sf(np.asarray(y)[..., None])
    with np.errstate(divide="ignore"):
        if frequency is None:
            return -np.expm1(np.log1p(-each).sum(axis=-1))
    return -np.expm1(-each @ frequency) + np.exp(-np.sum(frequency)) * (y < 0)


def area(rows, frequency, low, function=np.ones_like):
    """Integrate function(y) sf(y) from ``low`` up, on a fine grid of the rows'."""
    levels = special.expit(np.linspace(-80, 30, 600))[:, None]
    edges = [rows.isf(levels), getattr(rows, "point_masses", []), low, 0]
    edges.append(np.arange(0, 60, 0.01))  # a point mass takes up all the far levels
    edges = np.unique(np.maximum(np.concatenate([*map(np.ravel, edges)]), low))
    nodes, weights = np.polynomial.legendre.leggauss(5)
    half = np.diff(edges)[:, None] / 2
    y = edges[:-1, None] + half * (1 + nodes)
    return np.sum(half * weights * function(y) * true_sf(rows, frequency, y))


@pytest.mark.parametrize("xi", [-0.4, 0, 0.2])
def test_a_poisson_number_of_gp_draws_has_a_gev_maximum(xi):
    dist = GeneralizedPareto(10, [2, 2, 2], xi).maximum([10, 30, 60])
    truth = stats.genextreme(-xi, 10 + 2 * special.boxcox(100, xi), 2 * 100**xi)
    assert dist.shape == ()
    assert_allclose(dist.isf(TAILS), truth.isf(TAILS), 1e-12)
    assert_allclose(dist.ppf(TAILS), truth.ppf(TAILS), 1e-12)
    y = np.append(truth.ppf(TAILS), truth.isf(TAILS))
    for name in ("pdf", "cdf", "sf", "logcdf", "logpdf"):
        assert_allclose(getattr(dist, name)(y), getattr(truth, name)(y), 1e-9)
    # SciPy 1.12 rounds a logsf near 0.
    cdf = truth.cdf(y)
    logsf = np.where(cdf < 0.5, np.log1p(-cdf), np.log(truth.sf(y)))
    assert_allclose(dist.logsf(y), logsf, 1e-9)
    with np.errstate(all="ignore"):  # SciPy 1.12 divides by xi, even if it is 0
        moments = truth.stats("mvsk")
    assert_allclose(dist.stats("mvsk"), moments, 1e-6)
    assert_allclose(dist.entropy(), truth.entropy(), 1e-7)
    assert_allclose(dist.expect(np.log, 14, 25), truth.expect(np.log, 14, 25), 1e-7)
    assert_allclose(dist.p_zero, np.exp(-100))


def test_the_largest_of_n_exponentials():
    dist, k = (np.ones(3000) * EXPONENTIAL).maximum(), np.arange(1, 3001)
    assert_allclose(dist.stats(), [np.sum(1 / k), np.sum(1 / k**2)], 1e-7)
    assert_allclose(dist.support(), [0, np.inf])
    assert_allclose(dist.logsf(2000), np.log(3000) - 2000)
    assert_allclose(dist.conditional([40, 2000]).mean(), [41, 2001])
    assert not hasattr(dist, "p_zero")


@each_kind
@each_way
def test_probabilities_and_quantiles(kind, frequency):
    rows = KINDS[kind]
    dist = pickle.loads(pickle.dumps(rows.maximum(frequency)))
    tails = np.append([1 - 1e-6, 0.9, 0.7], TAILS)
    y = dist.isf(tails)
    assert_allclose(dist.sf(y), true_sf(rows, frequency, y), 1e-9)
    assert_allclose(dist.cdf(y) + dist.sf(y), 1, 1e-14)
    step = 1e-9 * np.abs(y) + 1e-12
    assert (true_sf(rows, frequency, y + step) <= tails * (1 + 1e-12)).all()
    assert (true_sf(rows, frequency, y - step) >= tails * (1 - 1e-12)).all()
    assert_allclose(dist.ppf(1 - tails[:6]), y[:6], 1e-8)
    assert_allclose(dist.cdf([-np.inf, np.inf]), [0, 1])
    low, high = dist.support()
    assert low <= y[0] <= y[-1] <= high
    assert dist.sf(high) == dist.cdf(np.nextafter(low, -np.inf)) == 0

    y = np.linspace(y[1], y[5], 9)[1:-1] + 0.0123
    slopes = (dist.sf(y - 1e-6) - dist.sf(y + 1e-6)) / 2e-6
    assert_allclose(dist.pdf(y), slopes, 1e-5, 1e-9)
    if hasattr(dist, "point_masses"):
        values = dist.point_masses
        jumps = dist.cdf(values) - dist.cdf(np.nextafter(values, -np.inf))
        assert_allclose([dist.p_masses, dist.pdf(values)], [jumps] * 2, 1e-9, 1e-15)
        values = values[jumps > 1e-9]
        assert_array_equal(dist.ppf(dist.cdf(values)), values)
        assert_array_equal(dist.isf(dist.sf(values)), values)


@each_kind
@each_way
def test_expectations_equal_the_area_under_the_survival_function(kind, frequency):
    rows = KINDS[kind]
    dist, low = rows.maximum(frequency), -200.0
    missing = dist.expect(lambda y: y - low, ub=low)  # only the signed rows have any
    assert_allclose(dist.mean(), low + area(rows, frequency, low) + missing, 1e-6)
    positive = area(rows, frequency, 0, lambda y: 2 * y)
    assert_allclose(dist.expect(np.square, lb=0), positive, 1e-6)
    for tail, y in zip(TAILS[1:], dist.isf(TAILS[1:]), strict=True):
        beyond = area(rows, frequency, y)
        assert_allclose(dist.layer_mean(y, np.inf), beyond, 1e-5, 1e-14 * tail)
        shortfall = y + beyond / tail
        assert_allclose(dist.expected_shortfall(1 - tail), shortfall, 1e-4)
    assert_allclose(dist.moment(0), 1, 1e-8)


@each_kind
@each_way
def test_draws_invert_the_exact_probabilities(kind, frequency):
    dist = KINDS[kind].maximum(frequency)
    exact = dist.isf(1 - np.random.default_rng(0).random(300))
    assert_allclose(dist.rvs(300, random_state=0), exact, 1e-4, 1e-5)
    assert np.ndim(dist.rvs(random_state=0)) == 0


def test_against_simulated_periods_with_signed_draws():
    rng, rows, frequency = np.random.default_rng(0), KINDS["signed"], [0.1, 1, 0, 0.5]
    counts = rng.poisson(frequency, (20_000, 4))
    draws = rows.rvs((counts.max(), *counts.shape), rng)
    draws[np.arange(counts.max())[:, None, None] >= counts] = -np.inf
    largest = np.where(counts.any(axis=1), draws.max(axis=(0, 2)), 0)
    dist, y = rows.maximum(frequency), np.array([-2, -1e-9, 0, 1, 3])
    assert_allclose(dist.cdf(y), (largest[:, None] <= y).mean(axis=0), atol=0.012)
    assert_allclose(dist.std(), largest.std(), 0.03)
    assert_allclose(dist.cdf(dist.ppf(1e-14)), 1e-14, 1e-9)


def test_a_rare_heavy_row_decides_which_moments_exist():
    rows = GeneralizedPareto(0, [1, 1e-20, 1], [0.1, 1, 0.5])
    assert rows.maximum().mean() == rows.maximum([1, 1e-9, 0]).mean() == np.inf
    assert np.isfinite(rows.maximum().layer_mean(5, 1e15))
    assert np.isfinite(rows.maximum([1, 0, 1]).mean())
    assert rows.maximum([1, 0, 1]).std() == np.inf
    overflowing = Transformed(GeneralizedPareto(0, [1, 2], 0.5), "log").maximum()
    assert overflowing.mean() == overflowing.isf(1e-12) == np.inf
    truth = integrate.quad(overflowing.sf, 1, 50)[0]
    assert_allclose(overflowing.layer_mean(1, 49), truth, 1e-6)
    heavy_below = TwoTailed(blend(0.1, 2), [1.5, 1.5])  # two draws have xi = 0.75
    assert np.isfinite(heavy_below.maximum().mean())
    assert heavy_below.maximum().var() == -heavy_below.maximum(1).mean() == np.inf


def test_no_draws_one_draw_and_very_few():
    nothing = EXPONENTIAL.maximum(0)
    assert nothing.p_zero == nothing.cdf(0) == nothing.pdf(0) == 1
    assert nothing.mean() == nothing.isf(0) == nothing.rvs() == nothing.pdf(1) == 0
    assert KINDS["blend"][1:2].maximum().mean() == KINDS["blend"].mean()[1]
    rare = EXPONENTIAL.maximum(1e-14)
    assert_allclose([rare.mean(), rare.sf(2)], [1e-14, 1e-14 * np.exp(-2)], 1e-7)
    assert_allclose(rare.conditional(0).stats(), [1, 1], 1e-7)


def test_a_large_offset_costs_no_digits():
    near, far = ((KINDS["blend"] + shift).maximum() for shift in (0, 1e8))
    assert_allclose([far.mean() - 1e8, far.std()], [near.mean(), near.std()], 1e-6)


def test_rows_that_model_the_tail_alone():
    rows = TailOnly(GeneralizedPareto([1, 2], 1, 0), 0.9)
    dist, rate = rows.maximum(20), 2 * (np.e + np.e**2)
    truth = stats.gumbel_r(np.log(rate))
    assert_allclose(dist.isf(TAILS), truth.isf(TAILS))
    assert_allclose(dist.layer_mean(3, 2), integrate.quad(truth.sf, 3, 5)[0])
    for refused in dist.mean, dist.support, lambda: dist.cdf(1.5), dist.var:
        with pytest.raises(ValueError, match="only values above"):
            refused()
    with pytest.raises(ValueError, match="known only at levels from 0.86"):
        rows.maximum().median()


def test_maxima_of_maxima_and_of_totals_and_their_totals():
    rows = KINDS["masses"]
    decade, truth = (np.ones(10) * rows.maximum(0.1)).maximum(), rows.maximum(1)
    assert_allclose(decade.isf(TAILS), truth.isf(TAILS))
    assert_allclose(decade.stats(), truth.stats(), 1e-6)
    assert_allclose(decade.p_masses, truth.p_masses)
    assert_allclose(truth.total(3).mean(), 3 * truth.mean(), 1e-6)
    assert_allclose(truth.total(3).p_zero, np.exp(-3 * truth.sf(0)))

    year = EXPONENTIAL.total(2, limit=1.5)
    worst = (np.ones(20) * year).maximum()
    assert_allclose(worst.isf(0.01), year.ppf(0.99**0.05), 1e-6)
    y = np.arange(0.0005, 30, 0.001)
    sf = 1 - year._without_warnings().cdf(y) ** 20
    assert_allclose(worst.mean(), 0.001 * sf.sum(), 1e-5)
    assert_allclose(worst.pdf(3), year.cdf(3) ** 20 - year.cdf(3 - 1e-9) ** 20, 1e-6)
    with pytest.warns(UserWarning, match="The total's"):
        worst.isf(1e-12)
    # A row that is in doubt but does not matter there gives no warning.
    assert_allclose(([0.01, 1] * year).maximum().isf(0.01), year.isf(0.01))


def test_bad_requests():
    rows = KINDS["blend"]
    for frequency, message in [
        (-1, "from 0 up"),
        (np.inf, "must be finite"),
        (np.nan, "frequency contains NaN"),
        ([1, 2], "one value per row"),
    ]:
        with pytest.raises(ValueError, match=message):
            rows.maximum(frequency)
    with pytest.raises(ValueError, match="no rows"):
        rows[:0].maximum()
