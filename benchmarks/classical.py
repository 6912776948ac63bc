"""The textbook fits of extreme values, set up as a hydrologist would."""

from typing import Any

import numpy as np
from scipy import optimize, special, stats


def gev_by_l_moments(y: Any) -> Any:
    """Return the GEV that has the sample's first three L-moments (Hosking, 1985)."""
    y, ranks, n = np.sort(y), np.arange(len(y)), len(y)
    b0, b1 = y.mean(), np.mean(y * ranks / (n - 1))
    b2 = np.mean(y * ranks * (ranks - 1) / ((n - 1) * (n - 2)))
    c = (2 * b1 - b0) / (3 * b2 - b0) - np.log(2) / np.log(3)
    k = 7.859 * c + 2.9554 * c**2  # minus xi
    scale = (2 * b1 - b0) * k / ((1 - 2**-k) * special.gamma(1 + k))
    return stats.genextreme(k, b0 - scale * (1 - special.gamma(1 + k)) / k, scale)


def _profile(loss: Any, guess: float, rest: list[float], level: float) -> list[float]:
    """Return the best value, and the ends of its profile likelihood interval.

    ``loss(value, others)`` is minus the log-likelihood; the others start at ``rest``.
    """

    def least(value: float) -> float:
        found = optimize.minimize(
            lambda others: min(loss(value, others), 1e12), rest, method="Nelder-Mead"
        )
        return found.fun

    best = optimize.minimize_scalar(least, bounds=(0.8 * guess, 1.25 * guess))
    limit, ends = best.fun + stats.chi2.ppf(level, 1) / 2, []
    for factor in (0.98, 1.05):
        inner = best.x
        while least(inner * factor) < limit:
            inner *= factor
        ends.append(optimize.brentq(lambda x: least(x) - limit, inner, inner * factor))
    return [best.x, *ends]


def gev_level(y: Any, chance: float, level: float = 0.95) -> list[float]:
    """Return the value passed with this chance, by maximum likelihood; its interval."""
    start = gev_by_l_moments(y)

    def loss(value: float, others: Any) -> float:
        k, scale = others[0], np.exp(others[1])
        loc = value - scale * stats.genextreme.isf(chance, k)
        return -stats.genextreme.logpdf(y, k, loc, scale).sum()

    rest = [start.args[0], np.log(start.args[2])]
    return _profile(loss, start.isf(chance), rest, level)


def gp_level(y: Any, threshold: float, chance: float, level: float = 0.95) -> Any:
    """The same for a GP over a threshold, whose rate is taken as known."""
    excess = y[y > threshold] - threshold
    beyond = chance * len(y) / len(excess)
    xi, _, scale = stats.genpareto.fit(excess, 0.1, floc=0)

    def loss(value: float, others: Any) -> float:
        own = (value - threshold) / stats.genpareto.isf(beyond, others[0])
        return -stats.genpareto.logpdf(excess, others[0], 0, own).sum()

    return _profile(
        loss, threshold + stats.genpareto.isf(beyond, xi, 0, scale), [xi], level
    )


def textbook_quantile(y: Any, chance: Any, most_xi: float = np.inf) -> Any:
    """Return the value passed with this chance, by a GP on the n^(2/3) largest values.

    Its xi is the mode under a normal prior with mean 0.1 and deviation 0.3.
    """
    threshold = np.sort(y)[-round(len(y) ** (2 / 3)) - 1]
    excess = y[y > threshold] - threshold
    unit = excess.mean()

    def loss(parameters: Any) -> float:
        xi, scale = parameters[0], unit * np.exp(parameters[1])
        rise = xi * excess / scale
        if rise.min() <= -1 or xi <= -1:
            return 1e12
        fit = len(excess) * np.log(scale) + (1 + 1 / xi) * np.log1p(rise).sum()
        return fit + ((xi - 0.1) / 0.3) ** 2 / 2

    start = {"initial_simplex": [[0.1, 0], [0.21, 0], [0.1, -0.2]]}
    xi, log_scale = optimize.minimize(
        loss, [0.1, 0], method="Nelder-Mead", options=start
    ).x
    if xi > most_xi:
        fit = optimize.minimize_scalar(lambda x: loss([most_xi, x]), bounds=(-3, 3))
        xi, log_scale = most_xi, fit.x
    beyond = chance * len(y) / len(excess)
    return stats.genpareto.isf(beyond, xi, threshold, unit * np.exp(log_scale))
