"""How far a new seed moves the answers of the default fit to the same rows."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import csv_tables
import harness
import numpy as np
import real_tables

from sklearn_spqrx import SPQRxRegressor

CLAIMS = [
    "be_motor_severity",
    "fr_pg17_severity",
    "se_motorcycle_severity",
    "us_auto_claims",
    "workers_comp",
]
LEVELS = [0.5, 0.99, 0.995]
_FEW_ROWS = 200
_SCORED_ROWS = 1000


def measure_claims(folder: Path, name: str, seed: int) -> Any:
    """Return the logs of some new policies' prices and quantiles.

    A price is the mean of a claim that is capped at the 0.999 quantile of all claims.
    """
    X, y, train, test = csv_tables.load(folder / f"{name}.csv.gz", 0)
    model = SPQRxRegressor(random_state=seed).fit(X.iloc[train], y[train])
    dist = model.predict_distribution(X.iloc[test[:_SCORED_ROWS]])
    price = dist.layer_mean(0, np.quantile(y, 0.999))
    return np.log([price, *dist.ppf(np.array(LEVELS)[:, None])])


def measure_small(name: str, seed: int) -> Any:
    """Return new rows' quantiles, in units of the 90% range of the training y."""
    X, y, train, test = real_tables.load(name)
    model = SPQRxRegressor(random_state=seed).fit(X.iloc[train], y[train])
    unit = np.ptp(np.quantile(y[train], [0.05, 0.95]))
    return model.predict(X.iloc[test], LEVELS).T / unit


def _deviations(by_seed: list[Any]) -> Any:
    """Return each figure's standard deviation over the seeds, as a mean of the rows."""
    return np.std(by_seed, axis=0, ddof=1).mean(axis=1)


def seeds(options: argparse.Namespace) -> None:
    """Four seeds on the claims tables of --tables, and on small real tables."""
    own, rows = harness.seeds(options, 4), []
    present = {path.name.split(".")[0] for path in csv_tables.files(options.tables)}
    claims = [name for name in CLAIMS if name in present]
    cases = [(name, seed) for name in claims for seed in own]
    measure = partial(measure_claims, options.tables)
    found = harness.run_cases("seeds", measure, cases, options)
    for name in claims:
        spread = _deviations([found[name, seed] for seed in own])
        rows.append([name, *(f"{value:.1%}" for value in spread)])

    first = real_tables.N_REPORTED * options.quick
    count = real_tables.N_QUICK if options.quick else real_tables.N_REPORTED
    small = [
        name
        for name in real_tables.names(first, first + count)
        if len(real_tables.load(name)[2]) < _FEW_ROWS
    ]
    cases = [(name, seed) for name in small for seed in own]
    found = harness.run_cases("seeds", measure_small, cases, options)
    spreads = [_deviations([found[name, seed] for seed in own]) for name in small]
    for label, summary in ("median", np.median), ("largest", np.max):
        figures = (f"{value:.1%}" for value in summary(spreads, axis=0))
        rows.append([f"{len(small)} small tables: {label}", "", *figures])
    header = ["Standard deviation over seeds", "Price", *(f"{q:g}" for q in LEVELS)]
    harness.print_table(header, rows)
