"""100-year levels of daily rain at Colorado stations, with intervals.

The data are from Youngman's R package evgam, and cover April to October. Rain on one
day tells about the next, and about the next station. So whole years are held out and
resampled. The fit warns of point masses, as some gauges count in tenths of an inch;
that rounding is far below the levels sought. Needs the extras "data" and "plot".

The 100-year level is passed on one day in 100 years, on average. Where wet days come in
runs, one storm can pass it twice, so storms that pass it are somewhat rarer than that:
as a level for the annual maximum it errs on the high side.
"""

import argparse

import numpy as np
import pandas as pd
import public_data
from matplotlib.figure import Figure

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor, metrics


def load(data_home, n_stations):
    tables = public_data.read("COprcp.rda", data_home)
    days, stations = tables["COprcp"], tables["COprcp_meta"].reset_index(drop=True)
    days = days[days.meta_row <= n_stations]
    X = stations.loc[days.meta_row - 1, ["name", "lon", "lat", "elev"]]
    X = X.reset_index(drop=True).assign(date=pd.to_datetime(days.date.values, unit="D"))
    return X, days.prcp.to_numpy()


def draw(table, path):
    figure = Figure((8, 4.2), layout="constrained")
    ax = figure.subplots()
    ax.vlines(table.elev, table.low, table.high, alpha=0.5)
    ax.plot(table.elev, table.level, "o", ms=4, label="100-year level, 90% interval")
    ax.plot(table.elev, table.record, "C1x", label="wettest day on record")
    ax.set(
        xlabel="Elevation of the station (m)", ylabel="Daily rain (mm)", ylim=(0, None)
    )
    ax.legend()
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder of COprcp.rda")
    parser.add_argument("--figure", help="also draw the levels, into this file")
    parser.add_argument(
        "--stations", type=int, default=64, help="use the first so many"
    )
    parser.add_argument("--resamples", type=int, default=20)
    parser.add_argument("--n-jobs", type=int, default=2)
    options = parser.parse_args()

    X, y = load(options.data_home, options.stations)
    years = X.date.dt.year
    boot = BootstrapRegressor(
        SPQRxRegressor(zero_mass=True, n_jobs=options.n_jobs),
        n_resamples=options.resamples,
        n_jobs=options.n_jobs,
        random_state=0,
    ).fit(X, y, groups=years)
    check = boot.estimator_.validation_
    print(f"{len(y):,} days, {np.mean(y == 0):.0%} of them dry")
    print(f"NLL out of fold: {-check.score:.3f}; ignoring X: {-check.blind_score:.3f}")

    # One season from the middle of the record stands for the days of a year.
    season = pd.DataFrame({"date": np.unique(X.date[years == int(years.median())])})
    table = X.drop(columns="date").drop_duplicates().set_index("name", drop=False)
    for name in table.index:
        days = table.loc[[name], X.columns[:-1]].merge(season, how="cross")
        level, *resampled = (
            metrics.return_levels(model, days, 100, pooled=True)
            for model in (boot, *boot.estimators_)
        )
        table.loc[name, ["level", "low", "high"]] = (
            level,
            *np.quantile(resampled, [0.05, 0.95]),
        )
    table["record"] = pd.Series(y).groupby(X.name).max()
    print(
        table.nlargest(5, "level")[["elev", "level", "low", "high", "record"]].round()
    )
    above = np.sum(y > table.level[X.name].to_numpy())
    print(f"{above} days passed their level; {len(y) / len(season) / 100:.0f} should.")
    if options.figure:
        draw(table, options.figure)


if __name__ == "__main__":
    main()
