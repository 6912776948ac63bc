"""Where the knots go, and the spline weights that fit y without covariates."""

import numpy as np
from scipy import special

from ..distributions._numerics import Floats
from ..distributions._spline import basis_values, basis_widths

KNOT_RULES = ("tail", "quantile", "uniform")
_MAX_ROWS = 50_000
TUNE = {"share": 0.5, "rows": 3.0, "em": 10, "order": 3, "aic": 2.0}


def _tail_levels(K: int, n_rows: int) -> Floats:
    """Return levels that are evenly spaced in a mix of probability and log-odds."""
    reach = max(np.log(n_rows / TUNE["rows"]), 1.0)
    log_odds = np.linspace(-reach, reach, 513)
    levels = special.expit(log_odds)
    position = (1 - TUNE["share"]) * levels + TUNE["share"] * log_odds / (2 * reach)
    if K - 3 < 8:  # too few to spend one on each extreme
        even = np.linspace(position[0], position[-1], K - 1)[1:-1]
    else:
        even = np.linspace(position[0], position[-1], K - 3)
    return np.interp(even, position, levels)


def place_knots(
    z: Floats, weight: Floats, ends: tuple[float, float], K: int, rule: str
) -> Floats:
    """Return K - 1 strictly increasing knots, from one end to the other."""
    if rule == "uniform":
        inner = np.linspace(*ends, K - 1)[1:-1]
    else:
        values, group = np.unique(z, return_inverse=True)
        # Capped, a tied value cannot draw several knots onto itself.
        mass = np.minimum(np.bincount(group, weight), weight.sum() / K)
        position = np.append(0.0, np.cumsum(mass[:-1] + mass[1:]))
        levels = np.linspace(0, 1, K - 1)[1:-1]
        if rule == "tail":
            levels = _tail_levels(K, len(z))
        inner = np.interp(levels * position[-1], position, values)
    knots = np.concatenate([ends[:1], inner, ends[1:]])
    if not (np.diff(knots) > 0).all():
        raise ValueError(
            f"The values of y are too close together for K={K} in floating point. "
            "Subtract a constant from y, or lower K."
        )
    return knots


def _smoothed(counts: Floats, widths: Floats) -> Floats:
    """Return weights whose log-density is smooth from one basis function to the next.

    This is a Poisson regression with a difference penalty, whose strength minimises
    AIC. The first and last function stretch to the ends, so they stay free.
    """
    K = len(counts)
    difference = np.diff(np.eye(K)[1:-1], TUNE["order"], axis=0)
    roughness, offset = difference.T @ difference, np.log(widths)
    log_density, best, least = np.log(counts) - offset, counts, np.inf
    for strength in 4.0 ** np.arange(-2, 11):
        for _ in range(6):
            fitted = np.exp(log_density + offset)
            curvature = np.diag(fitted) + strength * roughness
            slope = counts - fitted - strength * roughness @ log_density
            log_density += np.clip(np.linalg.solve(curvature, slope), -2, 2)
        fitted = np.exp(log_density + offset)
        freedom = np.trace(np.linalg.solve(curvature, np.diag(fitted)))
        aic = 2 * special.kl_div(counts, fitted).sum() + TUNE["aic"] * freedom
        if aic < least:
            best, least = fitted, aic
    return best / best.sum()


def marginal_weights(z: Floats, weight: Floats, knots: Floats) -> Floats:
    """Fit the weights by a few EM steps, with a pseudo-count that keeps all positive."""
    if len(z) > _MAX_ROWS:
        rows = np.argsort(z)[:: len(z) // _MAX_ROWS]
        z, weight = z[rows], weight[rows]
    K = len(knots) + 1
    index, values = basis_values(knots, z)
    weights = np.full(K, 1 / K)
    for _ in range(TUNE["em"]):
        shares = values * weights[index]
        shares *= (weight / shares.sum(axis=1))[:, None]
        counts = np.bincount(index.ravel(), shares.ravel(), K) + 0.5
        weights = counts / counts.sum()
    if not TUNE["order"]:
        return weights
    effective = weight.sum() ** 2 / (weight**2).sum()
    return _smoothed(weights * effective, basis_widths(knots))
