"""Held-out rows are as new as the user's next ones, whatever sees y."""

import warnings

import numpy as np
import pytest
from helpers import copies_of, encoded, quick, read, sites
from numpy.testing import assert_allclose
from scipy import stats

from sklearn_spqrx import (
    SPQRRegressor,
    SPQRxRegressor,
)
from sklearn_spqrx._inputs.features import Waves
from sklearn_spqrx._inputs.folds import Folds
from sklearn_spqrx._inputs.rows import make_rows
from sklearn_spqrx._selection.evidence import HeldOut
from sklearn_spqrx._selection.marginal import marginal_mixtures
from sklearn_spqrx._selection.pilot import with_waves


@pytest.mark.filterwarnings("ignore:Too few rows")
def test_groups_keep_the_fit_from_learning_its_sites_by_heart():
    X, y, site = sites(150, 6)
    model = SPQRxRegressor(alpha=1, random_state=0).fit(X, y, groups=site)
    check = model.validation_
    assert check.held_out == "groups"
    assert check.score < check.blind_score + 0.1
    assert check.score == pytest.approx(model.score(*sites(500, 1, 1)[:2]), abs=0.3)


def test_a_folds_marginal_has_not_seen_it():
    folds = Folds.draw(2000, None, 0)
    y = np.random.default_rng(0).uniform(-1, 0, 2000) + (folds.numbers == 2)
    data = read(np.ones((2000, 1)), y)
    rows, knots = make_rows(data.target, data.weight), np.linspace(-1, 1, 21)
    above_0 = marginal_mixtures(rows, knots, folds, 2000, 0, 1)[:, 11:].sum(axis=1)
    assert_allclose(above_0, [0.25, 0.25, 0, 0.25, 0.25], atol=0.03)


def test_each_network_starts_at_the_marginal_of_its_own_fold():
    """Five far-apart groups: whichever is held out lies where the start has no mass."""
    site = np.repeat(np.arange(5), 200)
    y = 10 * site + np.random.default_rng(0).normal(size=1000)
    model = SPQRRegressor(location_scale=None, random_state=0)
    check = model.fit(np.ones((1000, 1)), y, groups=site).validation_
    assert check.score < -np.log(np.ptp(y))  # that of a uniform density over them all
    assert check.score == pytest.approx(check.blind_score, abs=0.1)


def test_sites_draw_no_cosines_when_they_are_groups():
    X, y, site = sites(100, 30)
    found = [
        sum(
            isinstance(one, Waves)
            for one in with_waves(encoded(data), data, ()).encoding.features
        )
        for data in (read(X, y), read(X, y, site))
    ]
    assert found[0] > 0 == found[1]


def test_a_gain_counts_once_for_each_group():
    site, weight = np.repeat(np.arange(10), 100), np.ones(1000)
    gains = stats.zscore(np.arange(10))[site] + 0.2  # 0.6 errors by site, and 6 by row
    found = [
        HeldOut(0 * gains, weight, folds).lead_over(HeldOut(gains, weight, folds)) > 1
        for folds in (Folds.draw(1000, None, 0), Folds.draw(1000, site, 0))
    ]
    assert found == [True, False]


@pytest.mark.parametrize(("shared", "expected"), [(0, 4000), (0.2, 1429), (1, 400)])
def test_effective_rows_follow_kishs_formula(shared, expected):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(400), 10)
    z = shared**0.5 * rng.normal(size=400)[site] + (1 - shared) ** 0.5 * rng.normal(
        size=4000
    )
    found = Folds.draw(4000, site, 0).effective_rows(z, np.ones(4000))
    assert found == pytest.approx(expected, rel=0.15)  # n / (1 + 9 shared)


def test_few_groups_are_few_rows_but_no_misfit():
    """Out of fold, eight sites cannot cover 90%; only by group is that no surprise."""
    X, y, site = sites(8, 300, seed=5)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = SPQRxRegressor(random_state=0).fit(X[:, :1] * 0, y, groups=site)
    assert abs(model.validation_.coverage - 0.9) > 0.03
    assert [str(one.message)[:12] for one in caught] == ["Too few rows"]


def test_the_support_reaches_past_the_last_group_by_the_gaps_between_groups():
    X, y, site = sites(20, 100)
    model = quick(SPQRRegressor, location_scale=None).fit(0 * X, y, groups=site)
    tops = np.sort(y.reshape(20, 100).max(axis=1))
    assert model.knots_[-1] == pytest.approx(2 * tops[-1] - tops[-4])


def test_three_named_sites_fit_with_a_warning():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(3), 400)
    X = np.column_stack([site, rng.normal(size=1200)])
    y = 3 * site + X[:, 1] + 0.3 * rng.normal(size=1200)
    with pytest.warns(UserWarning, match="3 groups only"):
        model = SPQRxRegressor(categorical_features=[0], random_state=0).fit(
            X, y, groups=site
        )
    assert np.corrcoef(model.predict(X), y)[0, 1] > 0.3


def test_named_sites_are_judged_as_new_ones():
    _, y, site = sites(60, 20)
    model = SPQRRegressor(categorical_features=[0], random_state=0)
    check = model.fit(site[:, None], y, groups=site).validation_
    assert check.score == pytest.approx(check.blind_score, abs=0.15)
    assert model.score(site[:, None], y) > check.score + 1


@pytest.mark.filterwarnings("ignore:groups has 2 groups")
def test_validation_says_what_was_held_out(fitted):
    X, y, rows = copies_of("all")
    assert fitted.validation_.held_out == "rows"
    assert quick().fit(X[rows], y[rows]).validation_.held_out == "copies"
    model = quick().fit(X[rows], y[rows], groups=np.arange(800) // 400)
    assert model.validation_.held_out == "groups"
