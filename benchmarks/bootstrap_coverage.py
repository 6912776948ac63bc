"""How often 90% bootstrap intervals hold the true conditional quantile."""

import argparse
from typing import Any

import designs
import harness
import numpy as np

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

FAMILIES = ["normal", "gamma(2)", "log-normal(0.7)", "Student(4)", "Pareto(3)"]
LEVELS = np.array([0.5, 0.99, 0.999])
N_ROWS, N_RESAMPLES = 2000, 40


def _judge(low: Any, high: Any, truth: Any, unit: Any) -> Any:
    """Return coverage, and the interval score: the width plus 20 times any miss."""
    miss = np.maximum(low - truth, 0) + np.maximum(truth - high, 0)
    return (miss == 0).mean(axis=-1), ((high - low + 20 * miss) / unit).mean(axis=-1)


def measure(family: str, seed: int) -> list[Any]:
    """Return coverage and score by level: ours, then those of quantiles of y."""
    X, y, new, truth = designs.scaled_noise(family, N_ROWS, [0.1, *LEVELS], seed)
    truth, unit = truth.T[1:], truth.T[1:] - truth.T[0]
    boot = BootstrapRegressor(
        SPQRxRegressor(), n_resamples=N_RESAMPLES, random_state=seed
    )
    ours = boot.fit(X, y).confidence_interval(
        new, lambda d: d.ppf(LEVELS[:, None]), 0.9
    )
    draws = np.random.default_rng(seed).choice(y, (200, N_ROWS))
    blind = np.quantile(np.quantile(draws, LEVELS, axis=1), [0.05, 0.95], axis=1)
    return [*_judge(*ours, truth, unit), *_judge(*blind[..., None], truth, unit)]


def intervals(options: argparse.Namespace) -> None:
    """Five tails, light to heavy, whose scale follows x."""
    seeds = harness.seeds(options, 20, 8)
    cases = [(family, seed) for seed in seeds for family in FAMILIES]
    found, rows = harness.run_cases("intervals", measure, cases, options), []
    for family in FAMILIES:
        results = np.array([found[family, seed] for seed in seeds])
        for level, own in zip(LEVELS, results.T, strict=True):
            forms = [".0%", ".2f"] * 2
            rows.append([family, level, *map(harness.mean_and_error, own, forms)])
    header = ["Coverage", "Interval score", "Coverage ignoring X", "Score ignoring X"]
    harness.print_table(["Noise", "Quantile", *header], rows)
