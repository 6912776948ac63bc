"""Where the knots go, and on which scale the networks see y."""

import math
from typing import Any

import numpy as np
from scipy import special

from .._inputs.rows import Records, is_continuous
from .._inputs.summaries import centre_and_scale
from .._training.density import Basis
from .._training.settings import Sample
from ..distributions._numerics import Floats, Rows
from .marginal import marginal_mixtures
from .plan import KnotPlan

_ROWS_BEYOND = 4  # knots follow the quantiles only while so many rows lie beyond them
_CLOSEST = 1e-12  # of two knots, in interquartile ranges
_RARELY = 300  # one new value in so many may lie beyond an end of the spline
# Rows that were reported only below some value hide the largest y. The spline goes on
# past those seen, by up to so many times their distance from the median.
_UNSEEN_REACH = 2.0
_DISTANCE = 0.6  # its part in the spacing, where probability and log-odds have 1 each


def _tail_knots(
    values: Floats, levels: Floats, ends: Any, K: int, n_rows: int
) -> Floats:
    """Return inner knots, evenly spaced in a mix of probability, log-odds and distance.

    The distance puts knots into a wide gap, such as that before an outlier. One basis
    function across it would carry the high quantiles of many rows out with it.
    """
    reach = max(np.log(n_rows / _ROWS_BEYOND), 1.0)
    log_odds = np.linspace(-reach, reach, 129)
    points = np.interp(special.expit(log_odds), levels, values)
    position = special.expit(log_odds) + log_odds / (2 * reach)
    low, centre, high = np.interp([0.25, 0.5, 0.75], levels, values)
    distance = np.arcsinh(
        (np.hstack([ends[0], points, ends[1]]) - centre) / (high - low)
    )
    position = np.pad(position, 1, mode="edge") + _DISTANCE * distance / np.ptp(
        distance
    )
    even = np.linspace(position[0], position[-1], K - 1)[1:-1]
    # Values that span many orders of magnitude would put knots onto each other.
    least = _CLOSEST * np.arange(len(even) + 1)
    places = np.append(distance[0], np.interp(even, position, distance))
    places = (np.maximum.accumulate(places - least) + least)[1:]
    return centre + (high - low) * np.sinh(places)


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
        levels = position / position[-1]
        inner = np.interp(np.linspace(0, 1, K - 1)[1:-1], levels, values)
        if rule == "tail":
            inner = _tail_knots(values, levels, ends, K, len(z))
    knots = np.concatenate([ends[:1], inner, ends[1:]])
    centre = centre_and_scale(z, weight)[0]
    # Two knots must differ by more than rounding, also once they are centred.
    if (np.diff(knots) > 2 * np.spacing(np.abs(knots[1:] - centre))).all():
        return knots
    if np.ptp(ends) > abs(centre):
        raise ValueError(
            f"The values of y span too many orders of magnitude for K={K} in floating "
            "point. Use y_transform='log', or drop values that are codes for a gap."
        )
    raise ValueError(
        f"The values of y are too close together for K={K} in floating point. "
        "Subtract a constant from y, or lower K."
    )


def beyond_largest(z: Floats, groups: Rows | None) -> float:
    """Return the largest z, plus about the spread of the few largest.

    That is little at a hard edge, where values crowd, and more in a thin tail. A group
    counts once: the next group may pass the last by as much as that passed the others.
    """
    ordered = tops = np.sort(z)
    if groups is not None and np.ptp(groups):
        tops = np.full(groups.max() + 1, -np.inf)
        np.maximum.at(tops, groups, z)
        tops = np.sort(tops[tops > -np.inf])
    # About 1 / (n k) of new values pass the end, so few rows need a larger k.
    k = max(round(math.sqrt(len(tops)) / 4), 3, min(_RARELY // len(z), len(z) // 3))
    k = min(k, len(tops) - 1)
    least = 1e-9 * (ordered[-k - 1] - ordered[k]) if len(z) > 2 * k else 0.0
    return tops[-1] + max(tops[-1] - tops[-k - 1], least)


def stand_ins(rows: Records, rng: np.random.Generator) -> Floats:
    """Return each continuous row's value, or a plausible one if it is censored.

    A limit is no value: knots would pile up on it, and stop there. A row with an open
    end goes past its limit by an exponential draw, at the rate that the others show.
    """
    low = np.maximum(rows["low"], rows["floor"])
    high = np.minimum(rows["high"], rows["ceiling"])
    if (low == high).all():
        return low
    closed = np.isfinite(low) & np.isfinite(high)
    values = np.where(np.isfinite(low), low, high)
    values[closed] += (high[closed] - low[closed]) * rng.uniform(
        0.02, 0.98, closed.sum()
    )
    middle = np.median(values[closed])
    values[np.isinf(values)] = middle
    for sign, is_open in ((1, np.isinf(high)), (-1, np.isinf(low))):
        excess = np.maximum(sign * (values - middle), 0.0)
        mean = excess.sum() / max(np.count_nonzero(excess[closed]), 1)
        values[is_open] += sign * mean * rng.exponential(size=is_open.sum())
    return values


def fit_basis(sample: Sample, plan: KnotPlan, rounded: Floats | None = None) -> Basis:
    """Return the basis for a sample. Knots follow ``rounded`` values, if given."""
    rows, folds, continuous = sample.rows, sample.folds, is_continuous(sample.rows)
    if not continuous.all():
        rows, folds = rows[continuous], folds[continuous]
    z = at = stand_ins(rows, np.random.default_rng(2))
    if rounded is not None:
        at = np.where(rows["low"] == rows["high"], rounded[continuous], z)
    low = -beyond_largest(-np.minimum(z, at), folds.groups)
    high = beyond_largest(np.maximum(z, at), folds.groups)
    high += _UNSEEN_REACH * (high - np.median(z)) * np.mean(rows["below"] < high)
    floor, ceiling = rows["floor"].min(), rows["ceiling"].max()
    ends = (
        floor if plan.reach[0] else max(low, floor),
        ceiling if plan.reach[1] else min(high, ceiling),
    )
    knots = place_knots(at, rows["weight"], ends, plan.K, plan.rule)
    centre, scale = centre_and_scale(z, rows["weight"])
    n = folds.effective_rows(np.clip((z - centre) / scale, -3, 3), rows["weight"])
    marginals = marginal_mixtures(rows, knots, folds, n, centre, scale)
    return Basis(knots, marginals, n, centre, scale)
