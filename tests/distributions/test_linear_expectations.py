"""Means and layers come from closed forms, which the general quadrature must match."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_spqrx.distributions import BlendedGP, GeneralizedPareto, SplineDistribution
from sklearn_spqrx.distributions._placed import PlacedSpline

KNOTS = np.array([0, 0.3, 1, 1.2, 2.5, 4, 7, 12])
XI = np.array([-0.7, -0.2, 0, 1e-9, 0.4, 0.9])
WEIGHTS = np.random.default_rng(0).dirichlet(np.full(9, 2.0), len(XI))
PLACED = PlacedSpline(KNOTS, WEIGHTS, XI, 1 + XI**2, (0.1, 9.0))
KINDS = {
    "spline": SplineDistribution(KNOTS, WEIGHTS),
    "placed": PLACED,
    "GP": GeneralizedPareto(1, 2, XI),
    "blend": BlendedGP(PLACED, XI, p_a=0.7, p_b=0.94, c1=5, c2=5),
    "steep blend": BlendedGP(PLACED, XI, p_a=0.5, p_b=0.999, c1=50, c2=5),
}


@pytest.mark.parametrize("dist", KINDS.values(), ids=KINDS)
def test_the_mean_and_layers_are_those_of_quadrature(dist):
    assert_allclose(dist.mean(), dist.expect(), rtol=1e-7)
    for low, high in (-1, 0.5), (1.05, 1.1), (1, 4), (3, 30):
        inside = dist.expect(lambda y, low=low: y - low, low, high)
        expected = inside + (high - low) * dist.sf(high)
        assert_allclose(dist.layer_mean(low, high - low), expected, rtol=1e-7)


def test_a_layer_of_a_gp_without_a_mean():
    found = GeneralizedPareto(0, 1, [1, 2]).layer_mean(3, 9)
    assert_allclose(found, [np.log(13 / 4), 5 - 7**0.5])
