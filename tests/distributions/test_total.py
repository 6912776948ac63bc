"""Totals against Panjer's recursion, simulation and closed forms."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor
from sklearn_spqrx.distributions import GeneralizedPareto, SplineDistribution
from sklearn_spqrx.distributions._mixture import Mixture
from sklearn_spqrx.distributions._point_masses import PointMasses
from sklearn_spqrx.distributions._tail_only import TailOnly
from sklearn_spqrx.distributions._total import pooling

pytestmark = pytest.mark.filterwarnings("error:The total's")
UNIFORM = SplineDistribution([0, 1], np.ones(3) / 3)


def panjer(count, masses, n):
    """Return the cdf at 0, ..., n - 1 of a Poisson sum of whole-numbered claims."""
    weights = (count * np.arange(len(masses)) * masses)[:0:-1].copy()
    terms, log_unit = np.zeros(n), count * (masses[0] - 1)
    terms[0] = 1.0
    for k in range(1, n):
        reach = min(k, len(weights))
        terms[k] = weights[-reach:] @ terms[k - reach : k] / k
        if terms[k] > 1e200:  # P(0) underflows, so the terms have a unit of their own
            terms, log_unit = terms * 1e-200, log_unit + np.log(1e200)
            terms[terms < 1e-100] = 0.0
    return terms.cumsum() / terms.sum() * np.exp(np.log(terms.sum()) + log_unit)


def panjer_quantile(xi, count, top, n=12_000):
    """The 0.995 quantile below ``top`` for unit GP claims, rounded to keep the mean."""
    step = top / n
    base = np.maximum(1 + xi * step * np.arange(n + 1), 0)
    beyond = base ** (1 - 1 / xi) if xi else np.exp(-step * np.arange(n + 1))
    capped = (1 - beyond) / (1 - xi)  # E[min(Y, y)] on the grid
    masses = np.trim_zeros(-np.diff(np.diff(capped) / step, prepend=1), "b")
    return np.interp(0.995, panjer(count, masses, n), step * (np.arange(n) + 0.5))


def simulated_quantile(xi, count, n=40_000):
    """The 0.995 quantile from n periods, each with its largest claim integrated out.

    P(S > y) = count E[sf(max(M, y - S))] for a period's sum S and largest claim M
    (Asmussen and Kroese's estimator), which is precise for heavy tails. The 60 largest
    claims are drawn, and the sum of any others is taken as normal.
    """
    rng, claim = np.random.default_rng(0), stats.genpareto(xi)
    few = min(count, 60)
    cut = claim.isf(few / count)
    numbers = rng.poisson(few, n)
    period = np.repeat(np.arange(n), numbers)
    claims = claim.isf(rng.random(len(period)) * few / count)
    sums, largest = np.bincount(period, claims, n), np.zeros(n)
    np.maximum.at(largest, period, claims)
    if count > few:
        edges = np.geomspace(1e-9, cut, 100_000)
        x, mass = (edges[1:] + edges[:-1]) / 2, count * np.diff(claim.cdf(edges))
        sums += rng.normal(mass @ x, np.sqrt(mass @ x**2), n)
    if xi <= 0.25 and count > 1:
        return np.quantile(sums, 0.995)

    def gap(y):
        return count * claim.sf(np.maximum(largest, y - sums)).mean() - 0.005

    guess = np.quantile(sums, 0.995)
    return optimize.brentq(gap, guess / 2, guess * 2, rtol=1e-5)


QUICK = {(-0.3, 0.5), (-0.3, 30_000), (0.5, 30), (1.2, 0.5), (1.2, 30_000)}


@pytest.mark.parametrize(
    ("xi", "count"),
    [
        pytest.param(xi, count, marks=() if (xi, count) in QUICK else pytest.mark.slow)
        for xi in (-0.3, 0, 0.25, 0.5, 0.9, 1.2)
        for count in (0.5, 30, 1000, 30_000)
    ],
)
def test_the_one_in_200_total_is_panjers_and_the_simulated_one(xi, count):
    ours = GeneralizedPareto(0, 1, xi).total(count).ppf(0.995)
    n = 50_000 if count > 1000 and xi <= 0.5 else 12_000
    assert_allclose(ours, panjer_quantile(xi, count, 1.1 * ours, n), rtol=0.005)
    periods = 60_000 if count > 100 or (xi > 0.25 and count > 1) else 300_000
    assert_allclose(ours, simulated_quantile(xi, count, periods), rtol=0.005)


@pytest.mark.parametrize("count", [1e-9, 0.5, 20, 300, 30_000])
def test_exponential_claims_give_a_poisson_mixture_of_gammas(count):
    total = GeneralizedPareto(0, 2, 0).total(count)
    k = np.arange(1, count + 12 * np.sqrt(count) + 30)[:, None]
    chance = stats.poisson.pmf(k, count)
    q = np.array([0.999, 0.9, 0.5, 0.005, 1e-5, 1e-8]) * (1 - total.p_zero)
    y = total.isf(q)
    sf = stats.gamma.sf(y, k, scale=2)
    assert_allclose([(chance * sf).sum(0), total.sf(y)], [q, q], rtol=0.002)
    assert_allclose(total.cdf(y), 1 - (chance * sf).sum(0), rtol=0.002)
    excess = (chance * (2 * k * stats.gamma.sf(y, k + 1, scale=2) - y * sf)).sum(0)
    assert_allclose(total.layer_mean(y, np.inf), excess, rtol=0.002)
    assert_allclose(total.layer_mean(y, 1e9), excess, rtol=0.002)
    if count > 0.1:
        assert_allclose(total.expected_shortfall(1 - q), y + excess / q, rtol=0.001)
    assert_allclose([total.mean(), total.var()], [2 * count, 8 * count])
    assert_allclose(total.stats("s"), 48 * count / (8 * count) ** 1.5)
    assert_allclose([total.p_zero, total.cdf(0)], np.exp(-count))
    assert total.support() == (0, np.inf)


@pytest.mark.parametrize("xi", [0.4, 0.9, 0.99])
def test_the_shortfall_holds_the_mean_of_a_heavy_tail(xi):
    total = GeneralizedPareto(0, 1, xi).total(50)
    y = total.ppf(0.995)
    excess = 50 / (1 - xi) - total.layer_mean(0, y)
    assert_allclose(total.layer_mean(0, np.inf), 50 / (1 - xi), rtol=2e-4)
    assert_allclose(total.expected_shortfall(0.995), y + excess / 0.005, rtol=0.002)


def test_missing_moments_are_infinite_until_a_limit_is_set():
    claims = GeneralizedPareto(0, 1, [0.1, 1.0])
    gross, net = claims.total(3), claims.total(3, attachment=1, limit=[np.inf, 50])
    assert gross.mean() == gross.std() == gross.expected_shortfall(0.9) == np.inf
    assert np.isfinite(gross.layer_mean(10, 100))
    assert_allclose(net.mean(), 3 * claims.layer_mean(1, [np.inf, 50]).sum())
    assert np.isfinite(claims.total([3, 0]).std())


def test_layers_by_row_and_point_masses_agree_with_simulation():
    masses = np.array([[0.2, 0.3], [0.1, 0.0], [0.0, 0.5]])
    claims = PointMasses(GeneralizedPareto(0, [1, 2, 5], 0.6), [0, 3], masses)
    frequency, attachment, limit = np.array([[1, 0.5, 0.3], [0, 1, 0.7], [4, 2.1, 10]])
    total = claims.total(frequency, attachment=attachment, limit=limit)
    rng, n = np.random.default_rng(0), 1_000_000
    sums = np.zeros(n)
    for i, scale in enumerate([1, 2, 5]):
        period = np.repeat(np.arange(n), rng.poisson(frequency[i], n))
        y = stats.genpareto.rvs(0.6, 0, scale, len(period), random_state=rng)
        y = np.choose(
            rng.choice(3, len(y), p=[*masses[i], 1 - masses[i].sum()]), [0, 3, y]
        )
        sums += np.bincount(period, np.clip(y - attachment[i], 0, limit[i]), n)
    sums = sums.round(9)
    at = np.array([0, 1, 2.1, 2.3, 3, 4, 5.1, 6.3, 10, 13])
    for y in at, at - 1e-6:  # three standard errors are 0.0015
        assert_allclose(total.cdf(y), (sums[:, None] <= y).mean(0), atol=0.0015)
    assert_allclose(total.pdf([0, 3]), [np.mean(sums == v) for v in (0, 3)], 0.01)
    assert_array_equal(total.ppf([total.cdf(3) - 1e-3, total.cdf(3)]), 3)
    assert_allclose([total.mean(), total.std()], [sums.mean(), sums.std()], 0.003)
    draws = total.rvs(100_000, random_state=0)
    assert_allclose(
        [np.mean(draws == 3), draws.mean()], [total.pdf(3), sums.mean()], 0.05
    )


@pytest.mark.parametrize("count", [0.5, 40, 30_000])
def test_claims_that_all_exhaust_the_layer_give_a_poisson_distribution(count):
    total = GeneralizedPareto(5, 1, 0.5).total(count, limit=0.1)
    truth = stats.poisson(count)
    levels = np.array([0.01, 0.5, 0.995, 1 - 1e-7])
    k = truth.ppf(levels)
    assert_allclose(total.ppf(levels), 0.1 * k)
    assert_allclose(
        [total.sf(0.1 * k), total.pdf(0.1 * k)], [truth.sf(k), truth.pmf(k)], 1e-4
    )


def test_hundreds_of_different_limits_keep_their_jumps():
    limit = np.random.default_rng(0).uniform(1, 2, 300)
    total = GeneralizedPareto(5, 1, 0.5).total(0.001, limit=limit)
    y = np.sort(limit)  # below 2, the total is at most one payment
    assert_allclose(total.cdf(y), np.exp(-0.3) * (1 + 0.001 * np.arange(1, 301)), 1e-6)


def test_no_claims_pay_nothing():
    for total in (
        UNIFORM.total(0),
        UNIFORM.total(2, attachment=1),
        UNIFORM.total(2, limit=0),
    ):
        assert total.p_zero == total.cdf(0) == total.cdf(5) == 1
        assert total.ppf(0.995) == total.ppf(1) == total.mean() == total.std() == 0
        assert total.expected_shortfall(0.9) == total.rvs(random_state=0) == 0


def large_portfolio(n=20_000):
    rng = np.random.default_rng(0)
    scale, xi = rng.lognormal(0, 1, n), rng.uniform(-0.2, 0.4, n)
    frequency = rng.uniform(0, 0.1, n)
    scale[7], frequency[7] = 1e7, 1e-4  # rare and huge
    return GeneralizedPareto(0, scale, xi), frequency


@pytest.mark.parametrize("limited", [False, True])
def test_pooled_rows_give_the_total_of_all_rows(limited, monkeypatch):
    claims, frequency = large_portfolio()
    limit = claims.sigma * np.linspace(3, 30, len(claims)) if limited else np.inf
    total = claims.total(frequency, limit=limit)
    assert len(total._lines) < len(claims) / 2
    monkeypatch.setattr(pooling, "_FIRST_SIZE", len(claims))
    whole = claims.total(frequency, limit=limit)
    assert_allclose(total.isf(1e-7), whole.isf(1e-7), rtol=0.002)
    y = whole.isf([0.99, 0.5, 0.005, 5e-5])
    assert y[-1] > 1e6
    assert_allclose(total.sf(y), whole.sf(y), rtol=0.002)
    assert_allclose(total.mean(), frequency @ claims.layer_mean(0, limit), rtol=1e-4)
    assert_allclose(total.std(), whole.std(), rtol=1e-3)


def test_pooling_keeps_a_small_row_without_a_mean():
    xi, scale = np.full(20_000, 0.99), np.ones(20_000)
    xi[123], scale[123] = 1.0, 1e-6
    assert GeneralizedPareto(0, scale, xi).total(0.01).mean() == np.inf


def test_totals_of_conditionals_mixtures_and_tails():
    # Above 3, each of these is a GP with scale 1 + 0.5 * 3.
    claims = GeneralizedPareto(0, 1, 0.5)
    expected = GeneralizedPareto(0, 2.5, 0.5).total(4).ppf([0.5, 0.995])
    for total in (
        claims.conditional(3).total(4, attachment=3),
        claims.total(4 / claims.sf(3), attachment=3),
        TailOnly(claims, 0.9).total(40 / claims.sf(3), attachment=3),
    ):
        assert_allclose(total.ppf([0.5, 0.995]), expected, rtol=1e-4)
    with pytest.raises(ValueError, match="only values above its threshold"):
        TailOnly(GeneralizedPareto(1, 1, 0.5), 0.9).total(1)
    both = GeneralizedPareto(0, [1, 9], [0.5, 0.1])
    mixed = pickle.loads(pickle.dumps(Mixture([both[0], both[1]]).total(6)))
    assert_allclose(mixed.ppf(0.995), both.total(3).ppf(0.995), rtol=1e-4)
    assert_allclose(mixed.conditional([0, 5]).sf(50), mixed.sf(50) / mixed.sf([0, 5]))


def test_what_the_grids_cannot_resolve_gives_a_warning():
    total = UNIFORM.total(100)
    for ask in (
        lambda: total.sf(200),
        lambda: total.cdf(5),
        lambda: total.ppf(1e-14),
        lambda: total.isf(1e-14),
        lambda: total.expected_shortfall(1 - 1e-14),
        lambda: total.layer_mean(200, 10),
    ):
        with pytest.warns(UserWarning, match="may be off by more than 0.5%"):
            ask()
    assert_allclose([total.cdf(200), total.sf(5)], 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency": -1}, "frequency.*got -1"),
        ({"frequency": np.inf}, "frequency.*finite"),
        ({"frequency": [1, np.nan]}, "frequency contains NaN"),
        ({"frequency": [1, 2, 3]}, "one value per row"),
        ({"frequency": np.ones((2, 1))}, "one value per row"),
        ({"frequency": 1, "attachment": np.inf}, "attachment must be finite"),
        ({"frequency": 1, "limit": [1, -1]}, "width of the layer"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        GeneralizedPareto(0, [1, 2], 0.1).total(**options)


def test_a_total_is_a_statistic_of_the_bootstrap(small):
    X, y = small
    boot = BootstrapRegressor(SPQRxRegressor(), n_resamples=10, random_state=0)
    boot.fit(X, y)
    claims = boot.predict_distribution(X)
    ours = claims.total(0.1).ppf(0.995)
    low, high = boot.confidence_interval(X, lambda d: d.total(0.1).ppf(0.995))
    assert low < ours < high < 1.3 * low
    rng, n = np.random.default_rng(0), 100_000
    draws = claims.rvs((10_500, len(X)), rng).ravel()
    period = np.repeat(np.arange(n), rng.poisson(30, n))
    sums = np.bincount(period, rng.permutation(draws)[: len(period)], n)
    assert_allclose(ours, np.quantile(sums, 0.995), rtol=0.01)  # three standard errors
