"""A distribution, ours or SciPy's, in place of a model and X."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from sklearn_spqrx import censored_target, metrics
from sklearn_spqrx.distributions import GeneralizedPareto
from sklearn_spqrx.distributions._point_masses import PointMasses
from sklearn_spqrx.distributions._scipy import as_distribution

has_new_classes = pytest.mark.skipif(
    not hasattr(stats, "Normal"), reason="this SciPy has only frozen distributions"
)


def truth(X, levels):
    return np.tile(stats.expon.ppf(levels), (300, 1))


def every_metric(*given, y):
    return np.hstack(
        [
            metrics.crps(*given, y=y),
            metrics.pinball_loss(*given, y=y, quantiles=[0.5, 0.9]),
            metrics.pit_values(*given, y=y),
            metrics.exceedances(*given, y=y, quantiles=0.8).observed,
            metrics.iwd(*given, true_quantiles=truth),
            metrics.tail_iwd(*given, true_quantiles=truth),
            metrics.return_levels(*given, periods=50),
            metrics.return_levels(*given, periods=[5, 50], pooled=True),
            metrics.calibration_table(*given, y=y).high,
        ]
    )


def test_a_distribution_scores_as_its_model(small, fitted):
    X, y = small
    dist = fitted.predict_distribution(X)
    assert_allclose(every_metric(dist, y=y), every_metric(fitted, X, y=y))
    found = metrics.negative_log_likelihood(dist, y=y, sample_weight=X[:, 1])
    assert found == pytest.approx(-fitted.score(X, y, X[:, 1]), abs=1e-5)


def test_a_frozen_distribution_scores_as_ours(small):
    X, y = small
    ours = GeneralizedPareto(0, 1 + X[:, 0], 0.3)
    frozen = stats.genpareto(0.3, scale=1 + X[:, 0])
    assert_allclose(every_metric(frozen, y=y), every_metric(ours, y=y))


@has_new_classes
def test_the_new_classes_score_as_frozen_ones(small):
    X, y = small
    for new, frozen in (
        (stats.Normal(mu=X[:, 0], sigma=2), stats.norm(X[:, 0], 2)),
        (
            stats.exp(stats.Normal(mu=X[:, 0], sigma=0.5)),
            stats.lognorm(0.5, 0, np.exp(X[:, 0])),
        ),
    ):
        assert_allclose(every_metric(new, y=y), every_metric(frozen, y=y), 1e-6)
    rows = [5, 2, 5, 299]
    assert_allclose(as_distribution(new)[rows].sf(1.0), frozen.sf(1.0)[rows])
    mixed = stats.Mixture([stats.Normal(), stats.Normal(mu=2, sigma=1)])
    found = metrics.negative_log_likelihood(mixed, y=y)
    assert found == pytest.approx(-mixed.logpdf(y).mean())


def test_crps_of_a_gamma_glm_has_its_closed_form():
    """Scheuerer and Möller's formula, on more rows than one pass takes."""
    rng = np.random.default_rng(0)
    shape, scale, y = 0.7, rng.lognormal(size=1100), rng.lognormal(size=1100)
    glm, higher = stats.gamma(shape, scale=scale), stats.gamma(shape + 1, scale=scale)
    exact = y * (2 * glm.cdf(y) - 1) - shape * scale * (2 * higher.cdf(y) - 1)
    exact -= scale / special.beta(0.5, shape)
    assert metrics.crps(glm, y=y) == pytest.approx(exact.mean(), rel=1e-7)


@pytest.mark.parametrize(
    "law",
    [
        stats.t(3),
        stats.invgauss(0.5),
        stats.pearson3(1),
        stats.beta(2, 3),
        stats.alpha(3),
    ],
    ids=lambda law: law.dist.name,
)
def test_crps_of_one_distribution_for_all_rows(law):
    low, high = law.support()
    exact = integrate.quad(lambda z: law.cdf(z) ** 2, low, 0.4)[0]
    exact += integrate.quad(lambda z: law.sf(z) ** 2, 0.4, high)[0]
    assert metrics.crps(law, y=[0.4, 0.4]) == pytest.approx(exact, rel=1e-5)


def test_far_quantiles_do_not_rest_on_scipys():
    far = np.array([[1e-12], [1e-30]])
    for law in stats.genpareto([-0.3, 0.0, 0.5, 2]), stats.logistic([0, 1]):
        assert_allclose(as_distribution(law).isf(far), law.isf(far), 1e-6)
    assert_allclose(as_distribution(law).ppf(far), law.ppf(far), 1e-6)
    glm = stats.invgauss(np.geomspace(0.005, 30, 200))  # SciPy's fail in some rows
    draws = glm.rvs((2, 2000, 200), random_state=0)
    simulated = np.abs(draws - 1).mean() - np.abs(draws[0] - draws[1]).mean() / 2
    assert metrics.crps(glm, y=np.ones(200)) == pytest.approx(simulated, rel=0.03)


def test_crps_sees_the_point_masses_inside_a_derived_distribution():
    dist = PointMasses(GeneralizedPareto(0, 1, -0.2), [0, 2], [0.5, 0.01])
    dist = dist.conditional(0.5)
    z = np.arange(0, 5, 1e-5) + 5e-6
    exact = np.sum((dist.cdf(z) - (z > 1)) ** 2) * 1e-5
    assert metrics.crps(dist, y=[1.0]) == pytest.approx(exact, rel=1e-6)


def test_the_likelihood_has_no_floor_and_takes_censored_rows():
    law = stats.gamma(2, scale=[1, 2, 3])
    far = [1, 2, 900]
    assert metrics.negative_log_likelihood(law, y=far) == -law.logpdf(far).mean()
    with pytest.warns(UserWarning, match="0 in 1 of 3 rows"):
        assert metrics.negative_log_likelihood(law, y=[1, 2, -1]) == np.inf
    y = censored_target([1, 2, 3], [1, np.inf, 5], reported_above=[0.5, 1, -np.inf])
    each = law.pdf(1)[0], law.sf(2)[1], (law.cdf(5) - law.cdf(3))[2]
    exact = -np.log(each / law.sf([0.5, 1, 0])).mean()
    assert metrics.negative_log_likelihood(law, y=y) == pytest.approx(exact, abs=1e-5)


def test_expectations_of_a_scipy_distribution():
    dist = as_distribution(stats.genpareto([0.0, 0.5, 1.2]))
    assert_allclose(dist.mean(), [1, 2, np.inf])
    assert_allclose(dist.conditional(3).mean(), [4, 8, np.inf])
    assert_allclose(dist[:2].layer_mean(0, 2), [1 - np.exp(-2), 1])


def test_a_scipy_distribution_without_a_mean_has_an_infinite_one():
    """SciPy's formula for the Fréchet law's mean is negative below a shape of 1."""
    means = as_distribution(stats.invweibull([0.8, 2.0])).mean()
    assert means.tolist() == [np.inf, pytest.approx(np.sqrt(np.pi))]


def test_bad_arguments_are_named(small, fitted):
    y, law = small[1], stats.norm(np.zeros(300))
    for error, message, arguments, keywords in (
        (ValueError, "y=", (law, y), {}),
        (ValueError, "300 rows and y has 299", (law,), {"y": y[1:]}),
        (ValueError, "X is missing", (fitted,), {"y": y}),
        (ValueError, "first in row 1", (stats.norm(0, [1, -1]),), {"y": y[:2]}),
        (ValueError, r"shape \(300, 1\)", (stats.norm(y[:, None]),), {"y": y}),
        (TypeError, "discrete", (stats.poisson(y),), {"y": y}),
        (TypeError, "needs its parameters", (stats.gamma,), {"y": y}),
        (TypeError, "predicts no distribution", (y,), {"y": y}),
    ):
        with pytest.raises(error, match=message):
            metrics.crps(*arguments, **keywords)


def test_a_period_of_one_event_is_not_passed_in_silence():
    with pytest.warns(UserWarning, match="lower end.*1.58"):
        levels = metrics.return_levels(stats.expon(3), periods=[1, 2])
    assert_allclose(levels, [[3, 3 + np.log(2)]])
