"""Trends beyond the record, panels and crossed groups, against the laws of the data."""

import pickle
import re

import beyond_record
import harness
import numpy as np
import pandas as pd
import projections
import public_data
import pytest
from helpers import quick, read
from numpy.testing import assert_allclose

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

QUICK = ["shops", "weighted_claims", "wild_date"]
# Each slow case, with the number of seeds that brings its noise within its range.
SLOW = {
    "monotone_warming": 6,
    "late_warming": 6,
    "no_sites": 2,
    "slow_memory": 6,
    "one_descriptor": 1,
}


@pytest.mark.parametrize(
    ("name", "n_seeds"),
    [(name, 1) for name in QUICK]
    + [pytest.param(*own, marks=pytest.mark.slow) for own in SLOW.items()],
)
def test_case_is_right(name, n_seeds):
    found = [beyond_record.measure(name, seed) for seed in range(n_seeds)]
    assert beyond_record.is_right(name, found), found


def test_both_sections_of_the_benchmark_print_their_tables(monkeypatch, capsys):
    """One case stands for those of `beyond`, which have their own tests."""
    options = harness.parser(None, []).parse_args(["--quick", "--n-jobs", "1"])
    monkeypatch.setattr(
        beyond_record, "CASES", {"wild_date": beyond_record.CASES["wild_date"]}
    )
    beyond_record.beyond(options)
    projections.projections(options)
    printed = capsys.readouterr().out
    assert re.search(r"dated 1970.*\| yes \|", printed)
    for row in ("shift", "scale", "without a trend", "with a trend", "weighted"):
        assert re.search(rf"^\| {row} \| \d", printed, re.M)
    assert not re.search(r"\bnan\b", printed)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["inflation", "inflation_by_scale"])
def test_the_price_of_mixed_claims_goes_on_growing(name):
    """One sample's mean errs by 4%, so only the benchmark judges the price itself."""
    growth, _ = beyond_record.measure(name, 0)
    assert growth == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("form", [None, "scale", "both"])
def test_every_form_carries_growth_on_for_two_ranges(form):
    rng = np.random.default_rng(0)
    year = rng.uniform(2015, 2020, (1500, 1))
    y = 1.2 ** (year[:, 0] - 2015) * rng.gamma(6, size=1500)
    model = quick(location_scale=form).fit(year, y)
    last, later, *far = model.predict([[2020], [2023], [2031], [2060]], [0.1, 0.99])
    assert_allclose(later / last, 1.2**3, rtol=0.05)
    assert_allclose(*far)


@pytest.mark.parametrize("form", [None, "scale", "both"])
def test_every_form_carries_a_fall_on_as_far_as_the_bound(form):
    rng = np.random.default_rng(0)
    year = rng.uniform(0, 10, (600, 1))
    y = 40 - 2 * year[:, 0] + rng.normal(0, 2, 600)
    model = quick(location_scale=form).fit(year, y)
    last, later, far = model.predict([[10], [13], [29]])
    assert later - last == pytest.approx(-6, rel=0.1)
    assert 0 < far < 4


@pytest.mark.parametrize("signs", [None, [1]])
def test_a_projection_does_not_depend_on_the_zero_or_the_unit(signs):
    g = np.linspace(0, 1, 90)[:, None] ** 3
    y = 32 + 3 * g[:, 0] + np.random.default_rng(0).gumbel(0, 0.5, 90)
    rises = [
        np.diff(
            SPQRxRegressor(monotonic_cst=signs, random_state=0)
            .fit(zero + unit * g, y)
            .predict(zero + unit * np.array([[1], [1.8]]))
        )
        for zero, unit in [(0, 1), (-0.5, 1), (57, 1.8)]
    ]
    assert_allclose(rises, 2.4, rtol=0.25)
    assert np.ptp(rises) < 0.01


def test_a_date_that_stands_for_many_gaps_is_a_gap_in_prediction_too():
    X, rng = beyond_record.dates(np.arange(500)), np.random.default_rng(0)
    y = np.arange(500) / 100 + rng.normal(0, 0.3, 500)
    X.loc[10::25, "date"] = pd.Timestamp("1970")
    with pytest.warns(UserWarning, match="20 date.*row 10"):
        model = pickle.loads(pickle.dumps(quick().fit(X, y)))
    assert model.predict(beyond_record.dates([800])) == pytest.approx(8, abs=0.3)
    assert model.predict(X[10:11]) == pytest.approx(2.5, abs=0.8)  # the median of all


def test_a_threshold_of_reporting_stays_where_it_is():
    rng = np.random.default_rng(0)
    year = rng.uniform(0, 10, (3000, 1))
    y = 1.1 ** year[:, 0] * rng.lognormal(0, 1, 3000)
    model = quick(location_scale=None).fit(year[y > 1], y[y > 1])
    later = model.predict_distribution([[15]])
    assert later.cdf(1.1) > 0.002  # the truth is 0.016
    assert later.median() > 1.1 * model.predict([[10]])


def test_the_summary_tells_where_a_trend_levels_off():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((300, 2)), columns=["plain", "wild"])
    y = 3 * X.sum(axis=1) + rng.normal(0, 0.3, 300)
    X.loc[0, "wild"] = 999
    model = quick().fit(X, y)
    new = pd.DataFrame({"plain": [1, 2, 1, 1], "wild": [1, 1, 2, -1]})
    found = model.predict(new)
    assert_allclose(found[1:] - found[0], [3, 0, -6], atol=0.4)
    text = " ".join(str(model.summary()).split())
    assert "wild number, levels off above" in text
    assert text.count("levels off") == 1


@pytest.mark.slow
def test_crossed_groups_keep_the_years_from_being_learnt():
    X, y, groups, law = beyond_record.stations(np.random.default_rng(0))
    shocks = (y - law.median()).reshape(30, 40).mean(axis=0)

    def share_learnt(groups):
        model = SPQRxRegressor(random_state=0).fit(X, y, groups=groups)
        return np.polyfit(shocks, model.predict(X).reshape(30, 40).mean(axis=0), 1)[0]

    with pytest.warns(UserWarning, match="two columns"):
        assert share_learnt(groups[:, 0]) > 0.5
    assert share_learnt(groups) < 0.15


def test_an_index_of_two_levels_is_two_columns_of_groups():
    X, y, groups, _ = beyond_record.stations(np.random.default_rng(0))
    folds = read(X, y, pd.MultiIndex.from_arrays(groups.T)).folds
    assert np.array_equal(folds.groupings, groups.T)


def test_gaps_in_the_year_do_not_let_it_be_learnt():
    X, y, groups, _ = beyond_record.stations(np.random.default_rng(0))
    X[::49, 1] = np.nan
    assert read(X, y, groups).shared_across_folds() == [1]


@pytest.mark.slow
def test_the_bootstrap_draws_both_of_two_crossed_groups():
    rng, groups = np.random.default_rng(0), np.indices((20, 20)).reshape(2, -1).T
    effects = rng.normal(size=(2, 20))
    effects /= effects.std(axis=1, keepdims=True)
    y = effects[0, groups[:, 0]] + effects[1, groups[:, 1]] + rng.normal(0, 0.3, 400)
    boot = BootstrapRegressor(quick(), n_resamples=80, random_state=0)
    boot.fit(np.ones((400, 1)), y, groups=groups)
    means = [own.predict([[1]], "mean") for own in boot.estimators_]
    # Either column alone would give 0.71 times as much.
    assert np.std(means) == pytest.approx(np.sqrt(2 / 20), rel=0.2)


@pytest.mark.parametrize("form", ["auto", None])
def test_resamples_draw_the_link_unless_the_data_show_it(form):
    def stretches(y):
        """Tell for each resample whether the spread grows beyond the record."""
        model = quick(location_scale=form)
        boot = BootstrapRegressor(model, n_resamples=8, random_state=0).fit(g, y)
        ends = [own.predict([[1], [2]], [0.1, 0.9]) for own in boot.estimators_]
        return {bool(np.ptp(far) > 1.001 * np.ptp(edge)) for edge, far in ends}

    g = np.linspace(0, 1, 100)[:, None]
    noise = np.random.default_rng(0).normal(0, 0.01, 100)
    # A rise of 5% is the same by either link, and an eightfold one is not.
    assert stretches(1.05 ** g[:, 0] + noise) == {False, True}
    assert stretches(8 ** g[:, 0] * (1 + 10 * noise)) == {True}


@pytest.mark.slow
def test_resamples_keep_a_weak_trend():
    x, noise = np.linspace(0, 1, 100), np.random.default_rng(0).normal(size=100)
    y = 0.85 * x + noise - np.polyval(np.polyfit(x, noise, 1), x)  # 2.5 errors
    boot = BootstrapRegressor(SPQRxRegressor(), n_resamples=80, random_state=0)
    boot.fit(x[:, None], y)
    rises = [np.diff(own.predict([[1], [2]])) for own in [boot, *boot.estimators_]]
    assert np.median(rises[1:]) == pytest.approx(rises[0], rel=0.12)


@pytest.mark.slow
def test_the_seed_hardly_moves_the_attribution_at_dijon(data_home):
    heat, world = public_data.dijon(data_home)
    X, climates = world[heat.index].to_frame().to_numpy(), world[2023] - np.c_[[0, 1.2]]
    models = (SPQRxRegressor(random_state=seed).fit(X, heat) for seed in range(5))
    ratios = [np.divide(*own.predict_distribution(climates).sf(39.3)) for own in models]
    assert max(ratios) < 1.5 * min(ratios)
    assert min(ratios) > 4.6  # the lower limit of a shifted GEV's interval


def test_the_slope_of_a_series_is_not_taken_from_within_its_blocks():
    days, errors = np.arange(4000), []
    for seed in range(3):
        weather = beyond_record.autoregression(np.random.default_rng(seed), 0.95, 4000)
        y = days / 1500 + weather
        model = quick().fit(beyond_record.dates(days), y)
        rise = np.diff(model.predict(beyond_record.dates([4000, 8000])))
        errors.append(rise / 4000 / np.polyfit(days, y, 1)[0] - 1)
    assert np.abs(errors).max() < 0.1
