"""Figures read off the quantile function: distances to a truth, and return levels."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import check_real
from .._inputs.tables import take_rows
from .._wrappers.predictions import Predictions, required
from ..distributions import Distribution
from ..distributions._numerics import Floats

Truth = Callable[[Any, Floats], Floats]

# A midpoint rule in v, where 1 - level is proportional to v^3: the substitution tames
# the pole that a heavy tail's quantile function has at 1.
_V = (np.arange(200) + 0.5) / 200
_WEIGHTS = _V**2 / np.sum(_V**2)


def tail_iwd(
    model: Any,
    X: Any = None,
    true_quantiles: Truth | None = None,
    *,
    level: float = 0.999,
) -> float:
    """Return the tIWD: the mean of |Q - Q_hat| over the rows and the levels above one.

    ``true_quantiles(X, levels)`` returns the (n, m) true values, as the simulation
    designs in `datasets` do. With a distribution and no X, it is given None for X.
    """
    levels = 1 - (1 - check_real("level", level, 0, 1, closed=True)) * _V**3
    predictions = Predictions(model, X)
    X, truth_of = predictions.X, required(true_quantiles, "true_quantiles", model)

    def distance(dist: Distribution, rows: slice) -> Floats:
        found = dist.ppf(levels[:, None]).T
        truth = np.asarray(truth_of(None if X is None else take_rows(X, rows), levels))
        if truth.shape != found.shape or np.isnan(truth).any():
            raise ValueError(
                "true_quantiles(X, levels) must return numbers of shape (rows, levels) "
                f"= {found.shape}, without NaN; got shape {truth.shape}."
            )
        return np.abs(found - truth) @ _WEIGHTS

    size = predictions.n_rows if X is None else 2048
    return float(predictions.map(distance, size).mean())


def iwd(model: Any, X: Any = None, true_quantiles: Truth | None = None) -> float:
    """Return the IWD, the mean 1-Wasserstein distance: `tail_iwd` over all levels."""
    return tail_iwd(model, X, true_quantiles, level=0.0)


def pooled_levels(dist: Distribution, chances: Floats, rtol: float = 1e-13) -> Floats:
    """Return the least y that the mixture of the rows exceeds with each chance."""
    own = dist.isf(chances[:, None])
    low, high = own.min(axis=1), np.minimum(own.max(axis=1), np.finfo(float).max)
    high = np.where(dist.sf(low[:, None]).mean(axis=1) <= chances, low, high)
    for _ in range(2200):  # bisection ends on a point mass as well
        middle = low / 2 + high / 2
        is_open = (high - low > rtol * abs(high)) & (low < middle) & (middle < high)
        if not len(todo := np.flatnonzero(is_open)):
            break
        is_low = dist.sf(middle[todo, None]).mean(axis=1) > chances[todo]
        low[todo[is_low]] = middle[todo[is_low]]
        high[todo[~is_low]] = middle[todo[~is_low]]
    return high


def chances_of(periods: ArrayLike, events_per_period: float) -> Floats:
    """Return the chance that one event passes the level of each period."""
    rate = check_real("events_per_period", events_per_period, 0)
    events = np.asarray(periods, dtype=float) * rate
    if events.ndim > 1 or not (events >= 1).all():
        raise ValueError(
            "periods must be a number or a list, each long enough to hold one event "
            f"at events_per_period={rate:g}; got {periods!r}."
        )
    if (events <= 1 + 1e-12).any():  # the product may be rounded
        warnings.warn(
            f"A period of {1 / rate:g} holds just one event, so its return level is "
            "the one that every event passes: the lower end of the distribution. If "
            "the rows are maxima, the level that is passed once in T of their blocks "
            "on average has the period 1 / (1 - exp(-1 / T)), which is 1.58 for T = 1.",
            stacklevel=3,
        )
    return 1 / events


def return_levels(
    model: Any,
    X: Any = None,
    periods: ArrayLike | None = None,
    *,
    events_per_period: float | None = None,
    pooled: bool = False,
) -> Floats:
    """Return the values that are exceeded on average once in so many periods.

    Each row of the training data is one event. With 12 events a year, the 100-year
    level is ``periods=100, events_per_period=12``: the quantile at 1 - 1 / 1200. The
    result is (n,) for one period and (n, m) for a list. A period that holds just one
    event gives the lower end of the distribution, with a warning.

    With ``pooled=True`` the rows of X stand for the events of a period, such as the
    days of a year at one site. There is then one level for each period: the one at
    which the rows' mean probability of exceedance is 1 / (periods x events_per_period).
    ``events_per_period`` is by default 1, and the number of rows if pooled.

    A level counts events, not storms. Where extremes come in runs, the runs that pass
    it are rarer than that, and each holds several events.
    """
    predictions = Predictions(model, X)
    if events_per_period is None:
        events_per_period = predictions.n_rows if pooled else 1
    chances = chances_of(required(periods, "periods", model), events_per_period)
    if pooled:
        levels = pooled_levels(predictions.whole(), np.atleast_1d(chances))
        return levels.reshape(chances.shape)[()]
    return predictions.map(lambda dist, _: dist.isf(chances[..., None]).T)
