"""From a raw table of motor injury claims to the price of a layer, with an interval.

Amounts are in thousands of Australian dollars. Needs the extras "data" and "plot".
"""

import argparse

import numpy as np
import pandas as pd
import public_data
from matplotlib.figure import Figure
from sklearn.model_selection import train_test_split

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

ATTACHMENT, LIMIT = 200, 800


def draw(table, path):
    figure = Figure((7, 4), layout="constrained")
    ax, places = figure.subplots(), np.arange(len(table))
    ax.vlines(places - 0.08, table.low, table.high)
    ax.plot(places - 0.08, table.price, "o", label="price, with its 90% interval")
    paid = "paid on held-out claims, ± 2 standard errors"
    ax.errorbar(places + 0.08, table.paid, 2 * table.error, fmt="C1s", label=paid)
    ax.axhline(table.blind.iloc[0], c="grey", ls=":", label="price that ignores X")
    ax.set_xticks(places, table.index)
    ax.set(
        xlabel="Claims, by their predicted price", ylabel="Thousand dollars per claim"
    )
    ax.set(title=f"The layer {LIMIT} in excess of {ATTACHMENT}")
    ax.legend(loc="upper left")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder of ausautoBI8999.rda")
    parser.add_argument("--figure", help="also draw the prices, into this file")
    parser.add_argument("--resamples", type=int, default=50)
    parser.add_argument("--n-jobs", type=int, default=2)
    options = parser.parse_args()

    X, y = public_data.australia(options.data_home)
    # Keep what is known when a claim is reported. R stores dates as days since 1970.
    X = X.drop(columns=["FinDate", "FinMth", "OpTime", "AccMth", "ReportMth"])
    for name in ("AccDate", "ReportDate"):
        X[name] = pd.to_datetime(X[name], unit="D")
    X, X_test, y, y_test = train_test_split(X, y, test_size=0.5, random_state=0)

    boot = BootstrapRegressor(
        SPQRxRegressor(),
        n_resamples=options.resamples,
        n_jobs=options.n_jobs,
        random_state=0,
    ).fit(X, y)
    check = boot.estimator_.validation_
    print(f"NLL out of fold: {-check.score:.3f}; ignoring X: {-check.blind_score:.3f}")

    price = boot.predict_distribution(X_test).layer_mean(ATTACHMENT, LIMIT)
    paid = np.clip(y_test.to_numpy() - ATTACHMENT, 0, LIMIT)
    rank = price.argsort().argsort() / len(price)
    bands = {
        "all": rank >= 0,
        "lowest 50%": rank < 0.5,
        "next 30%": (rank >= 0.5) & (rank < 0.8),
        "next 15%": (rank >= 0.8) & (rank < 0.95),
        "highest 5%": rank >= 0.95,
    }

    def by_band(values):
        return [values[rows].mean() for rows in bands.values()]

    low, high = boot.confidence_interval(
        X_test, lambda dist: by_band(dist.layer_mean(ATTACHMENT, LIMIT)), level=0.9
    )
    table = pd.DataFrame(
        {"price": by_band(price), "low": low, "high": high}, list(bands)
    )
    table["paid"] = by_band(paid)
    table["error"] = [paid[rows].std() / np.sqrt(rows.sum()) for rows in bands.values()]
    table["blind"] = np.clip(y - ATTACHMENT, 0, LIMIT).mean()
    print(f"The layer {LIMIT} xs {ATTACHMENT}, per claim, on {len(paid):,} new claims:")
    print(table.round(2).to_string())
    if options.figure:
        draw(table, options.figure)


if __name__ == "__main__":
    main()
