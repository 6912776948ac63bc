"""Task C1 of the EVA 2023 data challenge, with the default estimator on the raw table.

The task: the 0.9999 quantile of Y at 100 rows, with 50% intervals, from 21,000 rows
with gaps. Data by Rohrbeck, Simpson and Tawn, doi:10.15125/BATH-01399, CC BY 4.0.
Needs the extra "data".
"""

import argparse

import numpy as np
import pandas as pd
import public_data

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

LEVEL = 0.9999
# The teams' published answers, scored against the truth that came out later.
TEAMS = {"genEVA (EQRN)": (7.79, 30), "Yahabe (evgam)": (9.92, 36)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder of the challenge's three files")
    parser.add_argument("--resamples", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=2)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0])
    options = parser.parse_args()

    train, test, truth = (
        public_data.read(name, options.data_home)
        for name in ("Amaurot.csv", "AmaurotTestSet.csv", "TruthC1.csv")
    )
    X, y, truth = train.drop(columns="Y"), train["Y"], truth["x"].to_numpy()
    rows, blind = {}, (np.zeros((len(X), 1)), np.zeros((len(test), 1)))
    fits = [(f"SPQRx, seed {seed}", X, test[X.columns], seed) for seed in options.seeds]
    for name, fitted, new, seed in [*fits, ("SPQRx, ignoring X", *blind, 0)]:
        boot = BootstrapRegressor(
            SPQRxRegressor(),
            n_resamples=options.resamples,
            n_jobs=options.n_jobs,
            random_state=seed,
        ).fit(fitted, y)
        low, high = boot.confidence_interval(new, lambda d: d.ppf(LEVEL), level=0.5)
        error = boot.predict(new, LEVEL) - truth
        covered = np.sum((low <= truth) & (truth <= high))
        rows[name] = np.abs(error).mean(), covered, np.mean(high - low), error.mean()
    columns = ["MAE", "rows covered", "mean width", "mean error"]
    table = pd.DataFrame.from_dict(rows | TEAMS, orient="index", columns=columns)
    print(table.round(2).to_string(na_rep="unknown"))


if __name__ == "__main__":
    main()
