"""Heavy-tailed losses that were recorded with limits, deductibles and bands."""

import argparse
from typing import Any

import harness
import numpy as np
import pandas as pd
from lifelines import LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter
from scipy import stats

from sklearn_spqrx import SPQRxRegressor, censored_target

RECORDS = ("limits", "deductibles", "bands", "all three")
METHODS = ("SPQRx", "SPQRx, as if exact", "ignores X", "lifelines")
LEVELS = np.array([0.5, 0.995])
NOISE = stats.lomax(2.5, scale=3)


def scale(X: Any) -> Any:
    return np.exp(X[:, 0] - 0.5 * X[:, 1])


def losses(record: str, n: int, rng: np.random.Generator) -> tuple[Any, Any]:
    """Return X and the target of n recorded losses."""
    X = rng.random((3 * n, 3))
    y = scale(X) * NOISE.rvs(len(X), random_state=rng)
    low, high, above = y.copy(), y.copy(), np.zeros(len(y))
    if record in ("bands", "all three"):  # half of the rows are known to a factor of 2
        banded = rng.random(len(y)) < 0.5
        low[banded] = 2.0 ** np.floor(np.log2(y[banded]))
        high[banded] = 2 * low[banded]
    if record in ("limits", "all three"):
        limit = rng.choice([4, 16, 64], len(y))
        low, high = np.where(y > limit, [limit, np.inf + limit], [low, high])
    if record in ("deductibles", "all three"):
        above = rng.choice([0, 0.5, 1.0, 2.0], len(y))
    seen = np.flatnonzero(y > above)[:n]
    return X[seen], censored_target(low[seen], high[seen], reported_above=above[seen])


def _lifelines(X: Any, y: Any, new: Any) -> Any:
    """Fit three accelerated failure time models, and predict with the best by AIC."""
    frame = pd.DataFrame(X).add_prefix("x").assign(low=y["low"], high=y["high"])
    # lifelines wants each entry strictly before the row's interval.
    frame["entry"] = y["reported_above"] * (1 - 1e-9)
    fits = [
        kind().fit_interval_censoring(frame, "low", "high", entry_col="entry")
        for kind in (LogLogisticAFTFitter, LogNormalAFTFitter, WeibullAFTFitter)
    ]
    best, new = min(fits, key=lambda fit: fit.AIC_), pd.DataFrame(new).add_prefix("x")
    return np.column_stack([best.predict_percentile(new, p=1 - q) for q in LEVELS])


def measure(record: str, method: str, seed: int) -> Any:
    """Return the median over new rows of the relative error, at each level."""
    rng = np.random.default_rng(seed)
    (X, y), new = losses(record, 8000, rng), rng.random((500, 3))
    model = SPQRxRegressor(random_state=seed)
    if method == "lifelines":
        found = _lifelines(X, y, new)
    elif method == "SPQRx, as if exact":
        middle = np.where(np.isinf(y["high"]), y["low"], (y["low"] + y["high"]) / 2)
        found = model.fit(X, middle).predict(new, LEVELS)
    else:
        kept = method == "SPQRx"
        found = model.fit(kept * X, y).predict(kept * new, LEVELS)
    return np.median(
        np.abs(found / np.outer(scale(new), NOISE.ppf(LEVELS)) - 1), axis=0
    )


def censored(options: argparse.Namespace) -> None:
    """The error of the median and of the 0.995 quantile."""
    seeds, methods = harness.seeds(options, 4), METHODS[: 1 if options.quick else None]
    cases = [(record, m, seed) for seed in seeds for record in RECORDS for m in methods]
    found = harness.run_cases("censored", measure, cases, options)
    rows = [
        [record, level]
        + [
            harness.mean_and_error([found[record, m, seed][i] for seed in seeds], ".1%")
            for m in methods
        ]
        for record in RECORDS
        for i, level in enumerate(LEVELS)
    ]
    harness.print_table(["Recorded with", "Quantile", *methods], rows)
