"""Short records and textbook series, beside the classical fits."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import classical
import harness
import numpy as np
import pandas as pd
import public_data
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor, metrics

SHAPES, LENGTHS = (-0.25, -0.1, 0.0, 0.15, 0.3), (35, 60, 100)
NO_X = np.ones((1, 1))


def _maxima(xi: float, n: int, seed: int) -> tuple[Any, Any, Any]:
    law, rng = stats.genextreme(-xi, 30, 10), np.random.default_rng([seed, n])
    return law, np.ones((n, 1)), law.rvs(n, random_state=rng)


def measure_maxima(xi: float, n: int, seed: int) -> list[float]:
    """Return the log error of the 100-year level: ours, and that by L-moments."""
    law, X, y = _maxima(xi, n, seed)
    ours = SPQRxRegressor(random_state=seed).fit(X, y).predict(NO_X, 0.99)[0]
    return np.log([ours, classical.gev_by_l_moments(y).ppf(0.99)] / law.ppf(0.99))


def measure_passed(xi: float, seed: int) -> list[float]:
    """Return how much too often the 0.999 quantile is passed: the fit's; averaged."""
    law, X, y = _maxima(xi, 40, seed)
    boot = BootstrapRegressor(SPQRxRegressor(), n_resamples=30, random_state=seed)
    found = [boot.fit(X, y).predict(NO_X, 0.999)[0]]
    found.append(boot.predict_distribution(NO_X, averaged=True).ppf(0.999)[0])
    return 1000 * law.sf([*found, classical.gev_by_l_moments(y).ppf(0.999)])


def maxima(options: argparse.Namespace) -> None:
    """Annual maxima from a GEV, without X."""
    seeds = harness.seeds(options, 60, 4)
    cells = [(a, n) for a in SHAPES for n in LENGTHS]
    cases = [(*cell, seed) for seed in seeds for cell in cells]
    found, ratios = harness.run_cases("maxima", measure_maxima, cases, options), {}
    for cell in cells:
        ours, theirs = np.mean([np.square(found[(*cell, s)]) for s in seeds], axis=0)
        ratios[cell] = np.sqrt(ours / theirs)
    rows = [[xi, *(f"{ratios[xi, n]:.2f}" for n in LENGTHS)] for xi in SHAPES]
    harness.print_table(["xi", *(f"{n} maxima" for n in LENGTHS)], rows)
    print(f"Geometric mean: {stats.gmean(list(ratios.values())):.2f}\n")

    seeds, shapes = harness.seeds(options, 40, 2), (0.1, 0.3)
    cases = [(xi, seed) for seed in seeds for xi in shapes]
    found = harness.run_cases("passed", measure_passed, cases, options)
    rows = [
        [
            xi,
            *(
                harness.mean_and_error(own, ".1f")
                for own in np.transpose([found[xi, s] for s in seeds])
            ),
        ]
        for xi in shapes
    ]
    harness.print_table(["xi", "The fit", "`averaged=True`", "L-moments"], rows)


def measure_textbook(data_home: Path | None, name: str, resamples: int) -> list[Any]:
    """Return the 100-year level with its 95% interval: ours, and the classical one."""
    y = public_data.series(name, data_home)
    y = np.asarray(y.SeaLevel if name == "portpirie" else y, float)
    if name == "portpirie":
        chance, theirs = 0.01, classical.gev_level(y, 0.01)
    else:  # daily rain, and the fires of 11 years
        per_year, threshold = (365, 30) if name == "rain" else (len(y) / 11, 10)
        chance = 1 / (100 * per_year)
        theirs = classical.gp_level(y, threshold, chance)
    boot = BootstrapRegressor(
        SPQRxRegressor(zero_mass=name == "rain"), n_resamples=resamples, random_state=0
    ).fit(np.ones((len(y), 1)), y)
    ends = boot.confidence_interval(NO_X, lambda d: d.isf(chance)[0])
    return [[boot.predict(NO_X, 1 - chance)[0], *ends], theirs]


def trend(data_home: Path | None, name: str, seed: int) -> float:
    """Return the rise of the median a year, over the record: in cm, or in mm."""
    frame = public_data.series(name, data_home)
    X, y = (
        (frame[["Year"]], frame.r1)
        if name == "venice"
        else (frame[["Year", "SOI"]], 1000 * frame.SeaLevel)
    )
    model, ends = SPQRxRegressor(random_state=seed).fit(X, y), X.Year.iloc[[0, -1]]
    first, last = (model.predict(X.assign(Year=year)).mean() for year in ends)
    return (last - first) / np.ptp(ends)


def innsbruck(data_home: Path | None, seed: int) -> list[float]:
    """Return the CRPS of the root of the rain from 2005 on, with X and without."""
    frame = (
        public_data.read("series/RainIbk.csv", data_home).set_index("rownames") ** 0.5
    )
    members = frame.drop(columns="rain")
    members = members[members.std(axis=1) > 0]
    X = pd.DataFrame(
        {"mean": members.mean(axis=1), "spread": np.log(members.std(axis=1))}
    )
    y, train, test = frame.rain[X.index], X.index <= "2004-11-30", X.index >= "2005"
    model = SPQRxRegressor(zero_mass=True, random_state=seed)
    return [
        metrics.crps(model.fit(own[train], y[train]), own[test], y[test])
        for own in (X, 0 * X)
    ]


def textbook(options: argparse.Namespace) -> None:
    """Return levels, two trends, and the rain at Innsbruck."""
    home, seeds = options.data_home, harness.seeds(options, 10)
    cases = [(n, 5 if options.quick else 200) for n in ("rain", "danish", "portpirie")]
    found = harness.run_cases(
        "textbook", partial(measure_textbook, home), cases, options
    )
    rows = [
        [name, *("{:.4g} ({:.4g}, {:.4g})".format(*own) for own in both)]
        for (name, _), both in found.items()
    ]
    harness.print_table(["100-year level", "SPQRx", "Classical"], rows)

    references = {"venice": 0.564, "fremantle": 2.11}
    cases = [(name, seed) for name in references for seed in seeds]
    found = harness.run_cases("trends", partial(trend, home), cases, options)
    rows = [
        [name, f"{min(own):.3g} to {max(own):.3g}", reference]
        for name, reference in references.items()
        for own in [[found[name, seed] for seed in seeds]]
    ]
    harness.print_table(["Trend", "SPQRx, over the seeds", "GEV regression"], rows)

    cases = [(seed,) for seed in seeds[:3]]
    found = harness.run_cases("innsbruck", partial(innsbruck, home), cases, options)
    row = [
        harness.mean_and_error(own, ".4f") for own in np.transpose([*found.values()])
    ]
    harness.print_table(["CRPS", "SPQRx", "ignores X"], [["Innsbruck", *row]])
