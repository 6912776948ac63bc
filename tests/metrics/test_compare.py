"""The paired test against SciPy's, and its size in simulations."""

import numpy as np
import pandas as pd
import pytest
from helpers import ExactGP
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import censored_target, metrics
from sklearn_spqrx.distributions import GeneralizedPareto
from sklearn_spqrx.distributions._point_masses import PointMasses

OTHER = stats.lognorm(0.6, scale=1.5)


def nll_differences(small):
    X, y = small
    return OTHER.logpdf(y) - ExactGP(0.2).truth(X).logpdf(y)


def test_a_model_against_a_distribution_is_a_paired_t_test(small):
    (X, y), model = small, ExactGP(0.2)
    found = pd.DataFrame(metrics.compare(model, OTHER, X, y))
    assert list(found.loss) == ["nll", "crps", "pinball_0.5", "pinball_0.9"]
    for column, given in ("first", (model, X)), ("second", (OTHER,)):
        losses = [
            metrics.negative_log_likelihood(*given, y=y),
            metrics.crps(*given, y=y),
            *metrics.pinball_loss(*given, y=y, quantiles=[0.5, 0.9]),
        ]
        assert_allclose(found[column], losses)
    assert_allclose(found.difference, found["first"] - found["second"])
    differences = nll_differences(small)
    assert_allclose(found.standard_error[0], stats.sem(differences))
    assert_allclose(found.p_value[0], stats.ttest_1samp(differences, 0).pvalue)


def test_equal_groups_count_as_one_observation_each(small):
    site = np.repeat(list("abcdefghij"), 30)
    found = metrics.compare(ExactGP(0.2), OTHER, *small, groups=site)
    means = nll_differences(small).reshape(10, 30).mean(axis=1)
    assert_allclose(found.standard_error[0], stats.sem(means))
    assert_allclose(found.p_value[0], stats.ttest_1samp(means, 0).pvalue)
    with pytest.raises(ValueError, match="two groups"):
        metrics.compare(OTHER, OTHER, *small, groups=np.zeros(300))


def test_crossed_groups_add_the_variances_of_both():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(20, 1)) + rng.normal(size=15) + rng.normal(size=(20, 15))
    groups = np.argwhere(np.isfinite(y))
    # Under these two models, the NLLs differ by y itself.
    found = metrics.compare(
        stats.norm(-0.5), stats.norm(0.5), y=y.ravel(), groups=groups
    )
    site, year, cell = stats.sem(y.mean(1)), stats.sem(y.mean(0)), stats.sem(y.ravel())
    assert_allclose(found.standard_error[0] ** 2, site**2 + year**2 - cell**2)


def test_a_model_does_not_differ_from_itself():
    found = metrics.compare(OTHER, OTHER, y=OTHER.rvs(1000, random_state=0))
    assert found.loss[-1] == "pinball_0.99"
    assert_allclose([found.difference, found.standard_error, found.p_value - 1], 0)


def test_censored_rows_allow_the_likelihood_only(small):
    y, first = small[1], stats.expon(scale=2)
    capped = censored_target(np.minimum(y, 2), np.where(y > 2, np.inf, y))
    found = metrics.compare(first, OTHER, y=capped)
    a, b = (np.where(y > 2, law.logsf(2), law.logpdf(y)) for law in (first, OTHER))
    assert list(found.loss) == ["nll"]
    assert_allclose(found.p_value, stats.ttest_rel(a, b).pvalue)


def test_what_cannot_be_compared_is_reported(small):
    y = small[1]
    with pytest.warns(UserWarning, match="1 rows under the first.*same floor"):
        found = metrics.compare(stats.uniform(0, np.sort(y)[-2]), OTHER, y=y)
    assert np.isfinite(found.p_value).all()
    with pytest.warns(UserWarning, match="no test: crps"):
        found = metrics.compare(stats.genpareto(2.5), OTHER, y=y)
    assert list(np.isnan(found.p_value)) == [False, True, False, False]
    heaped = PointMasses(GeneralizedPareto(0, 1, 0), [y[0]], [0.1])
    with pytest.warns(UserWarning, match="In 1 of 300 rows, y is a point mass"):
        metrics.compare(heaped, OTHER, y=y)


def rejections(sizes, n_trials, tell_groups=True):
    """Both models miss each group's log-scale, by independent errors of one size."""
    rng, site = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    p_values = []
    for _ in range(n_trials):
        scales = rng.lognormal(0, 0.3, (3, len(sizes)))[:, site]
        first, second, truth = (GeneralizedPareto(0, own, 0.4) for own in scales)
        y, groups = truth.rvs(random_state=rng), site if tell_groups else None
        p_values.append(metrics.compare(first, second, y=y, groups=groups).p_value)
    return np.mean(np.array(p_values) < 0.05, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [[1] * 100, [5] * 30], ids=["rows", "groups"])
def test_equally_good_models_are_told_apart_one_time_in_twenty(sizes):
    assert_allclose(rejections(sizes, 600), 0.05, atol=0.027)  # 3 standard errors


@pytest.mark.slow
def test_without_their_groups_related_rows_reject_too_often():
    assert rejections([20] * 10, 100, tell_groups=False)[1] > 0.15
