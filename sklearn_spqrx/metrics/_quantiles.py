"""Figures read off the quantile function: distances to a truth, and return levels."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_real
from .._tables import as_table, take_rows
from .._unwrap import map_rows
from ..distributions import Distribution
from ..distributions._numerics import Floats

Truth = Callable[[Any, Floats], Floats]

# A midpoint rule in v, where 1 - level is proportional to v^3: the substitution tames
# the pole that a heavy tail's quantile function has at 1.
_V = (np.arange(200) + 0.5) / 200
_WEIGHTS = _V**2 / np.sum(_V**2)


def tail_iwd(
    model: Any, X: Any, true_quantiles: Truth, *, level: float = 0.999
) -> float:
    """Return the tIWD: the mean of |Q - Q_hat| over the rows and the levels above one.

    ``true_quantiles(X, levels)`` returns the (n, m) true values, as the simulation
    designs in `datasets` do.
    """
    levels = 1 - (1 - check_real("level", level, 0, 1, closed=True)) * _V**3
    X = as_table(X)

    def distance(dist: Distribution, rows: slice) -> Floats:
        found = dist.ppf(levels[:, None]).T
        truth = np.asarray(true_quantiles(take_rows(X, rows), levels))
        if truth.shape != found.shape or np.isnan(truth).any():
            raise ValueError(
                "true_quantiles(X, levels) must return numbers of shape (rows, levels) "
                f"= {found.shape}, without NaN; got shape {truth.shape}."
            )
        return np.abs(found - truth) @ _WEIGHTS

    return float(map_rows(model, X, distance, size=2048).mean())


def iwd(model: Any, X: Any, true_quantiles: Truth) -> float:
    """Return the IWD, the mean 1-Wasserstein distance: `tail_iwd` over all levels."""
    return tail_iwd(model, X, true_quantiles, level=0.0)


def return_levels(
    model: Any, X: Any, periods: ArrayLike, *, events_per_period: float = 1.0
) -> Floats:
    """Return the values that are exceeded on average once in so many periods.

    Each row of the training data is one event. With 12 events a year, the 100-year
    level is ``periods=100, events_per_period=12``: the quantile at 1 - 1 / 1200. The
    result is (n,) for one period and (n, m) for a list.
    """
    rate = check_real("events_per_period", events_per_period, 0)
    events = np.asarray(periods, dtype=float) * rate
    if events.ndim > 1 or not (events >= 1).all():
        raise ValueError(
            "periods must be a number or a list, each long enough to hold one event "
            f"at events_per_period={rate:g}; got {periods!r}."
        )
    return map_rows(model, X, lambda dist, _: dist.isf(1 / events[..., None]).T)
