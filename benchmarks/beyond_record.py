"""Hard cases of prediction beyond the record: trends, panels, sites and wild dates.

A case draws its data from ``rng``, and returns the figures that its docstring names.
GEV(xi, location, scale) has our sign of xi.
"""

import argparse
import warnings
from collections.abc import Callable
from typing import Any

import harness
import numpy as np
import pandas as pd
from hard_cases import within
from scipy import signal, stats

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

# Each case, with the range in which the mean of each figure over seeds is right.
CASES: dict[str, tuple[Callable[..., Any], tuple[tuple[float, float], ...]]] = {}
YEAR = 365.2425


def case(*ranges: tuple[float, float]) -> Any:
    def register(function: Any) -> Any:
        CASES[function.__name__] = function, ranges
        return function

    return register


def dates(days: Any) -> pd.DataFrame:
    return pd.DataFrame({"date": pd.Timestamp("2015") + pd.to_timedelta(days, "D")})


def autoregression(rng: Any, memory: float, *shape: int) -> Any:
    """Return AR(1) series of variance 1, along the last axis."""
    shocks = rng.normal(size=shape)
    shocks[..., 1:] *= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], shocks)


def fit(rng: Any, X: Any, y: Any, **arguments: Any) -> tuple[Any, str]:
    """Return the default model, and the text of its warnings."""
    names = [name for name in ("groups", "sample_weight") if name in arguments]
    metadata = {name: arguments.pop(name) for name in names}
    model = SPQRxRegressor(random_state=int(rng.integers(2**31)), **arguments)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(X, y, **metadata)
    return model, " ".join(str(own.message) for own in caught)


def coverage(model: Any, X: Any, y: Any) -> float:
    low, high = model.predict(X, [0.05, 0.95]).T
    return float(np.mean((low < y) & (y < high)))


def _inflation(rng: Any, **params: Any) -> Any:
    days, flag = rng.integers(1826, size=6000), rng.random(6000) < 0.3
    y = np.where(flag, rng.lognormal(8, 1.2, 6000), rng.gamma(2, 500, 6000))
    X = dates(days).assign(flag=flag)
    model, _ = fit(rng, X, y * 1.1 ** (days / YEAR), **params)
    new = dates([1825] * 2 + [2921] * 2).assign(flag=[False, True] * 2)
    prices = model.predict(new, "mean").reshape(2, 2) @ [0.7, 0.3]
    truth = (700 + 0.3 * np.exp(8.72)) * 1.1 ** (2921 / YEAR)
    return [prices[1] / prices[0] / 1.1**3, prices[1] / truth]


@case(within(0.05), within(0.05))
def inflation(rng: Any) -> Any:
    """6,000 claims grow 10% a year; 3 years on, over the truth: growth; price"""
    return _inflation(rng)


@case(within(0.05), within(0.05))
def inflation_by_scale(rng: Any) -> Any:
    """The same with `location_scale="scale"`"""
    return _inflation(rng, location_scale="scale")


@case(within(0.05), within(0.05))
def inflation_by_spline(rng: Any) -> Any:
    """The same with `location_scale=None`"""
    return _inflation(rng, location_scale=None)


def _warming(rng: Any, power: int, **params: Any) -> Any:
    g = np.linspace(0, 1, 90)[:, None] ** power
    y = stats.genextreme(0.2, 32 + 3 * g[:, 0]).rvs(random_state=rng)
    return [
        np.diff(fit(rng, g - zero, y, **params)[0].predict([[1 - zero], [1.8 - zero]]))[
            0
        ]
        for zero in (0, 0.5)
    ]


@case(within(0.15, 2.4), within(0.15, 2.4))
def monotone_warming(rng: Any) -> Any:
    """GEV(-0.2, 32 + 3g, 1), g = x³, monotone: rise from g = 1 to 1.8; by g - 0.5"""
    return _warming(rng, 3, monotonic_cst=[1])


@case(within(0.15, 2.4), within(0.15, 2.4))
def late_warming(rng: Any) -> Any:
    """The same with the sixth power, and no constraint"""
    return _warming(rng, 6)


def stations(rng: Any) -> tuple[Any, Any, Any, Any]:
    """Return altitude and year, maxima, station and year, and each row's true law."""
    station, year = np.indices((30, 40)).reshape(2, -1)
    altitude = rng.uniform(300, 1500, 30)[station]
    shared = np.sqrt(0.55) * rng.normal(size=40)[year]
    level = stats.norm.cdf(shared + np.sqrt(0.45) * rng.normal(size=1200))
    law = stats.genextreme(-0.1, 30 + altitude / 120, 10)
    X = np.column_stack([altitude, 1980 + year])
    return X, law.ppf(level), np.column_stack([station, year]), law


@case(within(0.1), (0, 0.1), (0.85, 1), (1, 1))
def crossed(rng: Any) -> Any:
    """30 stations, 40 shared years, crossed: the 100-year level over the truth; its
    range over the years; 95% intervals' coverage; warns with the station alone"""
    X, y, groups, law = stations(rng)
    boot = BootstrapRegressor(SPQRxRegressor(), n_resamples=30, random_state=rng)
    level, truth = boot.fit(X, y, groups=groups).predict(X, 0.99), law.ppf(0.99)
    low, high = boot.confidence_interval(X, lambda dist: dist.ppf(0.99))
    return [
        np.mean(level / truth),
        np.ptp((level / truth).reshape(30, 40).mean(axis=0)),
        np.mean((low < truth) & (truth < high)),
        "two columns" in fit(rng, X, y, groups=groups[:, 0])[1],
    ]


@case((0.83, 0.96), (1, 1))
def shops(rng: Any) -> Any:
    """40 shops, 48 months, each AR(0.9): next year's coverage; held out in runs"""
    month, shop = np.indices((60, 40)).reshape(2, -1)
    y = 20 + (2 * rng.normal(size=(40, 1)) + autoregression(rng, 0.9, 40, 60)).T.ravel()
    X = pd.DataFrame({"shop": pd.Categorical(shop)})
    X["date"] = pd.date_range("2015", periods=60, freq="MS")[month]
    model, _ = fit(rng, X[:1920], y[:1920])
    return [coverage(model, X[1920:], y[1920:]), model.validation_.held_out == "time"]


@case((0.83, 0.96), (1, 1))
def slow_memory(rng: Any) -> Any:
    """1,500 days of AR(0.99) and as much noise: next year's coverage; in runs"""
    y = autoregression(rng, 0.99, 1500) + rng.normal(size=1500)
    model, _ = fit(rng, dates(np.arange(1500)), y)
    ends = model.predict(dates(np.arange(1500, 1865)), [0.05, 0.95])
    coverage = np.diff(stats.norm(0, np.sqrt(2)).cdf(ends)).mean()
    return [coverage, model.validation_.held_out == "time"]


@case((1, 1))
def one_descriptor(rng: Any) -> Any:
    """40 sites with one descriptor, no `groups`: warns of sites"""
    site = np.repeat(np.arange(40), 25)
    x = rng.normal(size=40)[site]
    y = x + rng.normal(size=40)[site] + 0.6 * rng.normal(size=1000)
    return ["sites" in fit(rng, x[:, None], y)[1]]


@case((0, 0.05), (0, 0.05))
def weighted_claims(rng: Any) -> Any:
    """1,500 independent dated claims, a fifth of weight 10: a series; sites"""
    X = dates(rng.integers(1000, size=1500))
    X["insured"] = rng.choice(rng.lognormal(size=200), 1500)
    weight = np.where(rng.random(1500) < 0.2, 10.0, 1.0)
    model, said = fit(rng, X, rng.lognormal(size=1500), sample_weight=weight)
    return [model.validation_.held_out == "time", "sites" in said]


@case((0, 0.05), (0, 0.05))
def no_sites(rng: Any) -> Any:
    """Warns of sites: half gaps that shift y; daily columns on hourly rows"""
    x, is_gap = rng.normal(size=1000), rng.random(1000) < 0.55
    y = 2 * is_gap + rng.normal(size=1000)
    gaps = fit(rng, np.where(is_gap, np.nan, x)[:, None], y)[1]
    X = dates(np.arange(2400) / 24)
    X[["rain", "wind"]] = np.repeat(rng.normal(size=(100, 2)), 24, axis=0)
    hourly = fit(rng, X, X.rain + autoregression(rng, 0.9, 2400))[1]
    return ["sites" in gaps, "sites" in hourly]


@case((0.85, 0.95), (1, 1))
def wild_date(rng: Any) -> Any:
    """1,460 days with a trend, one dated 1970: next year's coverage; names the row"""
    X = dates(np.arange(1825))
    y = np.arange(1825) / 200 + rng.normal(size=1825)
    X.loc[700, "date"] = pd.Timestamp("1970")
    model, said = fit(rng, X[:1460], y[:1460])
    return [coverage(model, X[1460:], y[1460:]), "row 700" in said]


def measure(name: str, seed: int) -> list[float]:
    """Return a case's figures."""
    return [float(x) for x in CASES[name][0](np.random.default_rng(seed))]


def is_right(name: str, results: list[list[float]]) -> bool:
    pairs = zip(np.mean(results, axis=0), CASES[name][1], strict=True)
    return all(low <= figure <= high for figure, (low, high) in pairs)


def beyond(options: argparse.Namespace) -> None:
    """Each case, as a mean over seeds."""
    seeds, rows = harness.seeds(options, 10, 1), []
    cases = [(name, seed) for seed in seeds for name in CASES]
    found = harness.run_cases("beyond", measure, cases, options)
    for name, (function, ranges) in CASES.items():
        own = [found[name, seed] for seed in seeds]
        rows.append(
            [
                " ".join(str(function.__doc__).split()),
                "; ".join(f"{low:.3g} to {high:.3g}" for low, high in ranges),
                "; ".join(harness.mean_and_error(x, ".2f") for x in np.transpose(own)),
                "yes" if is_right(name, own) else "no",
            ]
        )
    harness.print_table(["Case", "Right", "SPQRx", "Met"], rows)
