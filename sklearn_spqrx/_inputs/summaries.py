"""Robust summaries of weighted values."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from ..distributions._numerics import Floats

NORMAL_IQR = 1.349


def weighted_quantiles(values: Floats, weight: Floats, levels: ArrayLike) -> Floats:
    """Return the smallest values at which the cumulative weight reaches the levels."""
    order = np.argsort(values)
    cumulative = np.cumsum(weight[order])
    # The margin settles exact ties the same way whatever the scale of the weights.
    reached = np.asarray(levels) * cumulative[-1] * (1 - 1e-9)
    return values[order[np.searchsorted(cumulative, reached)]]


def centre_and_scale(values: Floats, weight: Floats) -> tuple[float, float]:
    """Return the median, and a robust standard deviation that is 0 only if constant."""
    low, centre, high = weighted_quantiles(values, weight, [0.25, 0.5, 0.75]).tolist()
    if high > low:
        return centre, (high - low) / NORMAL_IQR
    distance = np.abs(values - centre)
    return centre, float(np.median(distance[distance > 0])) if distance.any() else 0.0


def effective_rows(weight: Floats) -> float:
    """Return the number of equally weighted rows that would be as informative."""
    return float(weight.sum() ** 2 / (weight**2).sum())


def normal_scores(values: Floats) -> Floats:
    """Return the normal quantiles at the ranks; tied values share one."""
    return special.ndtri((stats.rankdata(values) - 0.5) / len(values))


def merge_ties(points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return distinct points and the mean value at each, fit for `np.interp`."""
    points, group = np.unique(points, return_inverse=True)
    return points, np.bincount(group, values) / np.bincount(group)


def some_rows(n_rows: int, most: int) -> Any:
    """Return an index of all rows, or of a fixed random choice of at most so many."""
    if n_rows <= most:
        return slice(None)
    return np.sort(np.random.default_rng(0).choice(n_rows, most, replace=False))
