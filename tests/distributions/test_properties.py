"""What must hold for every distribution that an estimator can hand out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

from sklearn_spqrx.distributions import BlendedGP, SplineDistribution
from sklearn_spqrx.distributions._placed import PlacedSpline
from sklearn_spqrx.distributions._point_masses import PointMasses
from sklearn_spqrx.distributions._scaled import Scaled
from sklearn_spqrx.distributions._transformed import Transformed
from sklearn_spqrx.distributions._truncated import Truncated
from sklearn_spqrx.distributions._two_tailed import TwoTailed

KINDS = [
    "spline",
    "blend",
    "both",
    "zeros",
    "truncated",
    "sqrt",
    "log",
    "placed",
    "scaled",
]
LEVELS = special.expit(np.linspace(-12, 12, 201))
each_kind = pytest.mark.parametrize("kind", KINDS)


@st.composite
def distributions(draw, kind, heaviest=1.5):
    gaps = draw(st.lists(st.floats(0.02, 1), min_size=1, max_size=12))
    knots = draw(st.floats(0.01, 2)) + np.append(0, np.cumsum(gaps))
    size = len(knots) + 1
    logits = draw(st.lists(st.floats(-4, 4), min_size=size, max_size=size))
    dist = SplineDistribution(knots, special.softmax(logits))
    if kind == "placed":
        low, high = 1 + 2 * dist.ppf([draw(st.floats(0, 0.4)), draw(st.floats(0.6, 1))])
        dist = PlacedSpline(knots, dist.weights, 1, 2, (low, high))
    if kind == "spline":
        return dist
    # On a log scale any heavy tail overflows, and has no moments.
    shapes = st.just(0.0) | st.floats(
        -0.9, heaviest / 2 if kind == "sqrt" else heaviest
    )
    p_a = draw(st.floats(0.5 if kind == "both" else 0.1, 0.95))
    dist = BlendedGP(
        dist,
        draw(st.floats(-0.9, -0.2) if kind == "log" else shapes),
        p_a=p_a,
        p_b=p_a + (1 - p_a) * draw(st.floats(0.1, 0.99)),
        c1=draw(st.floats(3.01, 60)),
        c2=draw(st.just(5) | st.floats(3.01, 20)),
    )
    if kind == "both":
        return TwoTailed(dist, draw(shapes))
    if kind == "zeros":
        return PointMasses(dist, [0], [draw(st.floats(0.01, 0.9))])
    if kind == "truncated":
        return Truncated(dist, knots[-1])
    if kind == "scaled":
        return Scaled(dist, draw(st.floats(0.1, 3)))
    return dist if kind in ("blend", "placed") else Transformed(dist, kind)


def jumps(dist):
    """Return points that include the blend's ends, where a mixed density jumps."""
    blend = getattr(dist, "base", dist)
    if not isinstance(blend, BlendedGP):
        return []
    levels = np.array([blend.p_a, blend.p_b])
    found = np.hstack([blend.a, blend.b, dist.ppf(levels), dist.isf(levels)])
    return found.clip(*dist.support())


def quadrature(dist, function, start=0.0):
    """Integrate function(y) pdf(y) above a level, by brute force on a fine grid."""
    tails = np.geomspace(1e-60, 0.5, 500)
    inner = dist.ppf(np.append(LEVELS, np.linspace(0.001, 0.999, 999)))
    edges = np.concatenate([dist.ppf(tails), dist.isf(tails), inner, jumps(dist)])
    edges = np.union1d(edges, np.linspace(-20, 20, 4001).clip(edges.min(), edges.max()))
    edges = np.linspace(edges[:-1], edges[1:], 4, endpoint=False).ravel()
    atom = getattr(dist, "p_zero", 0.0)
    low = dist.ppf(start) if start > atom else -np.inf
    edges = np.unique(np.maximum(edges, low))
    if atom:  # start at the lower end of the positive part
        edges = np.unique(np.maximum(edges, dist.base.ppf(0)))
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    y = edges[:-1, None] + half * (1 + nodes)
    continuous = np.sum(half * weights * function(y) * dist.pdf(y))
    return continuous + max(atom - start, 0) * function(np.zeros(()))


@each_kind
@settings(max_examples=25)
@given(data=st.data())
def test_distribution_is_valid(kind, data):
    dist = data.draw(distributions(kind))
    quantiles = dist.ppf(LEVELS)
    y = np.union1d(quantiles, np.linspace(-3, 20, 500))
    y = np.concatenate([[-np.inf], y, [np.inf]])
    values = [getattr(dist, name)(y) for name in ("logpdf", "logcdf", "logsf")]
    assert not np.isnan(values).any()
    assert (dist.pdf(y) >= 0).all()
    assert (np.diff(dist.cdf(y)) >= -1e-15).all()
    assert_allclose(dist.cdf(y[[0, -1]]), [0, 1], atol=1e-15)
    assert_allclose(dist.cdf(y) + dist.sf(y), 1, atol=1e-12)
    assert (np.diff(quantiles) >= 0).all()
    continuous = getattr(dist, "p_zero", 0) < LEVELS
    assert_allclose(dist.cdf(quantiles)[continuous], LEVELS[continuous], 0, 1e-9)
    assert_allclose(dist.sf(dist.isf(1 - LEVELS)), dist.sf(quantiles), 0, 1e-9)
    assert_allclose(quadrature(dist, np.ones_like), 1, 1e-5)


@each_kind
@settings(max_examples=15)
@given(data=st.data(), level=st.floats(0.01, 0.999))
def test_moments_and_shortfall_equal_quadrature(kind, data, level):
    dist = data.draw(distributions(kind, heaviest=0.4))
    mean = quadrature(dist, lambda y: y)
    assert_allclose(dist.mean(), mean, 1e-4, 1e-5)
    assert_allclose(dist.var(), quadrature(dist, lambda y: (y - mean) ** 2), 1e-4)
    shortfall = quadrature(dist, lambda y: y, level) / (1 - level)
    assert_allclose(dist.expected_shortfall(level), shortfall, 1e-4, 1e-5)


@each_kind
@settings(max_examples=10)
@given(data=st.data(), seed=st.integers(0, 99))
def test_samples_follow_the_cdf(kind, data, seed):
    dist = data.draw(distributions(kind))
    sample, atom = dist.rvs(2000, random_state=seed), getattr(dist, "p_zero", 0.0)
    assert np.mean(sample == 0) == pytest.approx(atom, abs=0.05)
    uniform = (dist.cdf(sample[sample != 0]) - atom) / (1 - atom)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-4


@each_kind
@settings(max_examples=8)
@given(data=st.data(), low=st.floats(0.05, 0.95), high=st.floats(0.01, 6))
def test_a_layer_is_the_integral_of_the_survival_function(kind, data, low, high):
    dist = data.draw(distributions(kind))
    attachment, top = dist.ppf(low), dist.isf((1 - low) * 10**-high)
    edges = np.append(dist.ppf(LEVELS), np.linspace(attachment, min(top, 30), 2000))
    edges = np.unique(
        np.append(edges, dist.isf(np.geomspace(1e-8, 1, 400))).clip(attachment, top)
    )
    nodes, weights = np.polynomial.legendre.leggauss(6)
    half = np.diff(edges)[:, None] / 2
    integral = np.sum(half * weights * dist.sf(edges[:-1, None] + half * (1 + nodes)))
    assert_allclose(
        dist.layer_mean(attachment, top - attachment), integral, 1e-6, 1e-12
    )
