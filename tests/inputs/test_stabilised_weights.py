"""Weights that follow X do not change the distribution given X."""

import numpy as np
import pytest
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor
from sklearn_spqrx._inputs.weights import stabilised


def means_of_claims(n, seed):
    """Each y is the mean of k gamma claims, and k is the second column."""
    rng = np.random.default_rng(seed)
    x, k = rng.random(n), np.ceil(rng.lognormal(2, 1.6, n))
    return np.column_stack([x, k]), np.exp(x) * rng.gamma(2 * k, 0.5 / k), k


@pytest.mark.slow
def test_means_of_few_claims_are_covered():
    model = SPQRxRegressor(random_state=0).fit(*means_of_claims(3000, 0))
    X, y, k = means_of_claims(20_000, 1)
    low, high = model.predict(X, [0.05, 0.95]).T
    for rows in k == 1, k >= 20:
        assert 0.85 < np.mean(((low < y) & (y < high))[rows]) < 0.95


def test_only_the_part_that_follows_the_columns_is_taken_out():
    rng = np.random.default_rng(0)
    X, own = rng.normal(size=(2000, 4)), rng.lognormal(0, 0.5, 2000)
    X[::5, 1] = np.nan
    assert_array_equal(stabilised(own, X, None), own)
    trend = np.exp(2 * X[:, 0]) * np.where(np.isnan(X[:, 1]), 20, 1)
    assert np.log(trend).std() > 2
    assert np.log(stabilised(trend, X, None)).std() < 0.2
    assert np.log(stabilised(trend * own, X, None) / own).std() < 0.3


def test_copies_do_not_make_a_weight_seem_to_follow_the_columns():
    rng, rows = np.random.default_rng(0), np.tile(np.arange(300), 6)
    X, weight = rng.random((300, 3))[rows], rng.lognormal(size=300)[rows]
    assert_array_equal(stabilised(weight, X, rows), weight)


def test_weights_by_class_count_in_the_score_alone():
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(400, 1))
    y, weight = rng.normal(size=400) * 20.0 ** X[:, 0], 1 + 99 * X[:, 0]
    plain, weighted = (
        BootstrapRegressor(quick(n_networks=5), n_resamples=2, random_state=0).fit(
            X, y, w
        )
        for w in (None, weight + 0.5)
    )
    for one, other in (
        (plain, weighted),
        (plain.estimators_[0], weighted.estimators_[0]),
    ):
        assert_allclose(
            one.predict([[0], [1]], 0.9), other.predict([[0], [1]], 0.9), 0.01
        )
    score = weighted.estimator_.validation_.score
    assert score == pytest.approx(weighted.score(X, y, weight), abs=0.1)
    assert score < plain.estimator_.validation_.score - 1


def sampled_sites():
    """Sites have standard normal effects; of the negative ones, a fifth is sampled."""
    rng = np.random.default_rng(0)
    effect = rng.normal(size=500)
    effect = effect[(effect > 0) | (rng.random(500) < 0.2)]
    site = np.repeat(np.arange(len(effect)), 4)
    y = effect[site] + 0.3 * rng.normal(size=len(site))
    X = rng.normal(size=(len(effect), 2))[site]
    return X, y, np.where(effect > 0, 1.0, 5.0)[site], site


def test_the_weights_of_groups_are_not_learnt_by_heart():
    X, _, weight, site = sampled_sites()
    year = np.arange(len(site)) % 4
    for groups in site, np.column_stack([year, site]):
        assert_array_equal(stabilised(weight, X, None, groups), weight)
    assert np.log(stabilised(np.exp(X[:, 0]), X, None, site)).std() < 0.2


def test_new_sites_get_the_population_that_the_weights_stand_for():
    X, y, weight, site = sampled_sites()
    assert np.median(y) > 0.45
    boot = BootstrapRegressor(quick(), n_resamples=4, random_state=0)
    boot.fit(X, y, weight, groups=site)
    new = np.random.default_rng(1).normal(size=(50, 2))
    assert abs(boot.predict(new).mean()) < 0.2
    assert abs(np.mean([model.predict(new) for model in boot.estimators_])) < 0.2
