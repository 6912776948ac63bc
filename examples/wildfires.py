"""The paper's study of large wildfires in the United States.

Fits the fires of 1995 to 2015, and checks the fit on 1990 to 1994 and 2016 to 2020.
Burnt area is in thousands of acres. As in the paper, its square root is modelled, so
xi refers to that scale. Needs the extras "data" and "plot".
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import public_data
import wildfire_figures

from sklearn_spqrx import BootstrapRegressor, SPQRRegressor, SPQRxRegressor, ale
from sklearn_spqrx.datasets import fetch_wildfires
from sklearn_spqrx.metrics import exceedances

PERIODS = {"1990-1994": 1994, "1995-2015": 2015, "2016-2020": 2020}
LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999]


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


def test_scores(model, X, y):
    counts = exceedances(model, X, y, quantiles=[0.99, 0.999])
    row = {"test NLL": -model.score(X, y)}
    for level, seen, low, high in zip(
        counts.quantiles, counts.observed, counts.low, counts.high, strict=True
    ):
        row[f"above {level} ({low} to {high} expected)"] = seen
    return row


def record_table(boots, X, y, names):
    """Exceedance probability and xi of the record fires, with 95% intervals."""
    rows = {}
    for label, statistic in (("P(Y > y)", lambda d: d.sf(y)), ("xi", lambda d: d.xi)):
        for model, boot in boots.items():
            estimate = statistic(boot.predict_distribution(X))
            ends = boot.confidence_interval(X, statistic)
            for name, *values in zip(names, estimate, *ends, strict=True):
                rows[name, label, model] = values
    return pd.DataFrame(rows, index=["estimate", "low", "high"]).T.sort_index()


def importance_table(results, levels):
    """One row per period and level, and one column per covariate."""
    return pd.DataFrame(
        {
            (period, level): pd.Series(values, result.feature_names)
            for period, result in results.items()
            for level, values in zip(levels, result.importances.T, strict=True)
        }
    ).T


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder of wildfires.rda and omernik.rda")
    parser.add_argument("--figures", type=Path, help="folder to save the pictures in")
    parser.add_argument("--resamples", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=2)
    parser.add_argument(
        "--published", action="store_true", help="add the paper's recipe; slower"
    )
    options = parser.parse_args()

    fires = fetch_wildfires(data_home=options.data_home)
    X, y, frame = fires.data, fires.target, fires.frame
    train, test = frame.split == "train", frame.split == "test"
    print(f"{train.sum():,} training fires, {test.sum():,} test fires")

    common = {"y_transform": "sqrt", "random_state": 0}
    estimators = {"SPQR": SPQRRegressor(**common), "SPQRx": SPQRxRegressor(**common)}
    if options.published:
        estimators["as_published"] = SPQRxRegressor.as_published(
            n_h=12, p_a=0.9, p_b=0.999, c1=25, xi_range=(0, 1), **common
        )
    boots = {
        name: BootstrapRegressor(
            estimator,
            n_resamples=options.resamples,
            n_jobs=options.n_jobs,
            random_state=0,
        ).fit(X[train], y[train])
        for name, estimator in estimators.items()
    }
    scores = {name: test_scores(b, X[test], y[test]) for name, b in boots.items()}
    blind = SPQRxRegressor(**common).fit(0 * X[train], y[train])
    scores["ignores X"] = test_scores(blind, 0 * X[test], y[test])
    show("Fit to the test fires", pd.DataFrame(scores).T)

    tailed = {name: boot for name, boot in boots.items() if name != "SPQR"}
    records = frame[y > y[train].max()]
    names = [f"{fire.ecoregion}, {fire.fire_yr}" for fire in records.itertuples()]
    areas = records.burnt_area.to_numpy()
    show(
        f"Record fires of {areas.round().tolist()}; "
        f"the largest in training is {y[train].max():.0f}",
        record_table(tailed, X.loc[records.index], areas, names),
    )

    period = pd.cut(X.fire_yr, [0, *PERIODS.values()], labels=list(PERIODS))
    importance = {
        name: {
            p: ale.variable_importance(boots[name], X[period == p], quantiles=LEVELS)
            for p in PERIODS
        }
        for name in ("SPQR", "SPQRx")
    }
    table = importance_table(importance["SPQRx"], LEVELS)
    show("Importance for quantiles, SPQRx", table.loc[:, [0.1, 0.5, 0.9, 0.999], :])
    for name, model in tailed.items():
        on_xi = {
            p: ale.variable_importance(model, X[period == p], target="xi")
            for p in PERIODS
        }
        show(f"100 x importance for xi, {name}", 100 * importance_table(on_xi, ["xi"]))
        xi = pd.Series(model.predict_distribution(X).xi).groupby(period, observed=True)
        show(f"xi by period, {name}", xi.describe())

    dist = boots["SPQRx"].predict_distribution(X)
    quantiles = pd.DataFrame(dist.ppf(np.array([[0.5], [0.999]])).T)
    regions = quantiles.groupby(frame.ecoregion).mean().sort_values(1)
    regions.columns = ["median", "0.999-quantile"]
    show("Mean quantiles by ecoregion: the five highest", regions[::-1].head())

    if options.figures:
        options.figures.mkdir(parents=True, exist_ok=True)
        outlines = public_data.read("omernik.rda", options.data_home)["omernik"]
        figures = {
            "diagnostics": wildfire_figures.diagnostics(boots, X[test], y[test]),
            "importance": wildfire_figures.importance(importance),
            "effects": wildfire_figures.effects(boots["SPQRx"], X[train], y[train]),
            "ecoregions": wildfire_figures.ecoregions(regions, outlines),
            "records": wildfire_figures.records(
                boots["SPQRx"], X.loc[records.index], areas, names, y[train].max()
            ),
        }
        for name, figure in figures.items():
            figure.savefig(options.figures / f"wildfires_{name}.png", dpi=90)


if __name__ == "__main__":
    main()
