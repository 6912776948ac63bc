"""The random tables that are series: the coming year, and trends that are not there."""

import argparse
from itertools import count, islice
from typing import Any

import harness
import numpy as np
import random_tables
import yardstick

from sklearn_spqrx import SPQRxRegressor


def measure(seed: int) -> dict[str, Any]:
    """Return coverage, and the fitted change over the record in noise deviations.

    That is the slope of the median in the date, with the other columns held.
    """
    table = random_tables.draw(seed)
    X, y = table.fresh_X, table.fresh_y
    model = SPQRxRegressor(random_state=seed).fit(table.X, table.y)
    low, high, top = model.predict(X, [0.05, 0.95, 0.99]).T
    dates = table.X.date.iloc[np.linspace(0, len(table.y) - 1, 47).astype(int)]
    medians = np.array([model.predict(X[:50].assign(date=date)) for date in dates])
    quartiles = table.quantiles([0.25, 0.75])[:50]
    slopes = np.polyfit(np.linspace(0, 1, len(dates)), medians, 1)[0]
    blind = np.quantile(table.y, [0.05, 0.95])
    return table.about | {
        "coverage": np.mean((low < y) & (y < high)),
        "above": np.mean(y > top),
        "own": model.validation_.coverage,
        "width": np.median(
            (high - low) / np.ptp(table.quantiles([0.05, 0.95]), axis=1)
        ),
        "blind width": np.median(
            np.ptp(blind) / np.ptp(table.quantiles([0.05, 0.95]), axis=1)
        ),
        "change": abs(np.median(slopes / np.ptp(quartiles, axis=1) * 1.349)),
        "in runs": model.validation_.held_out == "time",
    }


def _row(label: str, results: list[dict[str, Any]]) -> list[Any]:
    def values(name: str) -> Any:
        return np.array([result[name] for result in results])

    return [
        label,
        len(results),
        harness.mean_and_error(values("coverage"), ".1%"),
        *(f"{values(name).mean():.1%}" for name in ("own", "above")),
        *(f"{np.median(values(name)):.2f}" for name in ("width", "blind width")),
        values("in runs").sum(),
        np.sum(values("change") > 0.5),
    ]


def series(options: argparse.Namespace) -> None:
    """The first 100 series."""
    first = harness.TUNING_SEED if options.quick else yardstick.FIRST_SEED
    seeds = (s for s in count(first) if random_tables.outline(s)[1] == "series")
    cases = [(seed,) for seed in islice(seeds, 4 if options.quick else 100)]
    found = list(harness.run_cases("series", measure, cases, options).values())
    parts = {
        "all": found,
        "with a trend": [one for one in found if one["trend"]],
        "without": [one for one in found if not one["trend"]],
        "with seasons": [one for one in found if one["season"]],
        "without seasons": [one for one in found if not one["season"]],
        "under 18 months": [one for one in found if one["rows"] < 548],
    }
    header = ["Series", "Number", "Coverage", "Own coverage", "Above 0.99"]
    header += ["Width over the truth's", "The same, ignoring X", "Held out in runs"]
    harness.print_table(
        [*header, "Change over 0.5"], [_row(k, own) for k, own in parts.items() if own]
    )
