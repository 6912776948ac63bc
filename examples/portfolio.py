"""From French motor files to a monotone tariff, and to the year that is 1 in 200.

The data are freMTPL2, from Dutang and Charpentier's CASdatasets; amounts are in euros.
Half of the policies train the models. Needs the extras "data" and "plot".
"""

import argparse

import numpy as np
import pandas as pd
import public_data
from joblib import Parallel, delayed
from matplotlib.figure import Figure
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import GammaRegressor, PoissonRegressor
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, SplineTransformer

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

COVER = 10_000_000  # per claim; the files give none, so this is an assumption
RETENTION = 100_000  # the reinsurer pays the rest of each claim
FIXED = [602, 1128, 1128.12, 1172, 1204]  # the amounts that a first fit warns of
RISING = {"BonusMalus": 1}
N_PORTFOLIOS = 200


def fit_ours(X, years, claims, options):
    """Return a boosted model of the claims per year, and SPQRx for their sizes."""
    counts = claims.groupby(level=0).size().reindex(X.index, fill_value=0)
    rate = HistGradientBoostingRegressor(
        loss="poisson", monotonic_cst=RISING, min_samples_leaf=200, random_state=0
    ).fit(X, counts / years, sample_weight=years)
    sizes = BootstrapRegressor(
        SPQRxRegressor(monotonic_cst=RISING, point_masses=FIXED),
        n_resamples=options.resamples,
        n_jobs=options.n_jobs,
        random_state=0,
    ).fit(X.loc[claims.index], claims, groups=claims.index)
    return rate, sizes


def fit_glm(X, years, claims, train):
    """Return each policy's frequency and mean claim, and the gamma's shape."""
    front = make_column_transformer(
        (SplineTransformer(4, knots="quantile"), ["DrivAge", "VehAge"]),
        (FunctionTransformer(np.log), ["BonusMalus", "Density", "VehPower"]),
        (OneHotEncoder(), ["Area", "VehBrand", "VehGas", "Region"]),
        sparse_threshold=0,
    )
    design = front.fit(X[train]).transform(X).astype(float)
    counts = claims.groupby(level=0).size().reindex(X.index, fill_value=0)
    rate = PoissonRegressor(alpha=1e-5, solver="newton-cholesky")
    rate.fit(design[train], (counts / years)[train], sample_weight=years[train])
    rows = design[X.index.get_indexer(claims.index)]
    size = GammaRegressor(alpha=0.1, solver="newton-cholesky").fit(rows, claims)
    pearson = np.mean((claims / size.predict(rows) - 1) ** 2)
    return rate.predict(design) * years.to_numpy(), size.predict(design), 1 / pearson


def glm_totals(frequency, mean, shape, n_years, rng):
    """Simulate years of the GLM; return the gross and the net total of each."""
    edges, totals = frequency.cumsum(), []
    for number in rng.poisson(edges[-1], n_years):
        rows = np.searchsorted(edges, np.sort(rng.uniform(0, edges[-1], number)))
        sizes = rng.gamma(shape, mean[rows] / shape)
        totals.append([np.minimum(sizes, cap).sum() for cap in (COVER, RETENTION)])
    return np.transpose(totals)


def pit_values(model, X, frequency, glm, paid, seed):
    """Return the chance of a total up to that paid: by our model, and by the GLM."""
    ours = model.predict_distribution(X).total(frequency, limit=COVER).cdf(paid)
    simulated = glm_totals(*glm, 2000, np.random.default_rng(seed))[0]
    return ours, np.mean(simulated <= paid)


def one_in_200(dist, frequency):
    return [dist.total(frequency, limit=cap).ppf(0.995) for cap in (COVER, RETENTION)]


def draw(tariff, pits, path):
    figure = Figure((9, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.fill_between(tariff.columns, *tariff.quantile([0.1, 0.9]).values, alpha=0.2)
    left.plot(tariff.median(), label="median policy, and the central 80%")
    left.legend()
    for name in pits:
        right.plot(np.sort(pits[name]), np.linspace(0, 1, len(pits)), label=name)
    left.set(xlabel="Bonus-malus level", ylabel="Premium for a year (euros)")
    left.set_ylim(0)
    right.axline((0, 0), slope=1, c="grey", ls=":", label="calibrated")
    right.set(xlabel="PIT value of a held-out total", ylabel="Share of portfolios")
    right.legend()
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder that holds motor/")
    parser.add_argument("--figure", help="also draw the tariff, into this file")
    parser.add_argument("--policies", type=int, help="use so many, drawn at random")
    parser.add_argument("--portfolios", type=int, default=N_PORTFOLIOS)
    parser.add_argument("--resamples", type=int, default=40)
    parser.add_argument("--n-jobs", type=int, default=2)
    options = parser.parse_args()

    policies, claims = public_data.motor(options.data_home)
    policies = policies.sample(options.policies or len(policies), random_state=0)
    X = policies.drop(columns=["ClaimNb", "Exposure"]).astype({"VehGas": "category"})
    X = X.astype(dict.fromkeys(X.select_dtypes("number"), float))
    years, train = policies.Exposure, np.arange(len(X)) % 2 == 0
    seen = claims[claims.index.isin(X.index[train])]
    rate, sizes = fit_ours(X[train], years[train], seen, options)
    check = sizes.estimator_.validation_
    print(f"NLL out of fold: {-check.score:.3f}; ignoring X: {-check.blind_score:.3f}")

    dist, frequency = sizes.predict_distribution(X), rate.predict(X) * years.to_numpy()
    *glm, shape = fit_glm(X, years, seen, train)
    premium = {"SPQRx": frequency * dist.layer_mean(0, COVER), "GLM": glm[0] * glm[1]}
    paid = claims.clip(upper=COVER).groupby(level=0).sum()
    paid = paid.reindex(X.index, fill_value=0).to_numpy()
    blind = years * paid[train].sum() / years[train].sum()
    sums = {name: own[~train].sum() for name, own in premium.items()}
    sums |= {"ignoring X": blind[~train].sum(), "paid": paid[~train].sum()}
    print("\nHeld-out policies, in millions:")
    print((pd.Series(sums) / 1e6).round(1).to_string())

    # A few thousand policies, with the whole portfolio's number of claims, serve here.
    some = frequency[:3000] * frequency.sum() / frequency[:3000].sum()
    ends = sizes.confidence_interval(X[:3000], lambda d: one_in_200(d, some), 0.9)
    simulated = glm_totals(*glm, shape, 4000, np.random.default_rng(0))
    table = {"SPQRx": one_in_200(dist, frequency), "low": ends[0], "high": ends[1]}
    table["GLM"] = np.quantile(simulated, 0.995, axis=1)
    print(f"\nThe 0.995 quantile of the total of {len(X):,} policies, in millions:")
    print((pd.DataFrame(table, ["gross", "net"]) / 1e6).round(1).to_string())

    held_out = np.array_split(np.flatnonzero(~train), options.portfolios)
    pits = Parallel(options.n_jobs)(
        delayed(pit_values)(
            *(sizes.estimator_, X.iloc[rows], frequency[rows]),
            *((glm[0][rows], glm[1][rows], shape), paid[rows].sum(), seed),
        )
        for seed, rows in enumerate(held_out)
    )
    pits = pd.DataFrame(pits, columns=list(premium))
    print(f"\nTotals of {len(pits)} held-out portfolios:")
    for name, own in pits.items():
        p_value, above = stats.kstest(own, "uniform").pvalue, np.sum(own > 0.95)
        print(
            f"{name}: uniform with p = {p_value:.2g}; {above} above the 0.95 quantile"
        )

    tariff = {}
    for level in range(50, 151, 10):
        moved = X[:2000].assign(BonusMalus=float(level))
        size = sizes.predict_distribution(moved).layer_mean(0, COVER)
        tariff[level] = rate.predict(moved) * size
    tariff = pd.DataFrame(tariff)
    falls = np.sum(np.diff(tariff, axis=1) < -1e-6)
    print(f"\nPremiums that fall as the bonus-malus level rises: {falls}")
    if options.figure:
        draw(tariff, pits, options.figure)


if __name__ == "__main__":
    main()
