"""How much likelier and hotter warming has made Dijon's hottest day of 2003.

The data are the annual maxima of temperature in the R package NSGEV, and NASA's global
temperature. A GEV that shifts with the latter is fitted too. Needs the extras "data"
and "plot".
"""

import argparse

import gev_regression
import numpy as np
import pandas as pd
import public_data
from matplotlib.figure import Figure
from scipy import optimize

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

EVENT, TODAY = 2003, 2023
COOLER = 1.2  # °C: the warming since the late nineteenth century
FURTHER = np.linspace(0, 0.6, 30)  # an assumed warming over a life of 30 years
RISK = 0.1  # of passing the design life level within that life
PERIODS = np.geomspace(1.1, 1000, 60)


def attribute(dist, event):
    """Return the probability ratio and the change in intensity of an event."""
    today, past = dist.sf(event)
    with np.errstate(divide="ignore", invalid="ignore"):  # a bounded tail may end below
        return np.array([today / past, event - dist.isf(today)[1]])


def by_spqrx(boot, climates, life, event):
    """Return the three answers, as rows of an estimate and its 95% interval."""
    questions = [
        (climates, lambda dist: attribute(dist, event)),
        (life, lambda dist: dist.maximum().isf(RISK)),
    ]
    return np.vstack(
        [
            np.column_stack(
                [ask(boot.predict_distribution(X)), *boot.confidence_interval(X, ask)]
            )
            for X, ask in questions
        ]
    )


def by_gev(gev, resamples, climates, life, event):
    """Return the same for the shifted GEV."""

    def answers(law):
        years = law(life[:, 0])
        level = optimize.brentq(lambda y: years.cdf(y).prod() - (1 - RISK), 0, 1000)
        return [*attribute(law(climates[:, 0]), event), level]

    found = [answers(law) for law in resamples]
    ends = np.nanquantile(found, [0.025, 0.975], axis=0, method="nearest")
    return np.column_stack([answers(gev), *ends])


def draw(boot, gev, warming, heat, climates, path):
    figure = Figure((9, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    grid = np.linspace(climates[1, 0], climates[0, 0] + FURTHER[-1], 100)
    left.axvspan(warming.max(), grid[-1], color="0.94", label="beyond the record")
    left.plot(warming, heat, "k.", ms=4)
    left.annotate(f" {EVENT}", (warming[EVENT], heat[EVENT]), va="top")
    for level, name, colour in (0.99, "100-year level", "C1"), (0.5, "median", "C2"):
        left.plot(grid, boot.predict(grid[:, None], level), colour, label=name)
        left.plot(grid, gev(grid).ppf(level), colour, ls="--", lw=1)
    left.set(xlabel="Global temperature over 1951 to 1980 (°C)", xlim=grid[[0, -1]])
    left.set_ylabel("Hottest day of the year at Dijon (°C)")
    left.plot([], [], "k--", lw=1, label="shifted GEV")
    left.legend(loc="upper left")

    def levels(dist):
        return dist.isf(1 / PERIODS[:, None]).T

    ours, theirs = (
        levels(boot.predict_distribution(climates)),
        levels(gev(climates[:, 0])),
    )
    low, high = boot.confidence_interval(climates, levels)
    for i, (name, colour) in enumerate([(TODAY, "C3"), (f"{COOLER} °C cooler", "C0")]):
        right.fill_between(PERIODS, low[i], high[i], color=colour, alpha=0.15, lw=0)
        right.plot(PERIODS, ours[i], colour, label=f"{name}, with 95% interval")
        right.plot(PERIODS, theirs[i], colour, ls="--", lw=1)
    right.plot([], [], "k--", lw=1, label="shifted GEV")
    right.axhline(heat[EVENT], color="k", ls=":", lw=1, label=f"the heat of {EVENT}")
    right.set(xlabel="Return period (years)", xscale="log", xlim=PERIODS[[0, -1]])
    right.legend(loc="upper left")
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-home", help="folder that holds climate/")
    parser.add_argument("--figure", help="also draw the study, into this file")
    parser.add_argument("--resamples", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--n-jobs", type=int, default=2)
    options = parser.parse_args()

    heat, world = public_data.dijon(options.data_home)
    x, y, event = world[heat.index].to_numpy(), heat.to_numpy(), heat[EVENT]
    climates = world[TODAY] - np.array([[0], [COOLER]])
    life = world[TODAY] + FURTHER[:, None]

    boot = BootstrapRegressor(
        SPQRxRegressor(tail_features=[]),  # one xi in all climates, as the GEV has
        n_resamples=options.resamples,
        n_jobs=options.n_jobs,
        random_state=options.seed,
    ).fit(x[:, None], y)
    gev = gev_regression.fit(x, y)
    resamples = gev_regression.resamples(x, y, options.resamples)
    found = {
        "SPQRx": by_spqrx(boot, climates, life, event),
        "Shifted GEV": by_gev(gev, resamples, climates, life, event),
    }
    names = ["probability ratio", "change in intensity", "design life level"]
    table = {
        model: ["{:.1f} ({:.1f}, {:.1f})".format(*row) for row in rows]
        for model, rows in found.items()
    }
    print(
        f"{event} °C in {TODAY} and in a world {COOLER} °C cooler, with 95% intervals:"
    )
    print(pd.DataFrame(table, names).to_string())
    if options.figure:
        draw(boot, gev, world[heat.index], heat, climates, options.figure)


if __name__ == "__main__":
    main()
