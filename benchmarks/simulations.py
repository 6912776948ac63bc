"""Errors of quantiles on the paper's simulated designs."""

import argparse
from operator import itemgetter
from typing import Any

import harness
import numpy as np
from scipy import stats

from sklearn_spqrx import DeepGPRegressor, SPQRRegressor, SPQRxRegressor, datasets
from sklearn_spqrx.distributions import GeneralizedPareto
from sklearn_spqrx.metrics import iwd, tail_iwd

DESIGNS = {
    "log-normal": datasets.make_lognormal,
    "Lomax": datasets.make_lomax,
    "bounded": datasets.make_bounded_gp,
}
# From the tables of arXiv:2504.19994. First p_a, p_b and c1 of the row with K = 25 and
# n_h = 32. Then, for IWD and for tIWD: that row's SPQR, SPQRx and deep GP, and the
# best cell of any row and method.
PAPER: dict[tuple[str, int], Any] = {
    ("log-normal", 1000): (
        (0.9, 0.999, 5),
        (3.50, 3.28, None, 2.84),
        (9.02, 9.11, 17.6, 9.02),
    ),
    ("log-normal", 10_000): (
        (0.9, 0.99, 25),
        (1.03, 0.91, None, 0.91),
        (10.1, 6.55, 9.45, 6.16),
    ),
    ("Lomax", 1000): (
        (0.75, 0.99, 25),
        (0.045, 0.039, None, 0.039),
        (3.76, 3.14, 2.46, 2.46),
    ),
    ("Lomax", 10_000): (
        (0.75, 0.99, 25),
        (0.039, 0.037, None, 0.037),
        (4.43, 1.33, 2.20, 1.33),
    ),
    ("bounded", 1000): (
        (0.75, 0.99, 5),
        (0.055, 0.054, None, 0.054),
        (0.68, 0.66, 0.62, 0.62),
    ),
    ("bounded", 10_000): (
        (0.75, 0.99, 25),
        (0.046, 0.046, None, 0.044),
        (0.74, 0.62, 0.33, 0.33),
    ),
}
N_TEST = 2000


class ConstantGP:
    """One GP from 0 for every row, by maximum likelihood."""

    def fit(self, X: Any, y: Any) -> "ConstantGP":
        self.xi, _, self.sigma = stats.genpareto.fit(y, 0.1, floc=0)
        return self

    def predict_distribution(self, X: Any) -> GeneralizedPareto:
        return GeneralizedPareto(np.zeros(len(X)), self.sigma, self.xi)


def measure_paper(design: str, n: int, method: str, seed: int) -> list[float | None]:
    """Return IWD, tIWD, and the IWD over the levels 0.05 to 0.95."""
    (p_a, p_b, c1), seeded = PAPER[design, n][0], {"random_state": seed}
    blend = {"p_a": p_a, "p_b": p_b, "c1": c1, **seeded}
    model = {
        "SPQRx": SPQRxRegressor(**seeded),
        "GP ignoring X": ConstantGP(),
        "SPQR as_published": SPQRRegressor.as_published(**seeded),
        "SPQRx as_published": SPQRxRegressor.as_published(**blend),
        "SPQRx, authors' batches": SPQRxRegressor.as_published(
            batch_size="auto", patience="auto", **blend
        ),
        "deep GP": DeepGPRegressor(p_a=p_a, **seeded),
    }[method]
    data = DESIGNS[design](n + N_TEST, random_state=seed)
    model.fit(data.data[:n], data.target[:n])
    test = model, data.data[n:], data.true_quantiles
    if method == "deep GP":
        return [None, tail_iwd(*test), None]
    levels = np.arange(1, 20) / 20
    found = model.predict_distribution(test[1]).ppf(levels[:, None]).T
    central = np.abs(found - data.true_quantiles(test[1], levels)).mean()
    return [iwd(*test), tail_iwd(*test), central]


def _paper_cells(methods: list[str], seeds: range, options: Any) -> Any:
    cases = [(*cell, m, seed) for seed in seeds for cell in PAPER for m in methods]
    found = harness.run_cases("paper", measure_paper, cases, options)
    return lambda cell, method, i: [found[(*cell, method, seed)][i] for seed in seeds]


def paper(options: argparse.Namespace) -> None:
    """The defaults on the paper's designs, beside its best cell."""
    methods, ratios, rows = ["SPQRx", "GP ignoring X"], [], []
    values = _paper_cells(methods, harness.seeds(options, 20, 6), options)
    for i, metric in enumerate(["IWD", "tIWD"]):
        for cell in PAPER:
            best = PAPER[cell][1 + i][-1]
            ratios.append(np.median(values(cell, "SPQRx", i)) / best)
            found = [harness.median_and_error(values(cell, m, i)) for m in methods]
            label = f"{cell[0]}, {cell[1]:,}"
            rows.append([label, metric, *found, best, f"{ratios[-1]:.2f}"])
    harness.print_table(["Design, n", "Error", *methods, "Paper's best", "Ratio"], rows)
    print(f"Geometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3f}\n")


def published(options: argparse.Namespace) -> None:
    """The paper's own recipes, beside its figures for them."""
    methods = [
        "SPQR as_published",
        "SPQRx as_published",
        "SPQRx, authors' batches",
        "deep GP",
    ]
    values = _paper_cells(methods, harness.seeds(options, 6, 1), options)
    rows = []
    for metric, i, theirs in (
        ("IWD", 0, 1),
        ("IWD, 0.05 to 0.95", 2, 1),
        ("tIWD", 1, 2),
    ):
        for cell in PAPER:
            found = [
                f"{harness.median_and_error(values(cell, m, i))}, *{figure:g}*"
                if figure
                else "none"
                for m, figure in zip(
                    methods, itemgetter(0, 1, 1, 2)(PAPER[cell][theirs]), strict=True
                )
            ]
            rows.append([f"{cell[0]}, {cell[1]:,}", metric, *found])
    harness.print_table(["Design, n", "Error", *methods], rows)
