"""Held-out accuracy of the defaults beside NGBoost, quantile-forest and LightGBM."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import parser, print_table, run_cases
from peers import LEVELS, Array, LightGBM, NGBoost, QuantileForest, pinball
from scipy import stats
from sklearn.datasets import load_diabetes, make_friedman1
from sklearn.model_selection import KFold

from sklearn_spqrx import SPQRxRegressor
from sklearn_spqrx.datasets import fetch_wildfires

METHODS = {
    "SPQRx": partial(SPQRxRegressor, random_state=0),
    "NGBoost": NGBoost,
    "quantile-forest": QuantileForest,
    "LightGBM": LightGBM,
}
N_FOLDS = 5


def load(name: str, fold: int, data_home: Path | None) -> tuple[Array, ...]:
    """Return X, y, and the training and test rows of one fold."""
    if name == "wildfires":
        fires = fetch_wildfires(data_home=data_home)
        train = (fires.frame["split"] == "train").to_numpy()
        return np.asarray(fires.data), np.asarray(fires.target), train, ~train
    if name == "housing":
        frame = pd.read_csv(Path(data_home or ".") / "housing.csv")
        X, y = frame.drop(columns="price").to_numpy(), frame["price"].to_numpy() / 1000
    elif name == "diabetes":
        X, y = load_diabetes(return_X_y=True)
    else:
        X, y = make_friedman1(5000, noise=0.3, random_state=0)
    return X, y, *list(KFold(N_FOLDS, shuffle=True, random_state=0).split(X))[fold]


def measure(data_home: Path | None, name: str, method: str, fold: int) -> list[float]:
    """Return sums over the test rows: 1, NLL, two pinball losses, two exceedances."""
    X, y, train, test = load(name, fold, data_home)
    model: Any = METHODS[method]().fit(X[train], y[train])
    X, y = X[test], y[test]
    quantiles = model.predict(X, LEVELS)
    losses = pinball(y, quantiles).sum(axis=0)
    nll = -model.score(X, y) * len(y) if hasattr(model, "score") else np.nan
    above = (y[:, None] > quantiles[:, -2:]).sum(axis=0)
    return [len(y), nll, losses[:-2].mean(), losses[-2], *above.tolist()]


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument(
        "--data-home", type=Path, help="folder of wildfires.rda and housing.csv"
    )
    options = arguments.parse_args()
    folds = {"wildfires": 1} | dict.fromkeys(
        ["housing", "diabetes", "friedman1"], N_FOLDS
    )
    if options.quick:
        folds = {"diabetes": 1}
    elif not (Path(options.data_home or ".") / "housing.csv").exists():
        print("Leaving out housing: --data-home has no housing.csv.\n")
        del folds["housing"]
    cases = [(n, m, fold) for n in folds for m in METHODS for fold in range(folds[n])]
    found = run_cases("real_data", partial(measure, options.data_home), cases, options)

    rows = []
    for name, count in folds.items():
        for method in METHODS:
            n, *sums = np.sum([found[name, method, f] for f in range(count)], axis=0)
            losses = ["none" if np.isnan(s) else f"{s / n:#.4g}" for s in sums[:3]]
            rows.append([name, method, *losses, *map(int, sums[3:])])
        ranges = [stats.binom.interval(0.99, n, 1 - level) for level in LEVELS[-2:]]
        expected = [f"*{low:.0f} to {high:.0f}*" for low, high in ranges]
        rows.append([name, "*99% binomial range*", "", "", "", *expected])
    header = ["NLL", "Mean pinball", "Pinball 0.99", "Above 0.99", "Above 0.999"]
    print_table(["Data", "Method", *header], rows)


if __name__ == "__main__":
    main()
