"""The mean as a price: its deviance beside a GLM's and LightGBM's, and its balance."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import csv_tables
import harness
import numpy as np
import pandas as pd
from review import GammaGLM, deviance
from sklearn.model_selection import KFold

from sklearn_spqrx import SPQRxRegressor

CLAIMS = (
    "autobi",
    "be_motor_severity",
    "datacar",
    "fr_pg17_severity",
    "fremtpl",
    "se_motorcycle_severity",
    "us_auto_claims",
    "workers_comp",
)
METHODS = ("SPQRx", "Gamma GLM", "LightGBM", "Ignoring X")
_CAP_LEVEL = 0.99  # of the training claims; a few larger ones would rule the total
_QUICK_ROWS = 1000  # in training


def boosted_means(X: pd.DataFrame, y: Any, train: Any, test: Any) -> Any:
    """Return the mean of five gamma models, each stopped early on its own fold.

    Claims are mostly noise, so the leaves are large. The folds choose their number.
    """
    import lightgbm

    X = X.astype(dict.fromkeys(X.select_dtypes(exclude="number"), "category"))
    settings = {"objective": "gamma", "learning_rate": 0.03, "feature_fraction": 0.7}
    settings |= {"min_data_in_leaf": max(len(train) // 100, 20)}
    settings |= {"seed": 0, "num_threads": 1, "verbose": -1}

    def fit(n_leaves: int, folds: Any) -> Any:
        own, held = (lightgbm.Dataset(X.iloc[train[k]], y[train[k]]) for k in folds)
        stop = lightgbm.early_stopping(50, verbose=False)
        chosen = settings | {"num_leaves": n_leaves}
        return lightgbm.train(chosen, own, 2000, [held], callbacks=[stop])

    best = min(
        ([fit(n, folds) for folds in KFold(5).split(train)] for n in (2, 4, 16)),
        key=lambda models: sum(own.best_score["valid_0"]["gamma"] for own in models),
    )
    return np.mean([own.predict(X.iloc[test]) for own in best], axis=0)


def measure(folder: Path, quick: bool, name: str, seed: int) -> dict[str, float]:
    """Return each method's held-out deviance, and our balance on the training rows."""
    X, y, train, test = csv_tables.load(folder / name, seed)
    # The gamma deviance is not defined for a claim of 0.
    train, test = train[y[train] > 0], test[y[test] > 0]
    train = train[: _QUICK_ROWS if quick else None]
    model = SPQRxRegressor(random_state=0).fit(X.iloc[train], y[train])
    means = (
        model.predict(X.iloc[test], "mean"),
        GammaGLM().fit(X.iloc[train], y[train]).predict(X.iloc[test]),
        boosted_means(X, y, train, test),
        np.full(len(test), y[train].mean()),
    )
    found = {
        method: deviance(y[test], own)
        for method, own in zip(METHODS, means, strict=True)
    }
    cap = np.quantile(y[train], _CAP_LEVEL)
    expected = model.predict_distribution(X.iloc[train]).layer_mean(0, cap)
    return found | {"balance": expected.sum() / np.minimum(y[train], cap).sum()}


def pricing(options: argparse.Namespace) -> None:
    """Means over three splits. A quick run has another split, and fewer rows."""
    if not (paths := csv_tables.files(options.tables)):
        return
    names = [path.name for path in paths if path.name.split(".")[0] in CLAIMS]
    if not names:
        print(f"Leaving out the prices: --tables has none of {', '.join(CLAIMS)}.\n")
        return
    seeds = harness.seeds(options, 3, 1)
    found = harness.run_cases(
        "pricing",
        partial(measure, options.tables, options.quick),
        [(name, seed) for name in names for seed in seeds],
        options,
    )
    rows = []
    for name in names:
        splits = pd.DataFrame([found[name, seed] for seed in seeds])
        deviances = [f"{splits[method].mean():.3f}" for method in METHODS]
        balances = ", ".join(f"{own:.3f}" for own in splits.balance)
        rows.append([name.split(".")[0], *deviances, balances])
    balance = "Capped total, expected over actual, by split"
    harness.print_table(["Gamma deviance", *METHODS, balance], rows)
