"""How often 90% bootstrap intervals hold the true conditional quantile."""

import numpy as np
from harness import parser, print_table, run_cases

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor, datasets

DESIGNS = {"log-normal": datasets.make_lognormal, "Lomax": datasets.make_lomax}
LEVELS = np.array([0.5, 0.99, 0.999])
N_TEST = 200


def measure(design: str, n: int, n_resamples: int, seed: int) -> list[list[float]]:
    """Return, by level, the share of new rows covered and the relative width."""
    data = DESIGNS[design](n + N_TEST, random_state=seed)
    boot = BootstrapRegressor(
        SPQRxRegressor(), n_resamples=n_resamples, random_state=seed
    ).fit(data.data[:n], data.target[:n])
    X = data.data[n:]
    low, high = boot.confidence_interval(X, lambda d: d.ppf(LEVELS[:, None]), level=0.9)
    truth = data.true_quantiles(X, LEVELS).T
    covered = ((low <= truth) & (truth <= high)).mean(axis=1)
    return [covered.tolist(), np.median((high - low) / truth, axis=1).tolist()]


def main() -> None:
    options = parser(__doc__).parse_args()
    n, n_resamples, n_seeds = (300, 5, 2) if options.quick else (2000, 100, 20)
    cases = [(d, n, n_resamples, seed) for seed in range(n_seeds) for d in DESIGNS]
    found = run_cases("bootstrap_coverage", measure, cases, options)
    rows = []
    for design in DESIGNS:
        results = np.array([found[case] for case in cases if case[0] == design])
        covered, width = results.transpose(1, 2, 0)
        for level, shares, widths in zip(LEVELS, covered, width, strict=True):
            error = shares.std(ddof=1) / np.sqrt(n_seeds)
            coverage = f"{shares.mean():.0%} ± {error:.0%}"
            rows.append([design, level, coverage, f"{np.median(widths):.0%}"])
    print_table(["Design", "Quantile", "Coverage", "Width over true value"], rows)


if __name__ == "__main__":
    main()
