"""Return levels over a range of periods, and the record to set against them."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._inputs.checks import check_real
from .._inputs.summaries import some_rows
from .._inputs.tables import take_rows
from .._inputs.target import Target, exact_values
from .._model.scoring import log_tail
from .._wrappers.predictions import Predictions
from ..distributions import Distribution
from ..distributions._numerics import Floats
from ._quantiles import chances_of, pooled_levels

_N_PERIODS = 30
_SHORTEST = 0.1  # periods; the everyday events of a daily record are of no interest
_LEAST_EVENTS = 20  # the curve of a shorter record starts as that of so many does
_MOST_ROWS = 1000  # that each resample pools
_RTOL = 1e-5  # of a pooled level: finer than a plot can show


def _default_periods(dist: Distribution, n_events: int, rate: float) -> Floats:
    """Return periods up to the power of ten at three or more times the record's length.

    They start at the most frequent level that the distribution describes for all rows.
    """
    known = dist._known_from(np.arange(len(dist))).max()
    chance = dist.sf(known).min() if np.isfinite(known) else 1.0
    least = 1 + 1 / max(n_events, _LEAST_EVENTS)  # the position of the least event
    first = max(least / (chance or 1.0) / rate, _SHORTEST)
    last = 10 ** np.ceil(np.log10(max(3 * n_events / rate, 100, 10 * first)))
    # Levels change fastest at the start, so the periods lie closer together there.
    return first * (last / first) ** (np.linspace(0, 1, _N_PERIODS) ** 1.5)


def _moved(predictions: Predictions, y: Floats, to: Distribution) -> Floats:
    """Return the values that are as rare under ``to`` as each y in its own row."""

    def of_chunk(dist: Distribution, rows: slice) -> Floats:
        # A model of the tail alone leaves all lesser values at its threshold.
        known = dist._known_from(np.arange(len(dist)))
        target = Target.of(np.maximum(y[rows], known))
        uniform = 1 - np.random.default_rng(rows.start).random(len(dist))
        return to.isf(np.exp(log_tail(dist, target, uniform, "upper")))

    return predictions.map(of_chunk)


def return_curve(
    model: Any,
    X: Any,
    y: Any,
    at: Any,
    periods: ArrayLike | None,
    events_per_period: float,
    level: float,
) -> Bunch:
    """Return the levels of the pooled rows or of the row ``at``; see the display."""
    rate = check_real("events_per_period", events_per_period, 0)
    level = check_real("level", level, 0, 1)
    record = shown = Predictions(model, X, y)
    if at is not None:
        shown = Predictions(model, at)
        if shown.n_rows != 1:
            raise ValueError(
                f"at must be one row, such as X[:1]; got {shown.n_rows:,}. For "
                "several, draw each on the same ax."
            )
    dist = shown.whole()
    if periods is None:
        periods = _default_periods(dist, record.n_rows, rate)
    chances = np.sort(np.atleast_1d(chances_of(periods, rate)))[::-1]
    levels = pooled_levels(dist, chances, _RTOL)
    result = Bunch(periods=1 / chances / rate, levels=levels, low=None, high=None)

    some = some_rows(shown.n_rows, _MOST_ROWS)
    if shown.X is not None and (
        interval := Predictions(model, take_rows(shown.X, some)).interval_function()
    ):
        ends = interval(lambda d: pooled_levels(d, chances, _RTOL), level)
        # Where some rows stand for all, their band is moved onto the curve of all.
        result.low, result.high = ends + (
            levels - pooled_levels(dist[some], chances, _RTOL)
        )
    result.update(band=f"{level:.0%} bootstrap band", is_moved=at is not None)

    result.observed = result.observed_periods = np.empty(0)
    if y is not None:
        target = Predictions.with_target(model, X, y)[1]
        values = exact_values(target, "ReturnLevelDisplay")
        result.observed = np.sort(
            values if at is None else _moved(record, values, dist)
        )
        # Weibull's plotting positions: the largest of n is passed once in n + 1.
        ranks = np.arange(len(values), 0, -1)
        result.observed_periods = (len(values) + 1) / ranks / rate
    return result
