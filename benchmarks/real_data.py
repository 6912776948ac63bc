"""Held-out accuracy on public tables: beside peers, and beside published figures."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import harness
import numpy as np
import pandas as pd
import peers
import public_data
from scipy import stats
from sklearn.model_selection import KFold

from sklearn_spqrx import SPQRxRegressor
from sklearn_spqrx.datasets import fetch_wildfires

OURS = partial(SPQRxRegressor, random_state=0)
# How each is built, and whether it reads the table as it is.
METHODS: dict[str, tuple[Any, bool]] = {
    "SPQRx": (OURS, True),
    "SPQRx, log": (partial(OURS, y_transform="log"), True),
    "SPQRx, one-hot": (OURS, False),
    "ignores X": (peers.IgnoresX, True),
    "NGBoost": (peers.NGBoost, False),
    "CatBoost, normal": (peers.CatBoostNormal, True),
    "CatBoost, quantiles": (peers.CatBoostQuantiles, True),
    "quantile-forest": (peers.QuantileForest, False),
    "LightGBM": (peers.LightGBM, False),
}
FOLDS = {"wildfires": 1, "housing": 5, "wisconsin": 5, "australia": 5}
HAS_CATEGORIES = ("wisconsin", "australia")
# Test NLL on yacht, energy, kin8nm, power and protein; sources in docs/accuracy.md.
PUBLISHED = {
    "Deep Ensembles": (1.18, 1.38, -1.20, 2.79, 2.83),
    "NGBoost": (0.20, 0.60, -0.49, 2.79, 2.81),
    "WGBoost": (0.16, 0.53, -0.44, 2.60, 2.70),
    "TabResFlow": (0.67, 0.77, -1.29, 2.60, 1.95),
    "TabPFN, pretrained": (-0.73, 0.15, -1.27, 2.28, 1.73),
}


def _folds(n_rows: int, fold: int) -> Any:
    """Return training and test rows. Tuning folds come from another shuffle."""
    splitter = KFold(5, shuffle=True, random_state=fold // 5)
    return list(splitter.split(np.arange(n_rows)))[fold % 5]


def load(name: str, fold: int, data_home: Path | None) -> tuple[Any, ...]:
    """Return X, y, and the training and test rows of one fold."""
    if name != "wildfires":
        X, y = getattr(public_data, name)(data_home)
        return X, y.to_numpy(), *_folds(len(y), fold)
    fires = fetch_wildfires(data_home=data_home)
    train = (fires.frame["split"] == "train").to_numpy()
    rows = np.flatnonzero(train), np.flatnonzero(~train)
    if fold >= harness.TUNING_SEED:
        rows = tuple(rows[0][part] for part in _folds(train.sum(), fold))
    return fires.data, fires.target.to_numpy(), *rows


def measure(data_home: Path | None, name: str, method: str, fold: int) -> Any:
    """Return the NLL, three pinball losses per test row, and two exceedance counts."""
    X, y, train, test = load(name, fold, data_home)
    build, reads_table = METHODS[method]
    if not reads_table:
        X = pd.get_dummies(X).astype(float)
        X = X.set_axis([f"x{j}" for j in range(X.shape[1])], axis=1)
    model = build().fit(X.iloc[train], y[train])
    X, y = X.iloc[test], y[test]
    quantiles = model.predict(X, peers.LEVELS)
    losses = peers.pinball(y, quantiles)
    return {
        "nll": -model.score(X, y) if hasattr(model, "score") else None,
        "pinball": [losses[:, :-2].mean(axis=1), losses[:, -2], losses[:, -1]],
        "above": (y[:, None] > quantiles[:, -2:]).sum(axis=0),
    }


def _set_rows(results: dict[str, list[Any]]) -> list[list[Any]]:
    losses = {m: np.hstack([r["pinball"] for r in own]) for m, own in results.items()}
    rows = []
    for method, own in results.items():
        nll = [result["nll"] for result in own]
        loss, blind = losses[method], losses["ignores X"]
        gap = loss[0] - losses["SPQRx"][0]
        rows.append(
            [
                method,
                "none" if nll[0] is None else f"{np.mean(nll):.3f}",
                f"{loss[0].mean():#.4g}",
                "" if method == "SPQRx" else harness.mean_and_error(gap),
                *(f"{loss[i].mean() / blind[i].mean():.2f}" for i in (1, 2)),
                *np.sum([result["above"] for result in own], axis=0),
            ]
        )
    ranges = [stats.binom.interval(0.99, loss.shape[1], q) for q in (0.01, 0.001)]
    expected = [f"*{low:.0f} to {high:.0f}*" for low, high in ranges]
    return [*rows, ["*99% binomial range*", *[""] * 5, *expected]]


def real(options: argparse.Namespace) -> None:
    """The four real sets, beside the peers. A quick run leaves the peers out."""
    folds = {name: harness.seeds(options, count, 1) for name, count in FOLDS.items()}
    if not (Path(options.data_home or ".") / "housing.csv").exists():
        print("Leaving out housing: --data-home has no housing.csv.\n")
        del folds["housing"]
    methods = {
        name: [
            method
            for method in (["SPQRx", "ignores X"] if options.quick else METHODS)
            if "one-hot" not in method or name in HAS_CATEGORIES
            if method.startswith(("SPQRx", "ignores")) or not options.no_peers
        ]
        for name in folds
    }
    cases = [(n, m, fold) for n in folds for m in methods[n] for fold in folds[n]]
    measured = partial(measure, options.data_home)
    found = harness.run_cases("real", measured, cases, options)
    header = ["NLL", "Mean pinball", "Minus SPQRx's", "Pinball 0.99", "Pinball 0.999"]
    for name in folds:
        results = {m: [found[name, m, f] for f in folds[name]] for m in methods[name]}
        harness.print_table(
            [name, *header, "Above 0.99", "Above 0.999"], _set_rows(results)
        )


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
            harness.mean_and_error([found[name, split][i] for split in own], ".2f")
            for name, own in splits.items()
        ]
        for i, label in enumerate(["SPQRx", "ignores X"])
    ]
    rows += [[f"*{m}*", *(f"*{v:.2f}*" for v in row)] for m, row in PUBLISHED.items()]
    harness.print_table(["Test NLL", *splits], rows)


def measure_half(data_home: Path | None, transform: str | None, seed: int) -> float:
    """Return our pinball loss at 0.999 over that of ignoring X."""
    X, y = public_data.wisconsin(data_home)
    X, y = pd.get_dummies(X).astype(float).to_numpy(), y.to_numpy()
    train, test = np.array_split(np.random.default_rng(seed).permutation(len(y)), 2)
    losses = [
        peers.pinball(y[test], m.fit(X[train], y[train]).predict(X[test], peers.LEVELS))
        for m in (
            SPQRxRegressor(y_transform=transform, random_state=seed),
            peers.IgnoresX(),
        )
    ]
    return losses[0][:, -1].mean() / losses[1][:, -1].mean()


def halves(options: argparse.Namespace) -> None:
    """Random halves of the Wisconsin claims, one-hot, under each transform."""
    seeds, transforms = harness.seeds(options, 5, 2), [None, "sqrt", "log", "log1p"]
    cases = [(transform, seed) for seed in seeds for transform in transforms]
    measured = partial(measure_half, options.data_home)
    found, rows = harness.run_cases("halves", measured, cases, options), []
    for transform in transforms:
        ratios = np.array([found[transform, seed] for seed in seeds])
        right = f"{np.sum(ratios <= 1.15)} of {len(seeds)}"
        rows.append(
            [transform, harness.median_and_error(ratios), f"{ratios.max():.2f}", right]
        )
    header = [
        "`y_transform`",
        "Pinball at 0.999 over ignoring X",
        "Worst",
        "At most 1.15",
    ]
    harness.print_table(header, rows)
