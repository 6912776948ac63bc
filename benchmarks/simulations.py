"""IWD and tIWD on the paper's three designs, beside the paper's figures."""

from typing import Any

import numpy as np
from harness import parser, print_table, run_cases

from sklearn_spqrx import DeepGPRegressor, SPQRRegressor, SPQRxRegressor, datasets
from sklearn_spqrx.metrics import iwd, tail_iwd

DESIGNS = {
    "log-normal": datasets.make_lognormal,
    "Lomax": datasets.make_lomax,
    "bounded": datasets.make_bounded_gp,
}
METHODS = ("SPQR as_published", "SPQRx as_published", "deep GP", "SPQRx defaults")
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
N_TEST = 5000


def measure(design: str, n: int, method: str, seed: int) -> list[float | None]:
    """Return IWD and tIWD for one data set. Tuning uses seeds from 1000 up."""
    p_a, p_b, c1 = PAPER[design, n][0]
    model = {
        "SPQR as_published": SPQRRegressor.as_published(),
        "SPQRx as_published": SPQRxRegressor.as_published(p_a=p_a, p_b=p_b, c1=c1),
        "deep GP": DeepGPRegressor(p_a=p_a),
        "SPQRx defaults": SPQRxRegressor(),
    }[method]
    data = DESIGNS[design](n + N_TEST, random_state=seed)
    model.set_params(random_state=seed).fit(data.data[:n], data.target[:n])
    test = model, data.data[n:], data.true_quantiles
    return [None if method == "deep GP" else iwd(*test), tail_iwd(*test)]


def summary(values: list[Any], paper: float | None) -> str:
    if values[0] is None:
        return "none"
    low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
    ours = f"{median:#.3g} ({low:#.3g}–{high:#.3g})"
    return ours if paper is None else f"{ours}, *{paper:g}*"


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS)
    options = arguments.parse_args()
    methods = [method for method in METHODS if method in options.methods]
    cells = [("Lomax", 1000)] if options.quick else list(PAPER)
    seeds = {m: 1 if options.quick else 10 if "published" in m else 40 for m in methods}
    cases = [
        (*cell, method, seed)
        for seed in range(max(seeds.values()))
        for cell in cells
        for method in methods
        if seed < seeds[method]
    ]
    found = run_cases("simulations", measure, cases, options)

    ratios = []
    for i, metric in enumerate(["IWD", "tIWD"]):
        rows = []
        for cell in cells:
            *paper, best = PAPER[cell][1 + i]
            row = [f"{cell[0]}, {cell[1]:,}"]
            for method in methods:
                values = [found[(*cell, method, s)][i] for s in range(seeds[method])]
                row.append(summary(values, [*paper, None][METHODS.index(method)]))
            ratios.append(np.median(values) / best)
            rows.append([*row, best, f"{ratios[-1]:.2f}"])
        print_table([metric, *methods, "Paper's best", "Ratio"], rows)
    print(f"Geometric mean of the ratios: {np.exp(np.log(ratios).mean()):.3f}")


if __name__ == "__main__":
    main()
