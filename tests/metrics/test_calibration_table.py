"""Actual against expected: figures against pandas and SciPy, ranges by simulation."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers import ExactGP
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sklearn_spqrx import censored_target, metrics
from sklearn_spqrx.distributions import GeneralizedPareto
from sklearn_spqrx.distributions._point_masses import PointMasses


def test_tenths_of_the_predicted_mean(small):
    (X, y), model = small, ExactGP(0.2)
    truth, y = model.truth(X), 3 * y
    low, high = truth.interval(0.9)
    rows = {
        "actual": y,
        "expected": truth.mean(),
        "coverage": (low < y) & (y <= high),
        "exceedances": 30 * (y > truth.ppf(0.99)),
    }
    expected = pd.DataFrame(rows).groupby(pd.qcut(truth.mean(), 10, False)).mean()
    table = pd.DataFrame(metrics.calibration_table(model, X, y))
    assert_allclose(table[list(rows)], expected)
    assert_allclose(table.coverage_low, stats.binom(30, 0.9).ppf(0.05) / 30)
    assert_allclose(table.exceedances_high, stats.binom(30, 0.01).ppf(0.95))
    ends = np.sort(truth.mean())[[0, 29]]
    assert table.segment[0] == "{:.3g} to {:.3g}".format(*ends)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_segments_of_a_column_or_of_labels(frame):
    days = np.datetime64("2020-01-01", "us") + np.arange(60) * np.timedelta64(1, "D")
    X = frame(
        {
            "region": ["west", "east", None] * 20,
            "age": np.append(np.arange(50.0), [np.nan] * 10),
            "doors": [5, 3] * 30,
            "day": days,
        }
    )
    y = np.arange(60.0)

    def table(by):
        return metrics.calibration_table(stats.norm(30, 20), X, y, by=by)

    for by in ("region", 0, X["region"], ["west", "east", np.nan] * 20):
        assert list(table(by).segment) == ["east", "west", "missing"]
        assert_allclose(table(by).actual, [29.5, 28.5, 30.5])
    assert list(table("age").segment[[0, -2, -1]]) == ["0 to 4", "45 to 49", "missing"]
    assert list(table("doors").segment) == [3, 5]
    assert (
        table("day").segment[0] == table(days).segment[0] == "2020-01-01 to 2020-01-06"
    )
    assert list(table(days.astype("M8[M]")).segment) == ["2020-01-01", "2020-02-01"]
    assert_array_equal(table(np.arange(60) // 2).n_rows, [2] * 30)
    bands = pd.cut(y, [-1, 5, 10, 60])  # as text, "(10, 60]" would precede "(5, 10]"
    for by in (bands, pd.Series(bands)):
        assert_array_equal(table(by).n_rows, [6, 5, 49])
    for by, message in ("colour", "no column"), (y[1:], "each of the 60"):
        with pytest.raises(ValueError, match=message):
            table(by)
    with pytest.raises(ValueError, match="no X"):
        metrics.calibration_table(stats.norm(), y=y, by="age")


def test_the_range_of_a_mean_of_gammas_is_that_of_a_gamma():
    sizes = np.array([1, 10, 3000])
    by = np.repeat([0, 1, 2], sizes)
    table = metrics.calibration_table(stats.expon(), y=np.ones(len(by)), by=by)
    levels = stats.gamma(sizes, scale=1 / sizes).cdf([table.low, table.high])
    assert_allclose(levels, [[0.05] * 3, [0.95] * 3], atol=0.015)  # 3 standard errors


@pytest.mark.parametrize(("xi", "p_zero"), [(0, 0), (0.5, 0), (0.9, 0), (0.5, 0.8)])
def test_ranges_hold_nine_in_ten_under_the_truth(xi, p_zero):
    rng = np.random.default_rng(0)
    dist = GeneralizedPareto(0, rng.lognormal(size=600), xi)
    dist = PointMasses(dist, [0], [p_zero]) if p_zero else dist
    samples = dist.rvs((3000, 600), random_state=rng)
    table = metrics.calibration_table(dist, y=samples[0], by=np.arange(600) // 100)
    means = samples.reshape(3000, 6, 100).mean(axis=2)
    assert np.mean(means < table.low) == pytest.approx(0.05, abs=0.01)
    assert np.mean(means > table.high) == pytest.approx(0.05, abs=0.01)


def test_an_infinite_mean_is_reported_and_has_a_finite_range():
    dist = GeneralizedPareto(0, 1, [0.2] * 30 + [1.5] * 10)
    with pytest.warns(UserWarning, match="10 of 40 rows"):
        table = metrics.calibration_table(dist, y=np.ones(40))
    assert_allclose(table.expected, [1.25, np.inf])
    assert np.isfinite(table.high).all()


@pytest.mark.parametrize("law", [stats.expon(), GeneralizedPareto(0, 1, 0)])
def test_censored_and_truncated_rows_of_a_law_without_memory(law):
    y = censored_target([3, 2, 6], [3, np.inf, np.inf], reported_above=[1, -np.inf, 1])
    table = metrics.calibration_table(law, y=y, by=[0, 1, 2])
    assert_allclose(table.expected, [2, 1, 2])
    assert_allclose(table.actual, [3, 3, 7])
    assert_allclose(table.coverage, [1, 1 - 0.05 / np.exp(-2), 0])
    assert_array_equal(table.exceedances, [0, 0, 1])
    assert_allclose(stats.expon([1, 0, 1]).cdf(table.high), 0.95, atol=0.015)


def test_a_censored_row_that_the_model_all_but_rules_out_keeps_its_bound():
    y = censored_target([63.9, 65, 100, 1000], np.inf)
    table = metrics.calibration_table(stats.expon(), y=y, by=[0, 1, 2, 3])
    assert_allclose(table.actual, y["low"] + 0.5, atol=0.501)  # the truth adds 1


def test_rows_that_were_reported_only_below_a_value():
    ends = np.array([1.0, 2.0, 4.0])
    y = censored_target([0.5, 0.5, 0.5], reported_below=ends)
    table = metrics.calibration_table(stats.expon(), y=y, by=[0, 1, 2])
    assert_allclose(table.expected, stats.truncexpon(ends).mean())
    assert_allclose(stats.truncexpon(ends).cdf(table.high), 0.95, atol=0.015)
