"""Projections from short records, the coming year of panels, and false alarms."""

import argparse
from typing import Any

import beyond_record
import gev_regression
import harness
import numpy as np
import pandas as pd
from scipy import stats

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor

LEVELS = [0.5, 0.99]
ENDS = np.array([[1.0], [1.5]])  # of the record, and half its range on
# Heat shifts, and has a bounded tail; rain scales, and has a heavy one.
LAWS = {
    "shift": lambda g: stats.genextreme(0.2, 32 + 3 * g, 1.5),
    "scale": lambda g: stats.genextreme(-0.1, *np.multiply.outer([40, 10], 1.5**g)),
}


def _change(dist: Any) -> Any:
    return np.diff([np.ravel(dist.ppf(level)) for level in LEVELS])[:, 0]


def measure_change(form: str, seed: int, resamples: int) -> dict[str, Any]:
    """Return the change in both levels, and its 90% intervals: ours, and the GEV's."""
    rng = np.random.default_rng(seed)
    g = np.linspace(0, 1, rng.integers(60, 121)) ** rng.uniform(1, 3)
    y, scales = LAWS[form](g).rvs(random_state=rng), form == "scale"
    model = SPQRxRegressor(random_state=seed).fit(g[:, None], y)
    found = {
        "truth": _change(LAWS[form](ENDS)),
        "ours": _change(model.predict_distribution(ENDS)),
        "theirs": _change(gev_regression.fit(g, y, scales)(ENDS)),
    }
    if resamples:
        boot = BootstrapRegressor(model, n_resamples=resamples, random_state=seed)
        found["our ends"] = boot.fit(g[:, None], y).confidence_interval(
            ENDS, _change, 0.9
        )
        theirs = gev_regression.resamples(g, y, resamples, scales)
        changes = [_change(own(ENDS)) for own in theirs]
        found["their ends"] = np.quantile(changes, [0.05, 0.95], 0, method="hazen")
    return found


def _change_row(form: str, results: list[dict[str, Any]]) -> list[Any]:
    def values(name: str) -> Any:
        return np.array([own[name] for own in results if name in own])

    def text(figures: Any, form: str = ".2f") -> str:
        return "; ".join(f"{figure:{form}}" for figure in figures)

    truth = values("truth")[0]
    ours, theirs = (np.mean((values(x) - truth) ** 2, 0) for x in ("ours", "theirs"))
    ends = values("our ends"), values("their ends")
    return [
        form,
        text(np.sqrt(ours / theirs)),
        f"{np.sum(values('ours')[:, 0] < truth[0] / 10)} of {len(results)}",
        text(np.median(np.ptp(ends[0], axis=1) / np.ptp(ends[1], axis=1), axis=0)),
        *(text(np.mean((x[:, 0] < truth) & (truth < x[:, 1]), 0), ".0%") for x in ends),
    ]


def measure_panel(seed: int) -> list[float]:
    """Return next year's coverage for monthly units, and whether they have a trend."""
    rng = np.random.default_rng(seed)
    n_units, n_months = rng.integers(5, 50), rng.integers(24, 97)
    memory, shared, trend = rng.uniform(0.5, 0.95), rng.uniform(0, 0.5), seed % 2
    weather = beyond_record.autoregression(rng, memory, n_units + 1, n_months + 12)
    y = np.sqrt(shared) * weather[0] + np.sqrt(1 - shared) * weather[1:]
    y += 2 * rng.normal(size=(n_units, 1))
    y += trend * rng.uniform(0.5, 3) * np.arange(n_months + 12) / n_months
    unit, month = np.indices(y.shape).reshape(2, -1)
    X = pd.DataFrame({"unit": pd.Categorical(unit)})
    X["date"] = pd.date_range("2010", periods=n_months + 12, freq="MS")[month]
    y, seen = y.ravel(), month < n_months
    model = SPQRxRegressor(random_state=seed).fit(X[seen], y[seen])
    return [beyond_record.coverage(model, X[~seen], y[~seen]), trend]


def measure_independent(seed: int, is_weighted: bool) -> list[bool]:
    """Return whether independent rows are taken for a series, and for sites."""
    rng = np.random.default_rng(seed)
    n = round(np.exp(rng.uniform(np.log(100), np.log(3000))))
    days = rng.integers(rng.integers(100, 3000), size=n)
    X = beyond_record.dates(days)
    X["size"] = rng.choice(rng.lognormal(size=rng.integers(20, n // 3)), n)
    X["region"] = pd.Categorical(region := rng.integers(rng.integers(2, 20), size=n))
    centre = 0.5 * np.log(X["size"]) + 0.3 * rng.normal(size=20)[region]
    y = rng.lognormal(centre + rng.uniform(0, 1) * days / days.max())
    weight = np.where(rng.random(n) < 0.2, 10.0, 1.0) if is_weighted else None
    model, said = beyond_record.fit(rng, X, y, sample_weight=weight)
    return [model.validation_.held_out == "time", "sites" in said]


def projections(options: argparse.Namespace) -> None:
    """Maxima that follow a covariate, panels, and independent tables."""
    seeds, resamples = harness.seeds(options, 100, 2), 3 if options.quick else 30
    cases = [(form, s, resamples * (s % 8 == 0)) for form in LAWS for s in seeds]
    found = harness.run_cases("changes", measure_change, cases, options)
    header = ["Maxima", "Error over the GEV's", "Flat", "Width over the GEV's"]
    harness.print_table(
        [*header, "Coverage", "The GEV's"],
        [_change_row(x, [found[own] for own in cases if own[0] == x]) for x in LAWS],
    )

    cases = [(seed,) for seed in harness.seeds(options, 40, 2)]
    panels = np.array(
        [*harness.run_cases("panels", measure_panel, cases, options).values()]
    )
    harness.print_table(
        ["Panels", "Coverage of the coming year"],
        [
            [name, harness.mean_and_error(panels[panels[:, 1] == trend, 0], ".1%")]
            for trend, name in enumerate(["without a trend", "with a trend"])
        ],
    )

    rows = []
    for name, is_weighted in {"unweighted": False, "weighted": True}.items():
        cases = [(seed, is_weighted) for seed in harness.seeds(options, 60, 1)]
        found = harness.run_cases("independent", measure_independent, cases, options)
        rows.append([name, len(cases), *np.sum([*found.values()], axis=0)])
    harness.print_table(["Independent tables", "Number", "A series", "Sites"], rows)
