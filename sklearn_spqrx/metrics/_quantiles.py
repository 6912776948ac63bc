"""Figures read off the quantile function: distances to a truth, and return levels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import check_real
from .._inputs.tables import as_table, take_rows
from .._wrappers.unwrap import map_rows, predict_distribution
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


def _pooled_level(dist: Distribution, chance: float) -> float:
    """Return the least y that the mixture of the rows exceeds with this chance."""
    own = dist.isf(chance)
    low = own.min()
    if dist.sf(low).mean() <= chance:
        return low
    high = min(own.max(), np.finfo(float).max)
    for _ in range(2200):  # bisection ends on a point mass as well
        middle = low / 2 + high / 2
        if high - low <= 1e-13 * abs(high) or not low < middle < high:
            break
        low, high = (middle, high) if dist.sf(middle).mean() > chance else (low, middle)
    return high


def return_levels(
    model: Any,
    X: Any,
    periods: ArrayLike,
    *,
    events_per_period: float | None = None,
    pooled: bool = False,
) -> Floats:
    """Return the values that are exceeded on average once in so many periods.

    Each row of the training data is one event. With 12 events a year, the 100-year
    level is ``periods=100, events_per_period=12``: the quantile at 1 - 1 / 1200. The
    result is (n,) for one period and (n, m) for a list.

    With ``pooled=True`` the rows of X stand for the events of a period, such as the
    days of a year at one site. There is then one level for each period: the one at
    which the rows' mean probability of exceedance is 1 / (periods x events_per_period).
    ``events_per_period`` is by default 1, and the number of rows if pooled.

    A level counts events, not storms. Where extremes come in runs, the runs that pass
    it are rarer than that, and each holds several events.
    """
    if events_per_period is None:
        events_per_period = as_table(X).shape[0] if pooled else 1
    rate = check_real("events_per_period", events_per_period, 0)
    events = np.asarray(periods, dtype=float) * rate
    if events.ndim > 1 or not (events >= 1).all():
        raise ValueError(
            "periods must be a number or a list, each long enough to hold one event "
            f"at events_per_period={rate:g}; got {periods!r}."
        )
    if pooled:
        dist = predict_distribution(model, X)
        return np.vectorize(partial(_pooled_level, dist), otypes=[float])(1 / events)[
            ()
        ]
    return map_rows(model, X, lambda dist, _: dist.isf(1 / events[..., None]).T)
