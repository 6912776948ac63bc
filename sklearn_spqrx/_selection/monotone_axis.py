"""The scale and the knots of a constrained column, and its effect beyond the data."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from .._inputs.encoding import REACH
from .._inputs.ties import without_noise
from .._model.monotone import Ramp
from ..distributions._numerics import Floats, Mask

_BEYOND = np.linspace(0, REACH, 17)[1:]  # knots past each end, in training ranges
_PIECES = 4  # in which a `Ramp` follows each straight piece on the log scale
_SKEWED = 0.5  # a smaller skewness may be that of an even column, by chance
# A log's zero lies below the least value, by these shares of the way to the median.
_ZEROS = np.logspace(-3, 1, 17)
_CLEAR_GAIN = 3.0  # in log-likelihood: about the 5% point for the two things chosen


def _offsets(x: Floats) -> list[float | None]:
    """Return None, and what may be added before a log. The column's zero has no say."""
    above = x - x.min()
    if not above.any() or stats.skew(above / above.max()) < _SKEWED:
        return [None]
    return [None, *(_ZEROS * np.median(above[above > 0]) - x.min()).tolist()]


def _least_skewed(x: Floats) -> float | None:
    """Return the offset that spreads the values most evenly."""
    first, *others = _offsets(x)
    return min(others, key=lambda own: abs(stats.skew(_along(x, own))), default=first)


def _straightest(x: Floats, seen: Floats, partial_residuals: Floats) -> float | None:
    """Return the offset along which y is straightest, as Box and Tidwell (1962) would.

    The residuals are those at the values ``seen``. A log must do clearly better than
    the column itself. It is then that of a power law, unless another does clearly
    better again: data tell little about where a log has its zero.
    """
    if not (np.ptp(seen) and np.ptp(partial_residuals)):
        return None

    def gain(offset: float | None) -> float:
        fit = np.corrcoef(_along(seen, offset), partial_residuals)[0, 1]
        return -len(seen) / 2 * math.log(max(1 - fit**2, 1e-12))

    best = max(_offsets(x), key=gain)
    for plain in [None, 0.0] if x.min() > 0 else [None]:
        if gain(plain) > gain(best) - _CLEAR_GAIN:
            return plain
    return best


def _along(x: Floats, offset: float | None) -> Floats:
    return x if offset is None else np.log(x + offset)


def _is_tame(x: Floats) -> Mask:
    """Tell which values lie within two spans of the central 98%."""
    low, high = np.quantile(x, [0.01, 0.99], method="nearest")
    margin = 2 * (high - low) or np.inf
    return (x >= low - margin) & (x <= high + margin)


class Guide(NamedTuple):
    """A first fit's effect of a column, and some rows' values and residuals."""

    ramp: Ramp
    x: Floats
    residuals: Floats

    def at(self, x: Floats) -> Floats:
        return np.interp(x, self.ramp.knots, self.ramp.heights)


@dataclass(frozen=True)
class MonotoneAxis:
    """The knots of a ``flat`` line, whose effect rises by ``sign``.

    A skewed column may be seen along log(x + ``offset``), so that a power of it is a
    straight line.
    """

    flat: Ramp
    sign: int
    offset: float | None

    @classmethod
    def of(
        cls,
        values: NDArray[Any],
        column: int,
        sign: int,
        n_levels: int | None,
        most_knots: int,
        guide: Guide | None,
    ) -> "MonotoneAxis":
        """Space the knots evenly in a mix of rank, distance and the guide's height."""
        x = Ramp(column, np.zeros(1), np.zeros(1), math.nan, n_levels).filled(values)
        x = without_noise(x[~np.isnan(x)]) if np.isfinite(x).any() else np.zeros(1)
        offset = None if n_levels else _least_skewed(x)
        x = x[_is_tame(_along(x, offset))]
        if guide and offset is not None:
            seen = np.clip(guide.x, x.min(), x.max())
            offset = _straightest(x, seen, guide.at(seen) + guide.residuals)
        points, counts = np.unique(x, return_counts=True)
        size = min(round(math.sqrt(len(x))), most_knots)
        if len(points) > size + 1:
            along = _along(points, offset)
            place = np.cumsum(counts) / len(x) + along / np.ptp(along) / 2
            if guide and np.ptp(heights := guide.at(points)):
                place += sign * heights / np.ptp(heights)
            even = np.linspace(place[0], place[-1], size + 1)
            points = points[np.unique(np.searchsorted(place[:-1], even))]
        flat = Ramp(column, points, 0 * points, float(np.median(x)), n_levels)
        return cls(flat, sign, offset)

    def _standard(self, x: Any) -> Floats:
        """Map the knots' range to (-2, 2), where a standardised input mostly lies."""
        ends = self.flat.knots[[0, -1]]
        first, last = _along(ends, self.offset)
        along = _along(np.clip(x, *ends), self.offset)
        return 4 * (along - first) / (last - first or 1.0) - 2

    @cached_property
    def knots(self) -> Floats:
        return self._standard(self.flat.knots)

    @property
    def typical(self) -> float:
        return float(self._standard(self.flat.typical))

    def __call__(self, values: NDArray[Any]) -> Floats:
        """Return the input of the additive model, for rows that the schema has read."""
        return self._standard(self.flat.filled(values))

    def ramp(self, heights: Floats) -> Ramp:
        """Return the effect with these heights at the knots, less that at the median.

        It goes on at its outer half's slope, for `REACH` ranges.
        """
        heights = self.sign * np.maximum.accumulate(self.sign * heights)  # for rounding
        heights = heights - np.interp(self.typical, self.knots, heights)
        if self.flat.n_levels is not None or len(heights) < 2:
            return replace(self.flat, heights=heights)
        along, last = _along(self.flat.knots, self.offset), len(heights) - 1
        low, high = np.clip(
            [
                (heights[i] - heights[k]) / (along[i] - along[k]) * np.ptp(along)
                for i, k in ((0, (last + 1) // 2), (last, last // 2))
            ],
            -np.ptp(heights),
            np.ptp(heights),
        )
        if self.offset is not None:
            finer = np.arange(last * _PIECES + 1) / _PIECES
            along, heights = (
                np.interp(finer, range(last + 1), x) for x in (along, heights)
            )
        steps = np.ptp(along) * _BEYOND
        knots = np.hstack([along[0] - steps[::-1], along, along[-1] + steps])
        if self.offset is not None:
            knots = np.exp(np.minimum(knots, 700)) - self.offset
        below, above = heights[0] - low * _BEYOND[::-1], heights[-1] + high * _BEYOND
        return replace(
            self.flat, knots=knots, heights=np.hstack([below, heights, above])
        )
