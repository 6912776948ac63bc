"""How often 90% bootstrap intervals hold the true quantile, on random tables."""

import argparse
from typing import Any

import harness
import numpy as np
import random_tables
import yardstick
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

LEVELS = np.array([0.5, 0.99, 0.9999])
N_ROWS, N_RESAMPLES = 200, 30


def _judge(low: Any, high: Any, truth: Any, unit: Any) -> list[Any]:
    """Return the shares below and above, and the width plus 20 times any miss."""
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    parts = truth < low, truth > high, (high - low + 20 * miss) / unit
    return [part.mean(axis=-1) for part in parts]


def measure(seed: int) -> dict[str, Any]:
    """Judge our intervals at some fresh rows, and those of the quantiles of y."""
    table = random_tables.draw(seed)
    least, *truth = table.quantiles([0.1, *LEVELS])[:N_ROWS].T
    boot = BootstrapRegressor(
        SPQRxRegressor(), n_resamples=N_RESAMPLES, random_state=seed
    ).fit(table.X, table.y, groups=table.groups)
    ours = boot.confidence_interval(
        table.fresh_X[:N_ROWS], lambda d: d.ppf(LEVELS[:, None]), 0.9
    )
    draws = np.random.default_rng(seed).choice(table.y, (200, len(table.y)))
    blind = np.quantile(np.quantile(draws, LEVELS, axis=1), [0.05, 0.95], axis=1)
    judged = np.array(truth), truth - least
    return table.about | {
        "ours": _judge(*ours, *judged),
        "blind": _judge(*blind[..., None], *judged),
    }


def measure_varying(seed: int) -> list[Any]:
    """Judge our intervals where a GP's xi rises from 0.15 to 0.45, over 2,000 rows."""
    rng, levels = np.random.default_rng(seed), np.array([[0.1], [0.99], [0.999]])
    X = rng.random((2000 + N_ROWS, 3))
    law = stats.genpareto(0.15 + 0.3 * X[:, 0], scale=1 + X[:, 1])
    y, (least, *truth) = law.rvs(random_state=rng), law.ppf(levels)[:, 2000:]
    boot = BootstrapRegressor(
        SPQRxRegressor(), n_resamples=N_RESAMPLES, random_state=seed
    )
    boot.fit(X[:2000], y[:2000])
    ends = boot.confidence_interval(X[2000:], lambda d: d.ppf(levels[1:]), 0.9)
    return _judge(*ends, np.array(truth), truth - least)


def report(results: list[dict[str, Any]]) -> None:
    """Print the means over tables; the scores' are geometric."""
    # The truth knows each level's effect, of which a prediction carries the doubt.
    others = [one for one in results if one["structure"] != "levels"]
    parts = {
        "all": results,
        "... small levels": [one for one in results if one["structure"] == "levels"],
        "... others, under 900 rows": [one for one in others if one["rows"] < 900],
        "... others, 900 or more": [one for one in others if one["rows"] >= 900],
        "... varying xi": [one for one in results if "varying" in one["noise"]],
    }
    rows = []
    for label, own in parts.items():
        for i, level in enumerate(LEVELS if own else []):
            row = [f"{label} ({len(own)})", level]
            for name in ("ours", "blind"):
                below, above, score = np.array([one[name] for one in own])[..., i].T
                row += [f"{1 - below.mean() - above.mean():.0%}"]
                row += [f"{below.mean():.0%}", f"{above.mean():.0%}"] * (name == "ours")
                row += [f"{np.exp(np.log(score).mean()):.3g}"]
            rows.append(row)
    header = ["Coverage", "Truth below", "Truth above", "Interval score"]
    blind = ["Coverage ignoring X", "Score ignoring X"]
    harness.print_table(["Tables", "Quantile", *header, *blind], rows)


def intervals(options: argparse.Namespace) -> None:
    """The first 100 tables that are no series."""
    first = harness.TUNING_SEED if options.quick else yardstick.FIRST_SEED
    seeds = random_tables.seeds_from(first, 8 if options.quick else 100, series=False)
    cases = [(seed,) for seed in seeds]
    report(list(harness.run_cases("intervals", measure, cases, options).values()))

    cases = [(seed,) for seed in harness.seeds(options, 20)]
    found = np.array(
        [*harness.run_cases("varying", measure_varying, cases, options).values()]
    )
    covered = [
        harness.mean_and_error(own, ".0%") for own in 1 - found[:, :2].sum(axis=1).T
    ]
    harness.print_table(
        ["Coverage at", 0.99, 0.999], [["xi from 0.15 to 0.45", *covered]]
    )
