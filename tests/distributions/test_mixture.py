"""Mixtures against SciPy's distributions, averaged by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx.distributions import BlendedGP, GeneralizedPareto, SplineDistribution
from sklearn_spqrx.distributions._mixture import Mixture
from sklearn_spqrx.distributions._point_masses import PointMasses
from sklearn_spqrx.distributions._tail_only import TailOnly
from sklearn_spqrx.distributions._transformed import Transformed
from sklearn_spqrx.distributions._two_tailed import TwoTailed

PARAMETERS = [(0, [1, 2], -0.3), (0, [3, 1], 0.0), (-1, [2, 50], 0.3)]
MIXTURE = Mixture(GeneralizedPareto(*one) for one in PARAMETERS)
TRUTHS = [stats.genpareto(xi, u, sigma) for u, sigma, xi in PARAMETERS]


def truth(method, *arguments):
    return np.mean([getattr(one, method)(*arguments) for one in TRUTHS], axis=0)


def uniform(low, high):
    return SplineDistribution([low, high], np.ones(3) / 3)


def test_probabilities_and_moments_are_the_parts_means():
    y = np.array([[-0.5], [0.5], [5], [1e40]])
    for name in ("pdf", "cdf", "sf"):
        assert_allclose(getattr(MIXTURE, name)(y), truth(name, y))
        assert_allclose(np.exp(getattr(MIXTURE, f"log{name}")(y)), truth(name, y))
    assert_allclose(MIXTURE.logcdf(1e40), -truth("sf", 1e40))
    assert_allclose(MIXTURE.mean(), truth("mean"))
    assert_allclose(MIXTURE.var(), truth("moment", 2) - truth("mean") ** 2)
    assert_allclose(MIXTURE[1].layer_mean(-1, np.inf), truth("mean")[1] + 1)
    assert stats.kstest(MIXTURE[0].rvs(2000, 0), MIXTURE[0].cdf).pvalue > 0.01


def test_quantiles_invert_the_mixture_far_into_both_tails():
    q = np.array([0.9, 0.5, 0.3, 1e-3, 1e-12, 1e-100, 1e-300])[:, None] * [1, 1]
    assert_allclose(truth("sf", MIXTURE.isf(q)), q, rtol=1e-10)
    assert_allclose(truth("cdf", MIXTURE.ppf(q[:4])), q[:4], rtol=1e-10)
    assert_array_equal(MIXTURE.support(), [[-1, -1], [np.inf, np.inf]])
    blend = BlendedGP(uniform(-1, 1), 0.1, p_a=0.7, p_b=0.9, c1=5, c2=5)
    parts = [TwoTailed(blend, xi) for xi in (-0.2, 0.1, 0.8)]
    y = Mixture(parts).ppf(q[:, 0])
    assert_allclose(np.mean([part.cdf(y) for part in parts], axis=0), q[:, 0], 1e-10)


def test_one_part_without_a_mean_or_with_quantiles_beyond_floats():
    wild = Transformed(GeneralizedPareto(0, 1, 0.5), "log")
    dist = Mixture([wild, *[GeneralizedPareto(0, 1, 0)] * 99])
    assert dist.mean() == dist.std() == dist.expected_shortfall(0.5) == np.inf
    assert wild.isf(1e-6) == dist.isf(1e-9) == np.inf
    assert_allclose(dist.isf(1e-6), wild.isf(1e-4))


def test_parts_with_different_point_masses():
    parts = [
        PointMasses(uniform(0, 1), [0, 0.5], [0.2, 0.4]),
        PointMasses(uniform(0, 1), [0.5, 3], [0.2, 0.3]),
        uniform(0, 1),
    ]
    dist = Mixture(parts)
    assert_array_equal(dist.point_masses, [0, 0.5, 3])
    assert_allclose([dist.p_masses, dist.pdf([0, 0.5, 3])], [[0.2 / 3, 0.2, 0.1]] * 2)
    assert_allclose([dist.p_zero, dist.pdf(0.2)], [0.2 / 3, 1.9 / 3])
    levels = np.array([0, 0.06, 0.39, 0.58, dist.cdf(0.5), 0.91, 1])
    expected = [0, 0, 0.5, 0.5, 0.5, 3, 3]
    assert_array_equal([dist.ppf(levels), dist.isf(1 - levels)], [expected] * 2)
    assert_allclose(dist.ppf(dist.cdf([0.01, 0.49, 0.9])), [0.01, 0.49, 0.9])
    assert_allclose(dist.expected_shortfall(0.8), (0.3 + 0.1 * (1 - 0.15 / 1.9)) / 0.2)
    assert_allclose(dist.conditional(0.5).p_masses, [0, 0, 0.1 / (0.1 + 1.9 / 6)])


def test_a_level_in_a_gap_gives_its_lower_end():
    dist = Mixture([uniform(0, 1), uniform(2, 3)])
    assert_allclose(dist.ppf([0.25, 0.5, 0.75]), [0.5, 1, 2.5])


def test_parts_that_describe_only_their_tails():
    parts = [TailOnly(GeneralizedPareto(u, 1, 0), 0.9) for u in (0.3, 1.3)]
    dist = Mixture(Transformed(part, "log") for part in parts)
    q = np.array([0.068, 0.05, 1e-9])  # at the first, one part is still below e^1.3
    assert_allclose(dist.isf(q), 0.05 * (np.exp(0.3) + np.exp(1.3)) / q)
    assert_allclose(
        Mixture(parts).expected_shortfall(0.99), Mixture(parts).ppf(0.99) + 1
    )
    with pytest.raises(ValueError, match="only levels from 0.9316"):
        dist.ppf(0.92)
    with pytest.raises(ValueError, match="only levels"):
        dist.mean()


def test_what_a_mixture_lacks_or_refuses():
    for name in ("xi", "u", "sigma"):
        with pytest.raises(AttributeError, match=f"no single {name}"):
            getattr(MIXTURE, name)
    assert not any(hasattr(MIXTURE, n) for n in ("point_masses", "p_masses", "p_zero"))
    for parts in [], [MIXTURE, MIXTURE[0]]:
        with pytest.raises(ValueError, match="one batch shape"):
            Mixture(parts)
    with pytest.raises(TypeError, match="Distribution"):
        Mixture([stats.norm()])
