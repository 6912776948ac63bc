"""Has the wettest summer day at 79 Swiss stations changed, if all share their storms?

The data are from the R package SpatialExtremes. Needs the extra "data".
"""

import argparse

import numpy as np
import pandas as pd
import public_data

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

COLUMNS = ["x", "y", "altitude", "year"]


def study(table, groups, options):
    """Return the yearly 100-year levels' range, and the trend with its interval."""
    X, year = table[COLUMNS], table.year
    boot = BootstrapRegressor(
        SPQRxRegressor(),
        n_resamples=options.resamples,
        n_jobs=options.n_jobs,
        random_state=0,
    ).fit(X, table.rain, groups=table[groups])
    levels = pd.Series(boot.predict(X, 0.99)).groupby(year).mean()

    def trend(dist):
        return 1000 * np.polyfit(year, np.log(dist.median()), 1)[0]  # % a decade

    low, high = boot.confidence_interval(X, trend)
    return {
        "100-year level (mm)": f"{levels.min():.0f} to {levels.max():.0f}",
        "% a decade": f"{trend(boot.predict_distribution(X)):.1f}",
        "95% interval": f"{low:.1f} to {high:.1f}",
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder that holds climate/")
    parser.add_argument("--resamples", type=int, default=20)
    parser.add_argument("--n-jobs", type=int, default=2)
    options = parser.parse_args()

    table = public_data.swiss_rain(options.data_home)
    found = {
        " and ".join(groups): study(table, groups, options)
        for groups in (["station"], ["station", "year"])
    }
    print(pd.DataFrame(found).T.to_string())


if __name__ == "__main__":
    main()
