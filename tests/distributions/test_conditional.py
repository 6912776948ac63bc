"""Conditional distributions against SciPy, closed forms and a known truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import SPQRxRegressor, censored_target
from sklearn_spqrx.distributions import BlendedGP, GeneralizedPareto, SplineDistribution
from sklearn_spqrx.distributions._point_masses import PointMasses
from sklearn_spqrx.distributions._scaled import Scaled
from sklearn_spqrx.distributions._tail_only import TailOnly
from sklearn_spqrx.distributions._transformed import Transformed
from sklearn_spqrx.distributions._truncated import Truncated

LEVELS = np.array([0, 0.01, 0.3, 0.8, 0.9999])
EXPONENTIAL = GeneralizedPareto(0, 1, 0)


def assert_same(dist, truth):
    y = truth.ppf(LEVELS)
    for name in ("pdf", "cdf", "sf", "logsf"):
        assert_allclose(getattr(dist, name)(y), getattr(truth, name)(y), 1e-7, 1e-12)
    assert_allclose([dist.ppf(LEVELS), dist.isf(1 - LEVELS)], [y, y])
    for name in ("mean", "std", "entropy", "support"):
        assert_allclose(getattr(dist, name)(), getattr(truth, name)(), 1e-6)
    assert dist.cdf(y[0] / 2) == dist.pdf(y[0] / 2) == 0


@pytest.mark.parametrize(
    ("xi", "above"),
    [(-0.3, 2), (0.2, 0.1), (0.2, 3), (0.2, 1e30), (0.2, 1e90), (0, 2000)],
)
def test_a_gp_above_a_threshold_is_a_gp(xi, above):
    blend = BlendedGP(stats.genpareto(xi), xi, p_a=0.7, p_b=0.95, c1=5, c2=5)
    for dist in GeneralizedPareto(0, 1, xi), blend:
        assert_same(dist.conditional(above), stats.genpareto(xi, above, 1 + xi * above))


def test_transforms_exposure_truncation_and_the_tail_only_model():
    pareto = Scaled(Transformed(GeneralizedPareto(0, 0.2, 0), "log"), 3)
    assert_same(pareto.conditional(7), stats.pareto(5, scale=7))
    assert_same(pareto.conditional(-np.inf), stats.pareto(5, scale=3))
    assert_same(Truncated(EXPONENTIAL, 5).conditional(2), stats.truncexpon(3, 2))
    tail = Transformed(TailOnly(GeneralizedPareto(0.3, 0.2, 0), 0.9), "log")
    assert_same(tail.conditional(tail.ppf(0.9)), stats.pareto(5, scale=np.exp(0.3)))
    with pytest.raises(ValueError, match="only values above its threshold"):
        tail.conditional(1)


def test_point_masses_above_the_threshold_stay_and_others_go():
    uniform = SplineDistribution([0, 1], np.ones(3) / 3)
    whole = PointMasses(uniform, [0, 0.5, 2], [0.1, 0.2, 0.3])
    dist = whole.conditional([-1, 0, 0.5, 1.5])
    expected = [[0.1, 0.2, 0.3], [0, 2 / 9, 3 / 9], [0, 0, 0.6], [0, 0, 1]]
    assert_allclose([dist.p_masses, dist.pdf([[0], [0.5], [2]]).T], [expected] * 2)
    assert_allclose(dist.p_zero, [0.1, 0, 0, 0])
    assert_allclose(dist.mean(), [0.9, 1, 1.5, 2])
    assert_allclose(dist.ppf(0), [0, 0, 0.5, 2], atol=1e-12)
    assert_array_equal(dist[:2].ppf(dist[:2].cdf(0.5)), 0.5)
    assert_array_equal(dist.ppf(0.75), 2)


def test_thresholds_broadcast_against_the_rows():
    batch = GeneralizedPareto(0, [1, 2, 3], 0)
    assert_allclose(EXPONENTIAL.conditional([1, 2]).mean(), [2, 3])
    assert_allclose(batch[:1].conditional([1, 2]).mean(), [2, 3])
    assert_allclose(batch.conditional(1).mean(), [2, 3, 4])
    assert_allclose(batch.conditional([1, 5, 9])[1:].conditional(6).mean(), [8, 12])
    assert batch.conditional(1)[0].shape == EXPONENTIAL.conditional(1).shape == ()
    assert (batch.conditional(4).rvs((50, 3), random_state=0) > 4).all()
    for above in [1, 2], np.ones((3, 1)):
        with pytest.raises(ValueError, match="one value per row"):
            batch.conditional(above)


def test_a_threshold_with_nothing_above_it_is_named():
    with pytest.raises(ValueError, match="Nothing lies above 3 in row 1.*ends at 2"):
        GeneralizedPareto(0, 1, [0, -0.5]).conditional(3)
    with pytest.raises(ValueError, match="Nothing lies above"):
        Scaled(Truncated(EXPONENTIAL, 0.7), 3).conditional(0.7 * 3)
    with pytest.raises(ValueError, match="above contains NaN"):
        EXPONENTIAL.conditional(np.nan)


def test_claims_seen_above_a_common_deductible():
    rng = np.random.default_rng(0)
    x = rng.random(4000)
    y = np.exp(7 + x + rng.normal(size=4000))
    target = censored_target(y[y > 800], reported_above=800)
    model = SPQRxRegressor(random_state=0).fit(x[y > 800, None], target)
    dist = model.predict_distribution([[0.1], [0.9]])
    truth = stats.lognorm(1, scale=np.exp([7.1, 7.9]))
    expected = truth.sf(2000) / truth.sf(800)  # 0.466 and 0.695
    assert_allclose(dist.conditional(800).sf(2000), expected, rtol=0.1)
    assert dist.cdf(800)[0] > 0.05  # the prediction itself is not conditional
