"""Speed and memory of the defaults, as ratios within one run, on one thread each.

Run it on an idle machine. Each section is stored whole, so a ratio never mixes runs.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import torch
from distributed import Client, LocalCluster
from footprint import in_new_process, watch
from harness import parser, print_table, run_cases
from peers import LEVELS, Array, CatBoostNormal, NGBoost, QuantileForest
from scipy import signal, stats
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_limits

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor, datasets
from sklearn_spqrx.distributions import Distribution

Rows = list[list[str]]


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def compare(name: str, ours: float, other: str, theirs: float) -> list[str]:
    return [name, f"{ours:.3g} s", f"{other}: {theirs:.3g} s", f"{theirs / ours:.2f}"]


def one_fit(X: Array, y: Array, seed: int) -> float:
    return seconds(SPQRxRegressor(random_state=seed).fit, X, y)


def peers(X: Array, y: Array, quick: bool) -> Rows:
    """Fit in turns, and take medians; each of our fits has another seed."""
    boost, forest = NGBoost(), QuantileForest((20,))
    model = SPQRxRegressor(random_state=0).fit(X, y)
    turns = range(1 if quick else 3)
    cat, frame = CatBoostNormal(), pd.DataFrame(X).add_prefix("x")
    ours, boosted, grown, catted = np.median(
        [
            [one_fit(X, y, seed), seconds(boost.fit, X, y), seconds(forest.fit, X, y)]
            + [seconds(cat.fit, frame, y)]
            for seed in turns
        ],
        axis=0,
    )
    new = X[np.random.default_rng(0).integers(len(X), size=1000 if quick else 100_000)]
    solved, counted = np.median(
        [[seconds(m.predict, new, LEVELS) for m in (model, forest)] for _ in turns],
        axis=0,
    )
    task = f"{len(LEVELS)} quantiles of {len(new):,} rows"
    return [
        compare("Fit", ours, "NGBoost", boosted),
        compare("Fit", ours, "quantile-forest", grown),
        compare("Fit", ours, "CatBoost", catted),
        compare(task, solved, "quantile-forest", counted),
    ]


def bootstrap(X: Array, y: Array, quick: bool) -> Rows:
    n_resamples, n_fits = (5, 1) if quick else (200, 10)
    boot = BootstrapRegressor(SPQRxRegressor(), n_resamples=n_resamples, random_state=0)
    singles = sum(one_fit(X, y, seed) for seed in range(n_fits))
    task = f"{n_resamples} resamples, one job"
    return [compare(task, seconds(boot.fit, X, y), "40 fits", singles * 40 / n_fits)]


def series(X: Array, y: Array, quick: bool) -> Rows:
    """A date and three idle columns, with AR(1) noise and with independent noise."""
    n, times = 300 if quick else 2500, []
    for seed in range(1 if quick else 5):
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(rng.normal(size=(n, 3))).add_prefix("x")
        frame["date"], shocks = pd.date_range("2000", periods=n), rng.normal(size=n)
        weather = signal.lfilter([0.31], [1, -0.95], shocks)
        times.append([one_fit(frame, noise, seed) for noise in (weather, shocks)])
    ours, independent = np.mean(times, axis=0)
    return [compare(f"Fit {n:,} autocorrelated days", ours, "independent", independent)]


def search(X: Array, y: Array, quick: bool) -> Rows:
    grid = {"K": [20, 30], "n_h": [16, 32], "p_a": [0.5, 0.75], "c1": [5]}
    grid = {"K": grid["K"]} if quick else grid
    scores = []

    def run(n_jobs: int, grid: dict[str, Any] = grid) -> None:
        found = GridSearchCV(
            SPQRxRegressor(random_state=0), grid, cv=2, n_jobs=n_jobs, refit=False
        )
        scores.append(found.fit(X, y).cv_results_["mean_test_score"])

    def warm_time(n_jobs: int) -> float:
        run(n_jobs, {"K": [8, 9]})
        scores.pop()
        return seconds(run, n_jobs)

    serial, parallel = warm_time(1), warm_time(2)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster), joblib.parallel_config("dask"):
        clustered = warm_time(2)
    task = f"Search of {len(scores[0])} candidates"
    difference = np.ptp(scores, axis=0).max()
    return [
        compare(f"{task}, `n_jobs=2`", parallel, "`n_jobs=1`", serial),
        compare(f"{task}, two Dask workers", clustered, "`n_jobs=1`", serial),
        ["Largest difference between their scores", f"{difference:g}", "", ""],
    ]


def products(X: Array, y: Array, quick: bool) -> Rows:
    """Time in torch's products, over the time of the same fit without the profiler."""
    whole = one_fit(X, y, 0)
    with torch.profiler.profile() as profile:
        one_fit(X, y, 0)
    names = {"aten::bmm", "aten::baddbmm", "aten::mm", "aten::addmm"}
    spent = sum(e.cpu_time_total for e in profile.key_averages() if e.key in names)
    return [["Share of a fit in matrix products", f"{spent / 1e6 / whole:.0%}", "", ""]]


def cold_start(X: Array, y: Array, quick: bool) -> Rows:
    """A new interpreter imports the package and fits; first with no compiled kernel."""
    with tempfile.TemporaryDirectory() as folder:
        np.savez(Path(folder) / "data.npz", X=X, y=y)
        script = (
            f"import os; os.environ['NUMBA_CACHE_DIR'] = {folder!r}\n"
            "import numpy, sklearn_spqrx\n"
            "model = sklearn_spqrx.SPQRxRegressor(random_state=0)\n"
            "model.fit(**numpy.load('data.npz'))"
        )
        run = partial(subprocess.check_call, [sys.executable, "-c", script], cwd=folder)
        first, later = seconds(run), seconds(run)
        joblib.dump(SPQRxRegressor(random_state=0).fit(X, y), Path(folder) / "model")
        scripts = (
            f"import joblib; joblib.load('model').predict([{X[0].tolist()}], 0.99)",
            "import sklearn.ensemble",
        )
        start = partial(subprocess.check_call, cwd=folder)
        loaded, imported = np.median(
            [
                [seconds(start, [sys.executable, "-c", one]) for one in scripts]
                for _ in range(1 if quick else 3)
            ],
            axis=0,
        )
    warm = one_fit(X, y, 0)
    task = "Load a model and predict in a new process"
    return [
        compare(task, loaded, "`import sklearn.ensemble`", imported),
        compare("Import, compile and fit: once per install", first, "warm fit", warm),
        compare("Import and fit in a new process", later, "warm fit", warm),
    ]


def scale(X: Array, y: Array, quick: bool) -> Rows:
    small, large, new = (500, 2000, 10_000) if quick else (10**5, 10**6, 2 * 10**6)
    base, _ = in_new_process("fit", small)
    took, peak = in_new_process("fit", large)
    shared, _ = in_new_process("fit on two jobs", large)
    _, with_levels = in_new_process("fit with levels", large)
    _, extra = in_new_process("predict", new)
    return [
        compare(f"Fit {large:,} rows of 20 columns", took, f"{small:,} rows", base),
        compare("The same with `n_jobs=2`", shared, "one job", took),
        ["Its peak memory on one job, whole process", f"{peak:,.0f} MB", "", ""],
        [
            "Peak memory with a column of 10,000 levels",
            f"{with_levels:,.0f} MB",
            "",
            "",
        ],
        [
            f"Predict {new:,} rows: memory beyond X and output",
            f"{extra:.0f} MB",
            "",
            "",
        ],
    ]


def simulated_totals(claims: Distribution, frequency: Array, n_periods: int) -> Array:
    """Draw each period's claims from the policies, in proportion to their frequency."""
    rng, edges, totals = np.random.default_rng(0), frequency.cumsum(), []
    for number in rng.poisson(edges[-1], n_periods):
        rows = np.searchsorted(edges, np.sort(rng.uniform(0, edges[-1], number)))
        totals.append(claims[rows].rvs(random_state=rng).sum())
    return np.array(totals)


def total(X: Array, y: Array, quick: bool) -> Rows:
    """The total of a simulated portfolio that is as large as the French motor one."""
    n_policies, n_periods = (10_000, 50) if quick else (678_013, 400)
    rng = np.random.default_rng(0)
    policies, seen = rng.random((n_policies, 4)), rng.random((len(X), 4))
    noise = rng.gamma(2, size=len(X)) / rng.gamma(1 / (0.2 + 0.4 * seen[:, 2]))
    sizes = np.exp(7 + seen[:, 0] + 0.5 * seen[:, 1]) * noise
    model = SPQRxRegressor(random_state=0).fit(seen, sizes)
    frequency = 0.04 * rng.gamma(2, 0.5, n_policies)

    def compute() -> tuple[Distribution, Distribution, Any]:
        claims = model.predict_distribution(policies)
        year = claims.total(frequency)
        return claims, year, (year.ppf(0.995), year.expected_shortfall(0.995))

    (claims, year, _), took, _, peak = watch(compute)
    totals, simulating, _, _ = watch(
        partial(simulated_totals, claims, frequency, n_periods)
    )
    task = f"Predict {n_policies:,} policies, and their total's quantile and shortfall"
    rows = [
        compare(task, took, f"{n_periods:,} simulated periods", simulating),
        ["Its peak memory, whole process", f"{peak / 1e6:,.0f} MB", "", ""],
    ]
    for level in 0.1, 0.5, 0.9:  # so few periods do not pin down a higher level
        ranks = np.array(stats.binom.interval(0.95, n_periods, level), dtype=int)
        low, high = np.sort(totals)[np.clip(ranks - [1, 0], 0, n_periods - 1)]
        beside = f"simulated, 95% interval: {low:.4g} to {high:.4g}"
        rows.append([f"Its {level} quantile", f"{year.ppf(level):.4g}", beside, ""])
    return rows


SECTIONS = {
    f.__name__: f
    for f in (peers, bootstrap, series, search, products, cold_start, scale, total)
}


def main() -> None:
    options = parser(__doc__, SECTIONS).parse_args()
    if options.quick:
        data = datasets.make_lomax(200, random_state=0)
        X, y = data.data[:, :3], data.target
    else:
        fires = datasets.fetch_wildfires(data_home=options.data_home)
        train = fires.frame["split"] == "train"
        X, y = fires.data[train].to_numpy(float), fires.target[train].to_numpy()

    def measure(section: str) -> Rows:
        return SECTIONS[section](X, y, options.quick)

    one_fit(X, y, 0)
    with threadpool_limits(1):
        cases = [(section,) for section in options.sections]
        found = run_cases("speed", measure, cases, options, n_jobs=1)
    header = ["Task", "SPQRx", "Beside", "Their time over ours"]
    print_table(header, [row for rows in found.values() for row in rows])


if __name__ == "__main__":
    main()
