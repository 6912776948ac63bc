"""The distributions against the authors' R values, SciPy and closed forms."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import interpolate, stats

from sklearn_spqrx.distributions import BlendedGP, GeneralizedPareto, SplineDistribution
from sklearn_spqrx.distributions._point_masses import PointMasses

KNOTS = np.array([-1, 0.3, 0.7, 1.2, 2, 3.1, 4.5, 7])
BLEND = {"p_a": 0.7, "p_b": 0.95, "c1": 5, "c2": 5}


def random_blend(n, concentration=1.0, xi=0.2, **blend):
    weights = np.random.default_rng(0).dirichlet(np.full(9, concentration), n)
    return BlendedGP(SplineDistribution(KNOTS, weights), xi, **{**BLEND, **blend})


@pytest.mark.parametrize("number", range(6))
def test_reference_values_of_the_authors_formulas(data_home, number):
    case = json.loads((data_home / "blended_gp_reference.json").read_text())[number]
    bulk = SplineDistribution(case["knots"], case["weights"])
    dist = BlendedGP(bulk, case["xi"], **{name: case[name] for name in BLEND})
    found = {name: getattr(dist, name) for name in ("a", "b", "u", "sigma")}
    y = case["y"]
    found.update(cdf=dist.cdf(y), pdf=dist.pdf(y), quantiles=dist.ppf(case["levels"]))
    found.update(bulk_cdf=bulk.cdf(y), bulk_pdf=bulk.pdf(y))
    for name, values in found.items():
        assert_allclose(values, case[name], rtol=1e-8, err_msg=name)


def test_bases_are_scipys_b_splines_normalised():
    y, padded = np.linspace(-1, 6.999, 50), np.pad(KNOTS, 2, mode="edge")
    splines = interpolate.BSpline(padded, np.diag(3 / (padded[3:] - padded[:-3])), 2)
    bases = SplineDistribution(KNOTS, np.eye(9))
    assert_allclose(bases.pdf(y[:, None]), splines(y), atol=1e-14)
    assert_allclose(bases.cdf(y[:, None]), splines.antiderivative()(y), atol=1e-14)


@pytest.mark.parametrize("xi", [-0.7, -1e-9, 0.0, 1e-9, 0.2, 0.45])
def test_gp_and_its_blend_with_itself_are_scipys_gp(xi):
    truth, levels = stats.genpareto(xi, 2, 3), np.array([0.01, 0.5, 0.8, 0.9, 0.9999])
    y = truth.ppf(levels)
    for dist in GeneralizedPareto(2, 3, xi), BlendedGP(truth, xi, **BLEND):
        for name in ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf"):
            assert_allclose(getattr(dist, name)(y), getattr(truth, name)(y), 1e-9)
        for name in ("ppf", "isf", "interval"):
            assert_allclose(getattr(dist, name)(levels), getattr(truth, name)(levels))
        for name in ("mean", "var", "std", "median", "support"):
            assert_allclose(getattr(dist, name)(), getattr(truth, name)(), 1e-7)
        assert_allclose([dist.u, dist.sigma], [2, 3])
        excess = (3 + xi * (y - 2)) / (1 - xi)
        assert_allclose(dist.expected_shortfall(levels), y + excess)


def test_xi_zero_has_the_corrected_scale():
    dist = random_blend(3, xi=0.0)
    sigma = (dist.b - dist.a) / (np.log(0.3) - np.log(0.05))
    assert_allclose([dist.sigma, dist.u], [sigma, dist.a + sigma * np.log(0.3)])


def test_far_tail_is_accurate_at_1e_minus_300():
    dist = random_blend(4, xi=[0.0, 0.1, 0.5, 1.0])
    y = stats.genpareto(dist.xi, dist.u, dist.sigma).isf(1e-300)
    assert_allclose(dist.isf(1e-300), y, rtol=1e-11)
    assert_allclose(dist.sf(y), 1e-300, rtol=1e-10)
    assert_allclose(dist.logsf(y), np.log(1e-300))


def test_missing_moments_are_infinite():
    dist = random_blend(4, xi=[0.4, 0.5, 0.9, 1.0])
    assert_array_equal(np.isinf(dist.mean()), [False, False, False, True])
    assert_array_equal(np.isinf(dist.var()), [False, True, True, True])
    assert_array_equal(np.isinf(dist.expected_shortfall(0.99)), np.isinf(dist.mean()))


def test_rows_where_the_papers_density_is_negative_are_mended_and_no_others():
    dist = random_blend(300, concentration=0.2, xi=0.6)
    t = np.linspace(0, 1, 4001)[:, None]
    y, p = dist.a + t * (dist.b - dist.a), stats.beta(5, 5).cdf(t)
    gp = stats.genpareto(dist.xi, dist.u, dist.sigma)
    paper = dist.bulk.cdf(y) ** (1 - p) * gp.cdf(y) ** p
    invalid = (np.diff(paper, axis=0) < 0).any(axis=0)
    assert 5 < invalid.sum() < 295
    assert_allclose(dist.cdf(y)[:, ~invalid], paper[:, ~invalid], atol=1e-6)
    assert (np.diff(dist.cdf(y), axis=0) >= 0).all()
    y = dist.ppf(np.linspace(0.7, 0.95, 501)[:, None])  # follows steep stretches
    y = np.sort(np.vstack([y[1:-1], dist.a + t * (dist.b - dist.a)]), axis=0)
    half = np.diff(y, axis=0) / 2
    nodes = (y[:-1] + half * (1 + side / np.sqrt(3)) for side in (-1, 1))
    assert_allclose(sum(half * dist.pdf(at) for at in nodes).sum(0), 0.25, rtol=1e-5)


def test_arguments_broadcast_against_the_batch_and_rows_are_selected():
    dist, levels = random_blend(3, xi=[-0.2, 0.0, 0.3]), np.array([0.2, 0.8, 0.99])
    table = dist.ppf(levels[:, None])
    assert (len(dist), table.shape, dist[1].ppf(0.5).shape) == (3, (3, 3), ())
    assert_array_equal(dist.ppf(levels), np.diag(table))
    assert_array_equal(dist[-1].ppf(levels), table[:, 2])
    for rows in (slice(1, None), [1, 2], np.array([False, True, True])):
        assert_array_equal(dist[rows].ppf(levels[:, None]), table[:, 1:])
    assert dist.rvs((5, 3), random_state=0).shape == (5, 3)


def test_scipy_bulk_with_one_parameter_per_row():
    bulk = stats.gamma([2.0, 3.0], scale=[1.0, 4.0])
    dist = BlendedGP(bulk, 0.2, **BLEND)
    assert_allclose([dist.ppf(0.3), dist.b], [bulk.ppf(0.3), bulk.ppf(0.95)])
    assert_allclose(dist[1].a, stats.gamma(3, scale=4).ppf(0.7))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SplineDistribution([0, 0, 1], np.ones(4) / 4), "strictly increasing"),
        (lambda: SplineDistribution([0, 1], np.ones(4) / 4), r"shape \(3,\)"),
        (lambda: SplineDistribution([0, 1], [1, 1, -1]), "non-negative"),
        (lambda: GeneralizedPareto(0, -1, 0), "sigma"),
        (lambda: random_blend(2, p_a=0.96), "p_a must be below p_b"),
        (lambda: random_blend(2, c2=3), "c2"),
        (lambda: random_blend(2, xi=np.nan), "xi"),
        (lambda: random_blend(2).ppf(99), r"\[0, 1\]"),
        (lambda: random_blend(2).cdf(np.nan), "NaN"),
        (lambda: random_blend(2).layer_mean(1, -1), "limit"),
        (lambda: random_blend(2).moment(0.5), "order"),
        (lambda: random_blend(2).stats("x"), "mvsk"),
        (lambda: random_blend(2).cdf([1, 2, 3]), "None"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("xi", [-0.5, 0.0, 0.2])
def test_moments_entropy_and_expectations_are_scipys(xi):
    truth = stats.genpareto(xi, 2, 3)
    for dist in GeneralizedPareto(2, 3, xi), BlendedGP(truth, xi, **BLEND):
        assert_allclose(dist.stats("mvsk"), truth.stats("mvsk"), 1e-6)
        assert_allclose(
            [dist.moment(3), dist.entropy()], [truth.moment(3), truth.entropy()], 1e-6
        )
        assert_allclose(dist.expect(), truth.mean())
        for options in ({}, {"lb": 3, "ub": 7, "conditional": True}):
            assert_allclose(
                dist.expect(math.log, **options),
                truth.expect(math.log, **options),
                1e-6,
            )


@pytest.mark.parametrize("xi", [0.5, 1.5, 3.0])
@pytest.mark.parametrize("limit", [0.0, 1.0, 1e4, 1e40])
def test_a_layer_of_a_gp_has_its_closed_form(xi, limit):
    def antiderivative(y):
        return (1 + xi * y) ** (1 - 1 / xi) / (xi - 1)

    dist = GeneralizedPareto(0, 1, xi)
    assert_allclose(
        dist.layer_mean(2, limit), antiderivative(2 + limit) - antiderivative(2), 1e-7
    )
    assert dist.layer_mean(2, np.inf) == pytest.approx(1.0 if xi < 1 else np.inf)
    assert dist.layer_mean(-3, 2) == 2


def test_point_masses_inside_and_beyond_the_continuous_part():
    base = SplineDistribution([0, 1], np.ones(3) / 3)  # uniform
    dist = PointMasses(base, [-1, 0.5, 2], [0.1, 0.2, 0.3])
    levels = np.array([0, 0.05, 0.2, 0.31, 0.49, 0.6, 0.71, 1])
    expected = [-1, -1, 0.25, 0.5, 0.5, 0.75, 2, 2]
    assert_allclose([dist.ppf(levels), dist.isf(1 - levels)], [expected] * 2)
    assert_allclose(dist.cdf([-1, 0.5, 1.5, 2]), [0.1, 0.5, 0.7, 1])
    assert_allclose([dist.mean(), dist.layer_mean(0.5, 1)], [0.8, 0.35])
    assert_allclose(dist.expect(lb=0.5, ub=0.5), 0.1)


def test_a_frame_of_one_column_is_a_vector_and_an_array_is_not():
    dist, y = random_blend(3), np.array([[1.0], [2.0], [3.0]])
    assert_array_equal(dist.logpdf(pd.DataFrame(y)), dist.logpdf(y[:, 0]))
    assert dist.logpdf(y).shape == (3, 3)


def test_a_size_that_does_not_end_in_the_rows_names_the_remedy():
    dist = SplineDistribution([0, 1], np.eye(3))
    assert dist.rvs((10, 3), random_state=0).shape == (10, 3)
    for size in 10, (3, 1):
        with pytest.raises(ValueError, match=r"size=\(m, len\(dist\)\)"):
            dist.rvs(size)
    with pytest.raises(ValueError, match="size must not be negative"):
        dist.rvs((-1, 3))
