"""The usual model of an attribution study: a GEV that shifts or scales with x."""

import numpy as np
from scipy import optimize, stats


def fit(x, y, scales=False):
    """Return the function from x to its GEV, by maximum likelihood.

    The location is linear in x, or else the location and the scale grow by one factor.
    xi stays within (-0.5, 0.5), where the likelihood is regular and y has a variance.
    """
    centre, unit, mean = np.median(y), np.std(y), np.mean(x)

    def arguments(parameters, x):
        loc, log_scale, slope, xi = parameters
        loc, scale = centre + unit * loc, unit * np.exp(log_scale)
        if scales:
            factor = np.exp(slope * (x - mean) * unit / centre)
            return -xi, loc * factor, scale * factor
        return -xi, loc + unit * slope * (x - mean), scale

    def loss(parameters):
        minus_xi, loc, scale = arguments(parameters, x)
        base = 1 - minus_xi * (y - loc) / scale
        if base.min() <= 0 or not 0 < abs(minus_xi) < 0.5:
            return 1e12
        log_t = np.log(base) / minus_xi
        return np.sum(np.log(scale * base) - log_t + np.exp(log_t))

    start = np.array([-0.3, -0.3, np.polyfit(x, y, 1)[0] / unit, 0.01])
    steps = np.diag([0.3, 0.3, 0.1 / np.std(x), -0.1])
    options = {"initial_simplex": np.vstack([start, start + steps]), "maxfev": 2000}
    best = optimize.minimize(loss, start, method="Nelder-Mead", options=options).x
    return lambda x: stats.genextreme(*arguments(best, np.asarray(x)))


def resamples(x, y, count, scales=False):
    """Return the fits to so many bootstrap resamples of the rows."""
    drawn = np.random.default_rng(0).integers(len(y), size=(count, len(y)))
    return [fit(x[rows], y[rows], scales) for rows in drawn]
