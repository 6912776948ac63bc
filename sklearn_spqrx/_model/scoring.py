"""The likelihood of recorded values under predicted distributions."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils import Bunch

from .._inputs.target import Target
from .._inputs.ties import moved_onto
from ..distributions import Distribution
from ..distributions._numerics import Floats, Mask

_FLOOR = 1e-6


@dataclass(frozen=True)
class Cauchy:
    """The law that takes a share of 1e-6 in a score, so that no y is impossible."""

    centre: float
    scale: float

    def logpdf(self, y: Floats) -> Floats:
        distance = np.hypot(self.scale, y - self.centre)
        return math.log(self.scale / math.pi) - 2 * np.log(distance)

    def sf(self, y: Floats) -> Floats:
        return np.arctan2(self.scale, y - self.centre) / math.pi


def just_below(y: Floats) -> Floats:
    """Return the values whose survival probability is P(Y >= y)."""
    return np.nextafter(y, -np.inf)


def on_point_masses(dist: Any, target: Target) -> tuple[Target, Mask]:
    """Move exact values onto the point masses that they equal but for noise.

    Also tell which rows then lie on one.
    """
    if not hasattr(dist, "point_masses"):
        return target, np.zeros(len(target), bool)
    low, high = dist.ppf(np.array([[1e-3], [1 - 1e-3]]))
    y = moved_onto(target.low, dist.point_masses, high - low)
    if (tiny := (y == 0) & (target.low > 0)).any():  # real, if the density is there
        between = dist[tiny].sf(0.0) - dist[tiny].sf(target.low[tiny])
        y[tiny] = np.where(between > _FLOOR, target.low[tiny], 0.0)
    on_mass = target.exact & (y[:, None] == dist.point_masses).any(axis=1)
    low, high = np.where(on_mass, y, [target.low, target.high])
    return replace(target, low=low, high=high), on_mass


def _log_mass(dist: Distribution, low: Floats, high: Floats, floor: Cauchy) -> Floats:
    """Return log P(low <= Y <= high), with the floor."""
    low = just_below(low)
    above = dist.sf(low)
    mass = np.where(above < 0.5, above - dist.sf(high), dist.cdf(high) - dist.cdf(low))
    least = np.maximum(floor.sf(low) - floor.sf(high), 1e-300)
    return np.log((1 - _FLOOR) * np.maximum(mass, 0.0) + _FLOOR * least)


def _log_difference(larger: Floats, smaller: Floats) -> Floats:
    """Return log(a - b) from log a and log b; minus infinity unless a is above b."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return larger + np.log(-np.expm1(np.fmin(smaller - larger, 0.0)))


def log_tail(dist: Distribution, target: Target, uniform: Floats, tail: str) -> Floats:
    """Return the log-probability beyond each y, given that it was recorded.

    Within a point mass or a censored row's interval, ``uniform`` draws the place. The
    results are then those of uniform variables, if the distributions are right.
    """
    target, on_mass = on_point_masses(dist, target)
    beyond = dist.logsf if tail == "upper" else dist.logcdf
    found = beyond(target.high)
    if not target.is_plain or on_mass.any():
        with np.errstate(divide="ignore"):
            other = np.log1p(-uniform) + beyond(just_below(target.low))
        found = np.logaddexp(np.log(uniform) + found, other)
    if target.truncated.any():
        ends = beyond(just_below(target.above)), beyond(target.below)
        near, far = ends if tail == "upper" else ends[::-1]
        found, seen = _log_difference(found, far), _log_difference(near, far)
        found = np.where(np.isinf(seen), -np.inf, found - np.nan_to_num(seen))
    return np.minimum(found, 0.0)


def log_likelihood(
    dist: Distribution,
    target: Target,
    floor: Cauchy,
    pole_at_zero: bool,
) -> Floats:
    """Return the log of each row's density or probability, given that it was seen."""
    target, on_mass = on_point_masses(dist, target)
    y = target.nearest()
    least = np.where(on_mass, 0.0, floor.logpdf(y))  # a probability has no units
    if pole_at_zero:
        # The Jacobian is infinite at 0: score the mean density next to it instead.
        y = np.where((y == 0) & ~on_mass, _FLOOR * floor.scale / 4, y)
    exact = math.log1p(-_FLOOR) + dist.logpdf(y)
    scores = np.logaddexp(exact, math.log(_FLOOR) + least)
    if (rows := ~target.exact).any():
        scores[rows] = _log_mass(dist[rows], target.low[rows], target.high[rows], floor)
    if (rows := target.truncated).any():
        ends = target.above[rows], target.below[rows]
        scores[rows] -= _log_mass(dist[rows], *ends, floor)
    return scores


def exceedance_table(
    levels: Floats, observed: Floats, n: int, confidence: float
) -> Bunch:
    """Return counts above quantiles, beside what n independent rows should give."""
    low, high = stats.binom.interval(confidence, n, 1 - levels)
    return Bunch(
        quantiles=levels,
        observed=observed.astype(int),
        expected=n * (1 - levels),
        low=low.astype(int),
        high=high.astype(int),
    )
