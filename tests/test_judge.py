"""Held-out rows are as new as the user's next ones, whatever sees y."""

import warnings

import numpy as np
import pytest
from helpers import quick
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import (
    BootstrapRegressor,
    SPQRRegressor,
    SPQRxRegressor,
    censored_target,
)
from sklearn_spqrx._inputs.dataset import read_dataset
from sklearn_spqrx._inputs.encoding import Encoding
from sklearn_spqrx._inputs.features import Waves
from sklearn_spqrx._inputs.folds import Folds
from sklearn_spqrx._inputs.rows import make_rows
from sklearn_spqrx._selection.detail import with_detail
from sklearn_spqrx._selection.evidence import HeldOut
from sklearn_spqrx._selection.marginal import marginal_mixtures
from sklearn_spqrx._training.batches import Stack


def read(X, y, groups=None, categories=None, weight=None):
    return read_dataset(X, y, weight, groups, categories, None, seed=0)


def encoded(data):
    return data.encode(Encoding(data.schema, data.features({})))


def sites(n_sites, n_rows, seed=0):
    """Six descriptors of each site, which say nothing about its effect on y."""
    rng, site = np.random.default_rng(seed), np.repeat(np.arange(n_sites), n_rows)
    y = rng.normal(size=n_sites)[site] + 0.2 * rng.normal(size=len(site))
    return rng.normal(size=(n_sites, 6))[site], y, site


def rounded_claims(n=5000):
    """Whole amounts in two classes, whose medians are 26 and 75."""
    rng = np.random.default_rng(0)
    X = rng.integers(2, size=(n, 1))
    return X, np.round(rng.gamma(8, np.where(X[:, 0], 9.8, 3.4)))


def test_the_folds_are_the_blocks_that_the_networks_hold_out(monkeypatch):
    stacks, init = [], Stack.__init__
    monkeypatch.setattr(
        Stack, "__init__", lambda s, *a: stacks.append(s) or init(s, *a)
    )
    X, y, site = sites(23, 9)
    for groups in (None, site):
        quick(n_networks=5).fit(X, y, groups=groups)
        assert_array_equal(stacks[-1].member, stacks[-1].sample.folds.numbers)
    assert not np.ptp(stacks[-1].member.reshape(23, 9), axis=1).any()


@pytest.mark.filterwarnings("ignore:Too few rows")
def test_groups_keep_the_fit_from_learning_its_sites_by_heart():
    X, y, site = sites(150, 6)
    model = SPQRxRegressor(alpha=1, random_state=0).fit(X, y, groups=site)
    check = model.validation_
    assert check.held_out == "groups"
    assert check.score < check.blind_score + 0.1
    assert check.score == pytest.approx(model.score(*sites(500, 1, 1)[:2]), abs=0.3)


def test_a_rows_level_effects_do_not_hold_its_own_y():
    rng, level = np.random.default_rng(0), np.tile(np.arange(300), 3)
    X = np.column_stack([level, rng.normal(size=900)])
    y = rng.normal(size=300)[level] + np.exp(rng.normal(size=300))[level] * rng.normal(
        size=900
    )
    data = read(X, y, categories=[0])
    held = np.flatnonzero(data.folds.numbers == 0)
    shuffled = y.copy()
    shuffled[held] = y[rng.permutation(held)]  # which leaves the others' ranks alone
    before = encoded(data).inputs
    after = encoded(read(X, shuffled, categories=[0])).inputs
    assert (before[held, -4:].std(axis=0) > 0.001).all()
    assert_allclose(after[held], before[held], atol=1e-6)
    assert not np.allclose(after, before, atol=0.01)


def test_an_unseen_level_gets_the_spread_between_levels():
    rng, level = np.random.default_rng(0), np.tile(np.arange(100), 15)
    effect = 2 * rng.normal(size=100)
    y = effect[level] + 0.5 * rng.normal(size=1500)
    model = SPQRxRegressor(categorical_features=[0], random_state=0)
    dist = model.fit(level[:, None], y).predict_distribution([[0], [100]])
    widths = np.ptp(dist.interval(0.9), axis=0) / 3.29
    assert_allclose(widths, [0.5, np.hypot(effect.std(), 0.5)], rtol=0.25)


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
            for one in with_detail(encoded(data), data, set()).encoding.features
        )
        for data in (read(X, y), read(X, y, site))
    ]
    assert found[0] > 0 == found[1]


def test_a_gain_counts_once_for_each_group():
    site, weight = np.repeat(np.arange(10), 100), np.ones(1000)
    gains = stats.zscore(np.arange(10))[site] + 0.2  # 0.6 errors by site, and 6 by row
    found = [
        HeldOut(0 * gains, weight, folds).beats(HeldOut(gains, weight, folds))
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


def copies_of(kind):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(400, 3)), rng.lognormal(size=400)
    if kind == "gaps":
        X[::3, 0] = np.nan
    elif kind == "mostly zero":
        y *= rng.random(400) < 0.15
    elif kind == "rounded":
        y = np.round(10 * y)
    elif kind == "many times":
        return X, y, np.append(np.arange(400), np.tile(np.arange(400), 45))
    elif kind == "a few, many times":
        return X, y, np.append(np.arange(400), np.tile(np.arange(10), 30))
    return X, y, np.append(np.arange(400), np.arange(60 if kind == "some" else 400))


@pytest.mark.parametrize(
    "kind",
    [
        "all",
        "some",
        "gaps",
        "mostly zero",
        "rounded",
        "many times",
        "a few, many times",
    ],
)
def test_copies_become_one_row_with_their_weight(kind):
    X, y, rows = copies_of(kind)
    data = read(X[rows], y[rows])
    assert (data.folds.kind, len(data.weight)) == ("copies", 400)
    assert np.average(data.target.low, weights=data.weight) == pytest.approx(
        y[rows].mean()
    )


def test_rows_that_repeat_by_chance_are_independent():
    rng = np.random.default_rng(0)
    cell = rng.integers(500, size=(5000, 1))
    for X, y in [
        rounded_claims(),
        (cell, np.round(10 * cell[:, 0] + rng.normal(size=5000))),
        (cell, rng.lognormal(size=5000) * (rng.random(5000) < 0.1)),
        (
            cell,
            np.where(
                rng.random(5000) < 0.3, rng.integers(1, 6, 5000), 5 * rng.random(5000)
            ),
        ),
    ]:
        data = read(X, y)
        assert (data.folds.kind, len(data.weight)) == ("rows", 5000)


def test_a_class_with_one_value_is_no_copied_row():
    X, y, rows = copies_of("some")
    X, y = np.vstack([X[rows], np.zeros((300, 3))]), np.append(y[rows], np.zeros(300))
    assert len(read(X, y).weight) == 400 + 300


def test_losses_that_are_cut_off_at_their_limit_are_no_copies():
    rng = np.random.default_rng(0)
    limit, loss = rng.integers(1, 200, 3000) / 100, rng.lognormal(size=3000)
    y = censored_target(np.minimum(loss, limit), np.where(loss > limit, np.inf, loss))
    assert read(limit[:, None], y).folds.kind == "rows"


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


def test_the_bootstrap_does_not_read_rows_of_weight_zero(small):
    X, weight = np.array(small[0]), 1.0 * (np.arange(300) >= 5)
    X[:5] = np.inf
    boot = BootstrapRegressor(quick(), n_resamples=2, random_state=0)
    assert not boot.fit(X, small[1], weight).failures_


@pytest.mark.filterwarnings("ignore:groups has 2 groups")
def test_validation_says_what_was_held_out(fitted):
    X, y, rows = copies_of("all")
    assert fitted.validation_.held_out == "rows"
    assert quick().fit(X[rows], y[rows]).validation_.held_out == "copies"
    model = quick().fit(X[rows], y[rows], groups=np.arange(800) // 400)
    assert model.validation_.held_out == "groups"


def test_the_bootstrap_draws_a_row_with_its_copies():
    rng = np.random.default_rng(0)
    X, y, rows = rng.random((200, 1)), rng.normal(size=200), np.tile(np.arange(200), 9)
    boot = BootstrapRegressor(
        quick(location_scale=None), n_resamples=30, random_state=0
    )
    models = boot.fit(X[rows], y[rows]).estimators_
    means = [model.predict_distribution([[0.5]]).mean() for model in models]
    assert np.std(means) == pytest.approx(1 / np.sqrt(200), rel=0.35)  # not 1,800 rows


def test_counts_as_weights_get_a_warning_whose_remedy_works():
    X, y = rounded_claims()
    cells, counts = np.unique(np.column_stack([X, y]), axis=0, return_counts=True)
    with pytest.warns(UserWarning, match="weights are no counts.*5,000.*numpy.repeat"):
        quick().fit(cells[:, :1], cells[:, 1], counts)
    rows = np.repeat(cells, counts, axis=0)
    model = SPQRxRegressor(random_state=0).fit(rows[:, :1], rows[:, 1])
    assert_allclose(model.predict([[0], [1]]), [26, 75], rtol=0.03)


def test_whole_weights_on_ordinary_rows_are_no_counts():
    (X, y), rng = rounded_claims(), np.random.default_rng(0)
    weight = rng.integers(1, 9, 5000)
    for own_X, own_y in [(X, y), (X, y + rng.random(5000)), (rng.random((5000, 1)), y)]:
        assert not read(own_X, own_y, weight=weight).alerts


def test_copies_of_a_few_rows_are_no_classes():
    X, y, _ = sites(19, 1)
    data = read(np.tile(X, (10, 1)), np.tile(y, 10))
    assert (data.folds.kind, len(data.weight)) == ("copies", 19)


def test_amounts_on_mixed_grids_are_no_copies():
    """Gauges that count in tenths of an inch, beside those that count millimetres."""
    rng = np.random.default_rng(0)
    y, step = rng.exponential(8, 5000), rng.choice([0.1, 0.254], 5000, p=[0.1, 0.9])
    assert (
        read(np.ones((5000, 1)), np.round(np.round(y / step) * step, 1)).folds.kind
        == "rows"
    )
