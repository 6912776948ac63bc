"""The likelihood on the UCI regression sets, beside published figures."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import harness
import numpy as np
import peers
import public_data

from sklearn_spqrx import SPQRxRegressor

# Test NLL on yacht, energy, kin8nm, power and protein; sources in docs/accuracy.md.
PUBLISHED = {
    "Deep Ensembles": (1.18, 1.38, -1.20, 2.79, 2.83),
    "NGBoost": (0.20, 0.60, -0.49, 2.79, 2.81),
    "WGBoost": (0.16, 0.53, -0.44, 2.60, 2.70),
    "TabResFlow": (0.67, 0.77, -1.29, 2.60, 1.95),
    "TabPFN, pretrained": (-0.73, 0.15, -1.27, 2.28, 1.73),
}


def load_uci(name: str, split: int, data_home: Path | None) -> tuple[Any, ...]:
    """Return X, y, and the training and test rows. Tuning splits the training rows."""
    X, y, test = public_data.uci(name, split % harness.TUNING_SEED, data_home)
    train = np.setdiff1d(np.arange(len(y)), test)
    if split >= harness.TUNING_SEED:
        order = np.random.default_rng(split).permutation(train)
        test, train = order[: len(test)], order[len(test) :]
    return X, y, train, test


def measure_uci(data_home: Path | None, name: str, split: int) -> list[float]:
    """Return our NLL and that of ignoring X."""
    X, y, train, test = load_uci(name, split, data_home)
    models = SPQRxRegressor(random_state=split), peers.IgnoresX()
    return [-m.fit(X[train], y[train]).score(X[test], y[test]) for m in models]


def uci(options: argparse.Namespace) -> None:
    """Test NLL on the standard splits. A quick run splits their training rows."""
    splits = {
        name: harness.seeds(options, count, 2 if count > 5 else 1)
        for name, (_, count, _) in public_data.UCI.items()
    }
    cases = [(name, split) for name in reversed(splits) for split in splits[name]]
    measured = partial(measure_uci, options.data_home)
    found = harness.run_cases("uci", measured, cases, options)
    rows = [
        [label]
        + [
            harness.mean_and_error([found[name, split][i] for split in own])
            for name, own in splits.items()
        ]
        for i, label in enumerate(["SPQRx", "ignores X"])
    ]
    rows += [[f"*{m}*", *(f"*{v:.2f}*" for v in row)] for m, row in PUBLISHED.items()]
    harness.print_table(["Test NLL", *splits], rows)
