"""Any folder of CSV files with y last, as pandas reads them, beside the peers."""

import argparse
import time
from functools import partial
from pathlib import Path
from typing import Any

import harness
import numpy as np
import pandas as pd
import peers

from sklearn_spqrx import SPQRxRegressor

_MOST_ROWS = 6000  # in training
# How each is built, and whether it reads the table as it is.
METHODS: dict[str, tuple[Any, bool]] = {
    "SPQRx": (partial(SPQRxRegressor, random_state=0), True),
    "ignores X": (peers.IgnoresX, True),
    "boosted": (peers.Boosted, True),
    "quantile-forest": (partial(peers.QuantileForest, (3, 15, 60)), False),
}


def as_numbers(X: pd.DataFrame, train: Any) -> Any:
    """Return one-hot columns; a gap gets the training median, and a flag."""
    X = pd.get_dummies(X).astype(float)
    gaps = X.isna().loc[:, X.isna().any()]
    return np.hstack([X.fillna(X.iloc[train].median()).fillna(0), gaps])


def files(folder: Path | None) -> list[Path]:
    """Return the CSV files of the folder that --tables names, if it names one."""
    if not folder:
        print("Leaving out the tables: --tables names no folder.\n")
        return []
    if not (paths := sorted(folder.glob("*.csv*"))):
        raise SystemExit(f"--tables {folder} has no CSV file.")
    return paths


def load(path: Path, seed: int) -> tuple[Any, ...]:
    """Return X, y, and the training and test rows."""
    frame = pd.read_csv(path)
    X, y = frame.iloc[:, :-1], frame.iloc[:, -1].to_numpy(float)
    order = np.random.default_rng(seed).permutation(len(y))
    return X, y, *np.split(order, [min(int(0.6 * len(y)), _MOST_ROWS)])


def measure(folder: Path, name: str, method: str, seed: int) -> dict[str, Any] | None:
    """Return the mean pinball loss and the fit's time; None if the method cannot."""
    X, y, train, test = load(folder / name, seed)
    build, reads_table = METHODS[method]
    rows = X.iloc if reads_table else as_numbers(X, train)
    start = time.process_time()
    try:
        model = build().fit(rows[train], y[train])
    except ValueError as error:
        print(f"{method} refuses {name}: {error}\n")
        return None
    seconds = time.process_time() - start
    losses = peers.pinball(y[test], model.predict(rows[test], peers.LEVELS))
    return {"pinball": losses[:, :-2].mean(), "seconds": seconds}


def tables(options: argparse.Namespace) -> None:
    """The first 60% of a shuffle train. A quick run has another, and no peers."""
    if not (names := [path.name for path in files(options.tables)]):
        return
    (seed,), methods = harness.seeds(options, 1, 1), list(METHODS)
    methods = methods[:2] if options.quick or options.no_peers else methods
    cases = [(name, method, seed) for method in methods for name in names]
    found = harness.run_cases(
        "tables", partial(measure, options.tables), cases, options
    )
    rows = [
        [name.split(".")[0]]
        + [
            f"{result['pinball']:.5g}" if (result := found[name, m, seed]) else "none"
            for m in methods
        ]
        for name in names
    ]
    harness.print_table(["Mean pinball", *methods], rows)
