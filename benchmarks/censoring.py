"""Heavy-tailed losses that were recorded with limits, deductibles and bands."""

import argparse
import warnings
from typing import Any

import harness
import numpy as np
import pandas as pd
from lifelines import CRCSplineFitter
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


def _spline_aft(frame: pd.DataFrame, n_knots: int) -> CRCSplineFitter:
    """Fit the accelerated failure time model of Crowther, Royston and Clements."""
    gammas = {f"gamma{i}_": "1" for i in range(n_knots)}
    # The start is a Weibull law of shape 1/2. Under lifelines' own, of shape 2, the
    # highest bands have no probability, and the fit may not converge.
    start = {"beta_": np.zeros(4), **{name: np.zeros(1) for name in gammas}}
    return CRCSplineFitter(n_knots).fit_interval_censoring(
        frame,
        "low",
        "high",
        entry_col="entry",
        regressors={"beta_": "x0 + x1 + x2", **gammas},
        initial_point={**start, "gamma1_": np.array([0.5])},
    )


def _lifelines(X: Any, y: Any, new: Any) -> Any:
    """Predict with the number of knots that has the best AIC.

    Two knots give a Weibull law. Among the plain families of lifelines, AIC picks one
    that misses the 0.995 quantile by more than ignoring X does.
    """
    frame = pd.DataFrame(X).add_prefix("x").assign(low=y["low"], high=y["high"])
    # lifelines wants each entry strictly before the row's interval.
    frame["entry"] = y["reported_above"] * (1 - 1e-9)
    with warnings.catch_warnings():
        # lifelines adds a second intercept, which spoils only the standard errors.
        warnings.filterwarnings("ignore", "The diagonal of the variance_matrix_")
        fits = [_spline_aft(frame, n_knots) for n_knots in range(2, 6)]
    best = min(fits, key=lambda fit: fit.AIC_)
    grid = np.geomspace(0.01, 10_000, 600)
    hazards = best.predict_cumulative_hazard(
        pd.DataFrame(new).add_prefix("x"), times=grid
    )
    return np.array(
        [np.interp(-np.log1p(-LEVELS), own, grid) for own in hazards.to_numpy().T]
    )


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
