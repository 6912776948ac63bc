"""100-year floods, with intervals, at UK gauges that the fit has not seen.

The data are the annual maxima and catchment descriptors of the National River Flow
Archive, from the R package UKFE. Needs the extras "data" and "plot".
"""

import argparse

import numpy as np
import pandas as pd
import public_data
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

LEVELS = [0.5, 0.99]  # the median flood, and the 100-year flood


def ours(maxima, X, new):
    model = SPQRxRegressor(random_state=0)
    model.fit(X.loc[maxima.id], maxima.Flow.to_numpy(), groups=maxima.id.to_numpy())
    return model.predict(X[new], LEVELS)


def ridge(X, median, new):
    """Return the median flood by a regression on the descriptors and their logs."""
    X = X.fillna(X[~new].median())
    design = np.hstack([X, np.log(X + (X.min() <= 0))])
    model = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 3, 11)))
    return np.exp(model.fit(design[~new], np.log(median[~new])).predict(design[new]))


def one_fold(maxima, gauges, new):
    """Return each method's two levels at the new gauges."""
    X, seen = gauges.iloc[:, :27], maxima[maxima.id.isin(gauges.index[~new])]
    # The pooled growth curve: all maxima, each over its own gauge's median.
    growth = [1, np.quantile(seen.Flow / gauges.QMED[seen.id].to_numpy(), LEVELS[1])]
    found = {
        "SPQRx": ours(seen, X, new),
        "Handbook": np.outer(gauges.QMEDcd[new], growth),
        "Regression on logs": np.outer(ridge(X, gauges.QMED, new), growth),
        "Ignoring X": np.tile(np.quantile(seen.Flow, LEVELS), (new.sum(), 1)),
    }
    frames = {k: pd.DataFrame(v, gauges.index[new], LEVELS) for k, v in found.items()}
    return pd.concat(frames, axis=1)


def compare(maxima, gauges, levels):
    maxima, rows = maxima[maxima.id.isin(levels.index)], {}
    for method in levels.columns.unique(0):
        error = np.log(levels[method][0.5] / gauges.QMED).dropna()
        high, flow = levels[method][0.99][maxima.id].to_numpy(), maxima.Flow.to_numpy()
        excess = (flow - high) / gauges.QMED[maxima.id].to_numpy()
        rows[method] = {
            "factorial error": np.exp(np.sqrt(np.mean(error**2))),
            "% above": 100 * np.mean(flow > high),
            "pinball": np.mean(excess * (0.99 - (excess < 0))),
        }
    return pd.DataFrame(rows).T


def with_intervals(maxima, gauges, new, options):
    """Return the 100-year flood and its 90% interval at the new gauges."""
    X, seen = gauges.iloc[:, :27], maxima[maxima.id.isin(gauges.index[~new])]
    boot = BootstrapRegressor(
        SPQRxRegressor(random_state=0),
        n_resamples=options.resamples,
        n_jobs=options.n_jobs,
        random_state=0,
    ).fit(X.loc[seen.id], seen.Flow.to_numpy(), groups=seen.id.to_numpy())
    table = gauges.loc[new, ["AREA", "N"]].assign(flood=boot.predict(X[new], 0.99))
    table["low"], table["high"] = boot.confidence_interval(
        X[new], lambda dist: dist.ppf(0.99), level=0.9
    )
    return table.assign(record=maxima.groupby("id").Flow.max())


def draw(table, path):
    table = table.nlargest(40, "N").sort_values("flood")
    figure, places = Figure((8, 4.2), layout="constrained"), np.arange(len(table))
    ax = figure.subplots()
    ax.vlines(places, table.low, table.high, alpha=0.6)
    ax.plot(places, table.flood, "o", ms=4, label="100-year flood, 90% interval")
    years = f"{table.N.min():.0f} to {table.N.max():.0f} years"
    ax.plot(places, table.record, "C1x", label=f"largest flood in {years}")
    ax.set_xticks(places, table.index, rotation=90, fontsize=7)
    ax.set(xlabel="Gauge, unseen by the fit", ylabel="Flow (m³/s)", yscale="log")
    ax.legend(loc="upper left")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder that holds floods/")
    parser.add_argument("--figure", help="also draw the floods, into this file")
    parser.add_argument("--folds", type=int, default=5, help="run the first so many")
    parser.add_argument("--gauges", type=int, default=902, help="use the first so many")
    parser.add_argument("--resamples", type=int, default=40)
    parser.add_argument("--n-jobs", type=int, default=2)
    options = parser.parse_args()

    maxima, gauges = public_data.floods(options.data_home)
    gauges = gauges[: options.gauges]
    fold = np.random.default_rng(0).permutation(len(gauges)) % 5
    levels = pd.concat(
        Parallel(options.n_jobs)(
            delayed(one_fold)(maxima, gauges, fold == i) for i in range(options.folds)
        )
    )
    print(f"At {len(levels)} gauges, each unseen by its fit:")
    print(compare(maxima, gauges, levels).round(3).to_string())

    table = with_intervals(maxima, gauges, fold == 0, options)
    print(table.nlargest(5, "N").round().to_string())
    ratios = (table[["low", "high"]].T / table.flood).median(axis=1)
    print(f"A typical interval: {ratios.low:.2f} to {ratios.high:.2f} times the flood")
    if options.figure:
        draw(table, options.figure)


if __name__ == "__main__":
    main()
