"""Where the knots go, and the spline weights that fit y without covariates."""

import numpy as np
from scipy import special

from ..distributions._numerics import Floats
from ..distributions._spline import basis_values

KNOT_RULES = ("tail", "quantile", "uniform")
_MAX_ROWS = 50_000
_ROWS_BEYOND = 8  # the outermost inner knots
_EM_STEPS = 10


def _tail_levels(K: int, n_rows: int) -> Floats:
    """Return levels that are evenly spaced in a mix of probability and log-odds."""
    reach = max(np.log(n_rows / _ROWS_BEYOND), 1.0)
    log_odds = np.linspace(-reach, reach, 513)
    levels = special.expit(log_odds)
    position = levels + log_odds / (2 * reach)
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


def marginal_weights(z: Floats, weight: Floats, knots: Floats) -> Floats:
    """Fit the weights by a few EM steps; a pseudo-count keeps them all positive."""
    if len(z) > _MAX_ROWS:
        rows = np.argsort(z)[:: len(z) // _MAX_ROWS]
        z, weight = z[rows], weight[rows]
    K = len(knots) + 1
    index, values = basis_values(knots, z)
    weights = np.full(K, 1 / K)
    for _ in range(_EM_STEPS):
        shares = values * weights[index]
        shares *= (weight / shares.sum(axis=1))[:, None]
        counts = np.bincount(index.ravel(), shares.ravel(), K) + 0.5
        weights = counts / counts.sum()
    return weights
