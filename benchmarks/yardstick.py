"""The defaults on random tables: their error, and whether they know when they err."""

import argparse
import time
import warnings
from typing import Any

import harness
import numpy as np
import random_tables

from sklearn_spqrx import SPQRxRegressor

LEVELS = np.arange(1, 20) / 20
FIRST_SEED = 100_000  # of the reported tables; defaults are tuned on lower ones
LARGE = 900


def _pinball(y: Any, quantiles: Any, unit: Any) -> float:
    error = (y[:, None] - quantiles) / unit[:, None]
    return float(np.mean(error * (LEVELS - (error < 0))))


def measure(seed: int, **params: Any) -> dict[str, Any]:
    """Fit the table of this seed, and score the fit on its fresh rows.

    A row's pinball loss is in units of its true interquartile range, so that a few
    rows of a multiplicative table do not outweigh the others.
    """
    table, model = random_tables.draw(seed), SPQRxRegressor(random_state=seed, **params)
    start = time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(table.X, table.y, groups=table.groups)
    seconds = time.process_time() - start
    X, y = table.fresh_X, table.fresh_y
    found, truth = model.predict(X, [*LEVELS, 0.99, 0.999]), table.quantiles(LEVELS)
    unit, best = truth[:, 14] - truth[:, 4], table.quantiles([0.999])[:, 0]
    # Beyond the pinball loss that the noise itself causes, which a heavy tail rules.
    floor = _pinball(np.clip(y, truth[:, 0], truth[:, -1]), truth, unit)
    excess = [
        (_pinball(y, own, unit) - _pinball(y, truth, unit)) / floor
        for own in (found[:, :-2], np.quantile(table.y, LEVELS))
    ]
    far = np.maximum(found[:, -1] - truth[:, 9], 1e-3 * unit) / (best - truth[:, 9])
    score = model.score(X, y)
    return table.about | {
        "pinball": 1 + excess[0],
        "blind": 1 + excess[1],
        "nll": table.log_density.mean() - score,
        "far": np.abs(np.log(far)).mean(),
        "coverage": np.mean((found[:, 0] < y) & (y < found[:, 18])),
        "above": np.mean(y > found[:, -2]),
        "own coverage": model.validation_.coverage,
        "own score": model.validation_.score - score,
        "warnings": [str(one.message) for one in caught],
        "chosen": [model.location_scale_, model.alpha_, model.p_a_],
        "seconds": seconds,
    }


def is_wrong(result: dict[str, Any]) -> bool:
    """Tell whether the 90% interval or the 0.99 quantile fails on fresh rows."""
    return not 0.83 <= result["coverage"] <= 0.96 or result["above"] > 0.03


def _row(label: str, results: list[dict[str, Any]]) -> list[Any]:
    def values(name: str) -> Any:
        return np.array([result[name] for result in results])

    wrong = np.array([is_wrong(result) for result in results])
    warns = np.array([bool(result["warnings"]) for result in results])
    return [
        label,
        len(results),
        *(
            f"{np.exp(np.log(values(name)).mean()):.2f}"
            for name in ("pinball", "blind")
        ),
        f"{values('coverage').mean():.1%}",
        f"{100 * np.abs(values('own coverage') - values('coverage')).mean():.1f}",
        f"{np.median(values('own score')):+.3f}",
        warns.sum(),
        np.sum(wrong & ~warns),
    ]


def report(results: list[dict[str, Any]]) -> None:
    """Print the tables by size and structure. Series stand apart."""
    series = [one for one in results if one["structure"] == "series"]
    others = [one for one in results if one["structure"] != "series"]
    large = [one for one in others if one["rows"] >= LARGE]
    parts = {f"{LARGE} rows or more": large}
    for name in random_tables.STRUCTURES:
        parts[f"... {name}"] = [one for one in large if one["structure"] == name]
    parts["fewer rows"] = [one for one in others if one["rows"] < LARGE]
    parts["series, any size"] = series
    header = ["Tables", "Number", "Pinball over the truth's", "The same, ignoring X"]
    header += ["Coverage", "Own coverage off by", "Own score minus fresh"]
    harness.print_table(
        [*header, "Warn", "Wrong in silence"],
        [_row(label, own) for label, own in parts.items() if own],
    )


def random(options: argparse.Namespace) -> None:
    """The first 120 large tables that are no series, and all others on the way."""
    first, number = (harness.TUNING_SEED, 2) if options.quick else (FIRST_SEED, 120)
    last = random_tables.seeds_from(first, number, LARGE, series=False)[-1]
    cases = [(seed,) for seed in range(first, last + 1)]
    report(list(harness.run_cases("random", measure, cases, options).values()))
