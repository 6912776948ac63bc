"""Moments, prices and other expectations, for flat rows of any distribution."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._numerics import Floats, Rows, on_grid, piecewise


class Integrand(NamedTuple):
    """A function of an (r, m) array of y, and how fast it grows in each tail.

    A growth of k means |y|^k; the expectation under a GP tail exists if k xi < 1. A
    linear function needs no quadrature where a stretch's mean has a closed form.
    """

    function: Callable[[Floats], Floats]
    growth_below: float
    growth_above: float
    is_log_density: bool = False
    is_linear: bool = False

    def at_mean(self, mass: Floats, mean: Floats) -> Floats:
        """Return a linear function's integral over a stretch, from these two."""
        return np.where(mass > 0, mass * self.function(mean[:, None])[:, 0], 0.0)


def _overall(dist: Any, of: Integrand, rows: Rows) -> Floats:
    far = np.full(len(rows), np.inf)
    dist._ppf(np.zeros(len(rows)), rows)  # a model of the tail alone refuses here
    total = dist._expect(of, -far, far, rows)
    return np.where(np.isnan(total), np.inf, total)  # two tails gave inf - inf


def shortfall(dist: Any, level: Floats, rows: Rows) -> Floats:
    """Return the mean of the quantiles above each level."""

    def below_one(level: Floats, rows: Rows) -> Floats:
        # Measured from a quantile, the integral keeps its digits when y has a large
        # offset, and an atom at the quantile itself drops out.
        origin = dist._ppf(np.where(level > 0, level, 0.5), rows)
        start = np.where(level > 0, origin, -np.inf)
        if np.isfinite(dist._known_from(rows)).any():
            dist._ppf(level, rows)  # a model of the tail alone refuses a low level
        excess = Integrand(lambda y: y - origin[:, None], 1, 1, is_linear=True)
        total = dist._expect(excess, start, np.full(len(rows), np.inf), rows)
        # Two tails without a mean give inf - inf.
        return np.where(np.isnan(total), np.inf, origin + total / (1 - level))

    return piecewise(level, rows, (level < 1, below_one), (level == 1, dist._ppf))


def moment(dist: Any, order: int, centre: Floats, rows: Rows) -> Floats:
    """Return E[(Y - centre)^order]; infinite if the centre is."""
    finite = np.where(np.isfinite(centre), centre, 0.0)[:, None]
    power = Integrand(lambda y: (y - finite) ** order, order, order)
    return np.where(np.isfinite(centre), _overall(dist, power, rows), np.inf)


def entropy(dist: Any, _: Floats, rows: Rows) -> Floats:
    """Return E[-logpdf(Y)]."""

    def surprise(y: Floats) -> Floats:
        logpdf = on_grid(dist._without_warnings()._logpdf, y, rows)
        return np.where(np.isfinite(logpdf), -logpdf, 0.0)  # y rounded to an end

    return _overall(dist, Integrand(surprise, 0, 0, is_log_density=True), rows)


def layer_mean(dist: Any, attachment: Floats, limit: Floats, rows: Rows) -> Floats:
    """Return E[min(max(Y - attachment, 0), limit)]."""
    top, capped = attachment + limit, np.isfinite(limit)
    reached = dist._sf(attachment, rows) > 0
    inside = Integrand(lambda y: y - attachment[:, None], 1, 1, is_linear=True)
    whole = np.where(capped, limit, 0.0) * dist._sf(top, rows)
    return np.where(reached, dist._expect(inside, attachment, top, rows) + whole, 0.0)


def expect(
    dist: Any,
    function: Callable[[Any], Any],
    conditional: bool,
    low: Floats,
    high: Floats,
    rows: Rows,
) -> Floats:
    """Return the integral of a function over [low, high], or its mean there."""

    def on_array(y: Floats) -> Floats:
        try:
            return np.broadcast_to(function(y), y.shape).astype(float)
        except (TypeError, ValueError):  # SciPy's callers may take one number only
            return np.vectorize(function, otypes=[float])(y)

    low = np.nextafter(low, -np.inf)  # a point mass at low counts
    mass = dist._sf(low, rows) - dist._sf(high, rows)
    total = dist._expect(Integrand(on_array, 0, 0), low, high, rows)
    total = total / mass if conditional else total
    if np.isnan(total).any():
        raise ValueError(
            "The expectation is undefined: func gave NaN or diverges in both tails, or "
            "there is no probability between lb and ub to condition on."
        )
    return total
