"""Series, sites, seasons and short trends, each against the law that made the data."""

import warnings

import numpy as np
import pandas as pd
import public_data
import pytest
import records
from helpers import quick
from numpy.testing import assert_allclose
from scipy import signal, stats

from sklearn_spqrx import BootstrapRegressor, DeepGPRegressor, SPQRxRegressor


def dates(days):
    return pd.DataFrame({"date": pd.Timestamp("2001") + pd.to_timedelta(days, "D")})


def weather(n, seed, memory=0.95):
    """An AR(1) series with variance 1."""
    shocks = np.random.default_rng(seed).normal(size=n + 200) * (1 - memory**2) ** 0.5
    return signal.lfilter([1], [1, -memory], shocks)[200:]


def test_weather_is_held_out_in_runs_and_not_carried_on():
    days = np.arange(1500)
    model = SPQRxRegressor(random_state=0).fit(dates(days), weather(1500, 0))
    assert model.validation_.held_out == "time"
    assert np.ptp(model.predict(dates(np.arange(2500)))) < 1e-9
    assert model.validation_.score < -1.3  # the law's entropy is 1.42


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("trend", [0, 1.5])
def test_intervals_cover_the_coming_year(trend):
    ahead, found = np.arange(1560, 1865), []
    for seed in range(10):
        z = weather(1500, seed) + trend * np.arange(1500) / 1500
        model = SPQRxRegressor(random_state=seed)
        model.fit(dates(np.arange(1500)), np.exp(3 + z / 2))
        ends = 2 * (np.log(model.predict(dates(ahead), [0.05, 0.95])) - 3)
        found.append(np.diff(stats.norm.cdf(ends - trend * ahead[:, None] / 1500)))
    assert 0.83 <= np.mean(found) <= 0.96


def test_a_true_trend_and_season_go_on_through_the_weather():
    def truth(days):
        return days / 700 + 2 * np.sin(2 * np.pi * days / 365.2425)

    days, ahead = np.arange(3000), np.arange(3000, 3700)
    model = SPQRxRegressor(random_state=0)
    model.fit(dates(days), truth(days) + weather(3000, 1, 0.8))
    assert model.validation_.held_out == "time"
    assert np.abs(model.predict(dates(ahead)) - truth(ahead)).mean() < 0.35


def test_what_the_dates_hold_out():
    rng, days = np.random.default_rng(0), np.repeat(np.arange(300), 4)
    noise, shared = rng.normal(size=1200), rng.normal(size=300)[days]

    def held_out(y, groups=None):
        return quick().fit(dates(days), y, groups=groups).validation_.held_out

    assert held_out(noise) == "rows"
    assert held_out(noise + shared) == "time"
    assert held_out(noise + weather(300, 0)[days], np.arange(1200) % 40) == "groups"


def test_the_bootstrap_resamples_runs():
    boot = BootstrapRegressor(quick(), n_resamples=30, random_state=0)
    boot.fit(dates(np.arange(1500)), weather(1500, 0, 0.9))
    low, high = boot.confidence_interval(dates([700]), lambda d: d.mean(), 0.9)
    # The mean of an AR(1) has the variance (1 + rho) / (1 - rho) / n.
    # Ten runs give that only roughly; single rows would give a quarter of the width.
    assert 0.7 < (high - low) / (3.29 * np.sqrt(19 / 1500)) < 2


def test_weekends():
    X, rng = dates(np.arange(1500)), np.random.default_rng(0)
    size = np.where(X.date.dt.weekday > 4, 3.0, 1.0)
    model = SPQRxRegressor(random_state=0).fit(X, size * rng.lognormal(0, 0.3, 1500))
    assert_allclose(model.predict(X[:14]), size[:14], rtol=0.15)


@pytest.mark.parametrize("kind", [SPQRxRegressor, DeepGPRegressor])
def test_a_bearing_comes_round(kind):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"bearing": rng.uniform(20, 340, 1000)})
    y = 2 * np.cos(np.radians(X.bearing)) + rng.normal(0, 0.2, 1000)
    model = kind(periodic_features={"bearing": 360}, random_state=0).fit(X, y)
    found = model.predict(pd.DataFrame({"bearing": [0, 360, 180, -180]}), 0.9)
    assert_allclose(found, np.array([2, 2, -2, -2]) + 0.256, atol=0.3)
    assert_allclose(found[::2], found[1::2])


@pytest.mark.parametrize(
    ("periods", "message"),
    [
        ([0], "dict"),
        ({0: 0}, "period of 0"),
        ({9: 1}, "no column"),
        ({1: 2}, "category"),
    ],
)
def test_bad_periods_are_named(small, periods, message):
    X = np.column_stack([small[0][:, 0], small[0][:, 1] > 0.5])
    with pytest.raises(ValueError, match=message):
        quick(periodic_features=periods, categorical_features=[1]).fit(X, small[1])


def test_an_absent_band_lies_between_its_neighbours():
    rng, dtype = np.random.default_rng(0), pd.CategoricalDtype(range(30), ordered=True)
    band = rng.choice(np.setdiff1d(range(30), [27]), 300)
    X, new = (pd.DataFrame({"band": x}, dtype=dtype) for x in (band, [27]))
    model = SPQRxRegressor(random_state=0).fit(X, band / 10 + rng.normal(0, 0.3, 300))
    assert model.predict(new) == pytest.approx(2.7, rel=0.15)


@pytest.mark.parametrize("between", [0, 1])
def test_sites_get_a_warning_if_their_rows_agree(between):
    rng, site = np.random.default_rng(0), np.repeat(np.arange(60), 15)
    X = rng.normal(size=(60, 3))[site]
    y = X[:, 0] + between * rng.normal(size=60)[site] + rng.normal(size=900)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        quick().fit(X, y)
        quick().fit(X, y, groups=site)
    assert sum("60 sites" in str(one.message) for one in caught) == between


@pytest.mark.slow
def test_flood_gauges_get_the_warning(data_home):
    maxima, gauges = public_data.floods(data_home)
    maxima = maxima[maxima.id.isin(gauges.index[::6])]
    with pytest.warns(UserWarning, match="151 sites.*groups"):
        quick().fit(gauges.iloc[:, :27].loc[maxima.id], maxima.Flow.to_numpy())


@pytest.mark.filterwarnings("ignore:Too few rows")
@pytest.mark.parametrize(("name", "slope"), [("venice", 0.564), ("fremantle", 2.11)])
@pytest.mark.slow
def test_the_sea_rises_in_every_seed(data_home, name, slope):
    """The slopes are those of GEV regressions."""
    found = [records.trend(data_home, name, seed) for seed in range(4)]
    assert_allclose(found, slope, rtol=0.25)


@pytest.mark.filterwarnings("ignore:Too few rows")
@pytest.mark.slow
def test_fifty_level_years_get_no_trend():
    years, changes = np.arange(1970, 2020)[:, None], []
    for seed in range(8):
        y = np.random.default_rng(seed).gumbel(100, 15, 50)
        found = SPQRxRegressor(random_state=seed).fit(years, y).predict(years[[0, -1]])
        changes.append(np.ptp(found) / 19.2)  # the Gumbel's standard deviation
    assert np.median(changes) < 0.2
    assert np.sum(np.array(changes) > 0.5) <= 1


@pytest.mark.parametrize("kind", ["step", "storms"])
@pytest.mark.slow
def test_independent_claims_keep_their_jumps(kind):
    rng = np.random.default_rng(0)
    days = (
        30 * rng.integers(36, size=1500)
        if kind == "step"
        else rng.integers(1500, size=2500)
    )
    is_high = days >= 600 if kind == "step" else np.isin(days // 30, [10, 33])
    model = SPQRxRegressor(random_state=0)
    model.fit(dates(days), 2 * is_high + rng.normal(0, 0.5, len(days)))
    assert model.validation_.held_out == "rows"
    found = model.predict(dates(days))
    assert np.median(found[is_high]) - np.median(found[~is_high]) > 1.6


@pytest.mark.parametrize(("n_days", "periods"), [(1500, {"date": 365.25}), (365, None)])
def test_a_season_that_is_declared_or_plain_in_one_year(n_days, periods):
    days = np.arange(n_days)
    season = -4 * np.cos(2 * np.pi * days / 365.25)
    model = SPQRxRegressor(periodic_features=periods, random_state=0)
    model.fit(dates(days), season + weather(n_days, 0, 0.8))
    assert_allclose(model.predict(dates([0, 182])), [-4, 4], atol=1.2)


@pytest.mark.filterwarnings("ignore:(Too few|The upper|Out of)")
def test_a_change_that_a_short_record_cannot_place_gets_a_warning():
    days = np.arange(250)
    with pytest.warns(UserWarning, match="'date'.*too short.*periodic_features"):
        quick().fit(dates(days), 3 * np.sin(days / 80) + weather(250, 0, 0.9))


def test_dry_days_follow_their_trend():
    days, rng = np.arange(1000), np.random.default_rng(0)
    is_wet = stats.norm.cdf(weather(1000, 0, 0.6)) < 0.2 + 0.6 * days / 1000
    model = SPQRxRegressor(zero_mass=True, random_state=0)
    model.fit(dates(days), is_wet * rng.gamma(2, size=1000))
    assert_allclose(
        model.predict_distribution(dates([50, 950])).p_zero, [0.77, 0.23], atol=0.15
    )


@pytest.mark.slow
def test_each_station_has_its_own_trend():
    days = np.arange(1200)
    X = dates(np.tile(days, 2)).assign(station=np.repeat(["rising", "level"], 1200))
    y = np.append(days / 300 + weather(1200, 0, 0.7), weather(1200, 1, 0.7))
    found = SPQRxRegressor(random_state=0).fit(X, y).predict(X.iloc[[1199, -1]])
    assert_allclose(found, [4, 0], atol=0.6)


def test_a_wild_date_does_not_hide_a_trend():
    days = np.arange(1200)
    y = days / 400 + weather(1200, 0, 0.7)
    model = SPQRxRegressor(random_state=0).fit(dates(np.append(-37_000, days[1:])), y)
    assert_allclose(model.predict(dates([100, 1100])), [0.25, 2.75], atol=0.4)


@pytest.mark.filterwarnings("error")
def test_round_sums_insured_are_no_sites():
    rng = np.random.default_rng(0)
    size = rng.choice(
        [5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 150, 200, 300, 500], 2000
    )
    X, y = size[:, None], size**0.7 * rng.lognormal(0, 0.4, 2000)
    model = SPQRxRegressor(random_state=0).fit(X, y)
    assert model.predict([[100]]) == pytest.approx(100**0.7, rel=0.1)


def test_a_steep_line_goes_on():
    days = np.arange(1500)
    model = SPQRxRegressor(random_state=0)
    model.fit(dates(days), days / 75 + weather(1500, 1, 0.5))
    assert_allclose(model.predict(dates([1499, 2250])), [20, 30], atol=0.6)


def test_daily_noise_does_not_hide_a_slow_memory():
    y = weather(1500, 0, 0.99) + np.random.default_rng(1).normal(size=1500)
    assert quick().fit(dates(np.arange(1500)), y).validation_.held_out == "time"
