"""The CPU time of fits and predictions on raw tables, over that of boosted trees."""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import csv_tables
import harness
import numpy as np
import peers
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from sklearn_spqrx import SPQRxRegressor

TASKS = [
    "Fit",
    "Four quantiles of one row",
    "The 0.99 quantile of 10,000 rows",
    "Their means",
    "Their prices of a layer",
]
_MOST_LEVELS = 255  # that histogram boosting takes as a category


def cpu_seconds(task: Callable[[], Any], turns: int) -> float:
    """Return the least of some turns, as other work can only add to a time."""
    found = []
    for _ in range(turns):
        start = time.process_time()
        task()
        found.append(time.process_time() - start)
    return min(found)


def _for_histograms(X: Any) -> Any:
    text = X.select_dtypes(exclude=["number", "bool"]).astype("category")
    many = [name for name in text if text[name].nunique() > _MOST_LEVELS]
    return X.assign(**text).assign(**{name: text[name].cat.codes for name in many})


def measure(folder: Path, name: str) -> list[float]:
    """Return our time over CatBoost's for the fit, and over scikit-learn's after it."""
    X, y, train, _ = csv_tables.load(folder / name, 0)
    coded, ours = _for_histograms(X), SPQRxRegressor(random_state=0)
    histograms = HistGradientBoostingRegressor().fit(coded.iloc[train], y[train])
    positive = y if y.min() > 0 else y - y.min() + 1  # CatBoost's model is of log y
    rows = np.random.default_rng(0).integers(len(X), size=10_000)
    new, new_coded = X.iloc[rows], coded.iloc[rows]
    one, one_coded, start = new[:1], new_coded[:1], np.quantile(y, 0.9)
    fits = [
        partial(model.fit, X.iloc[train], target[train])
        for model, target in ((ours, y), (peers.CatBoostNormal(), positive))
    ]
    singles = (
        lambda: ours.predict(one, [0.05, 0.5, 0.95, 0.99]),
        lambda: histograms.predict(one_coded),
    )
    batches = (
        lambda: ours.predict(new, 0.99),
        lambda: ours.predict(new, "mean"),
        lambda: ours.predict_distribution(new).layer_mean(start, 3 * abs(start)),
    )
    with threadpool_limits(1):
        found = [np.divide(*(cpu_seconds(own, 1) for own in fits))]
        found.append(np.divide(*(cpu_seconds(own, 20) for own in singles)))
        theirs = cpu_seconds(lambda: histograms.predict(new_coded), 3)
        return found + [cpu_seconds(own, 2) / theirs for own in batches]


def main() -> None:
    parser = harness.parser(__doc__, ["tables"])
    parser.add_argument("--tables", type=Path, help="folder of CSV files with y last")
    options: argparse.Namespace = parser.parse_args()
    paths = csv_tables.files(options.tables)[: 1 if options.quick else None]
    if not paths:
        return
    rng = np.random.default_rng(0)  # the first fit of a process loads the kernels
    SPQRxRegressor(random_state=0).fit(rng.random((600, 2)), rng.gamma(2, size=600))
    cases, run = [(path.name,) for path in paths], partial(measure, options.tables)
    ratios = np.array([*harness.run_cases("boosting", run, cases, options, 1).values()])
    figures = np.array([stats.gmean(ratios), ratios.min(axis=0), ratios.max(axis=0)])
    rows = [
        [task, *(f"{x:.1f}" for x in own)]
        for task, own in zip(TASKS, figures.T, strict=True)
    ]
    header = [f"Our time over boosting's, {len(paths)} tables", "Geometric mean"]
    harness.print_table([*header, "Least", "Most"], rows)


if __name__ == "__main__":
    main()
