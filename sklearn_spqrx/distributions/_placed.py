"""A spline that each row moves and stretches, and that stays within known bounds."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import batch_of
from ._numerics import Floats, Rows, clip
from ._spline import SplineDistribution


class PlacedSpline(SplineDistribution):
    """Y = loc + scale Z given low <= Y <= high, for Z with these knots and weights.

    The bounds cut the bulk, and not a blend that is built on it. That blend therefore
    keeps its levels and its exact GP tail. Each bound is a number, or one for each row.
    """

    def __init__(
        self,
        knots: ArrayLike,
        weights: ArrayLike,
        loc: ArrayLike,
        scale: ArrayLike,
        bounds: tuple[Any, Any],
    ) -> None:
        super().__init__(knots, weights)
        _, (self._loc, self._stretch, _) = batch_of(
            loc=loc, scale=scale, weights=np.zeros(self.shape)
        )
        self.loc, self.scale = map(self._per_row, (self._loc, self._stretch))
        self.bounds = bounds
        self._low, self._high = (np.broadcast_to(x, self._loc.shape) for x in bounds)

    @cached_property
    def _mirror(self) -> "PlacedSpline":
        low, high = self.bounds
        knots, weights = -self.knots[::-1], self.weights[..., ::-1]
        return PlacedSpline(knots, weights, -self.loc, self.scale, (-high, -low))

    @cached_property
    def _kept(self) -> tuple[Floats, Floats]:
        """The probability of Z below the bounds, and between them."""
        rows = np.arange(len(self._loc))
        ends = (np.array([self._low, self._high]) - self._loc) / self._stretch
        below, up_to = super()._cdf_and_pdf(ends, rows)[0]
        return below, up_to - below

    def _inward(self, y: Floats, rows: Rows) -> Floats:
        return (y - self._loc[rows]) / self._stretch[rows]

    def _outward(self, z: Floats, rows: Rows) -> Floats:
        return clip(
            self._loc[rows] + self._stretch[rows] * z, self._low[rows], self._high[rows]
        )

    def _cdf_and_pdf(self, y: Floats, rows: Rows) -> tuple[Floats, Floats]:
        (below, kept), stretch = self._kept, self._stretch[rows]
        cdf, pdf = super()._cdf_and_pdf(self._inward(y, rows), rows)
        inside = (y >= self._low[rows]) & (y <= self._high[rows])
        return (
            clip((cdf - below[rows]) / kept[rows], 0.0, 1.0),
            np.where(inside, pdf / (kept[rows] * stretch), 0.0),
        )

    def _cdf_on_panels(self, y: Floats, rows: Rows) -> Floats:
        below, kept = self._kept
        cdf = super()._cdf_on_panels(self._inward(y, rows), rows)
        return clip((cdf - below[rows]) / kept[rows], 0.0, 1.0)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        below, kept = self._kept
        level = np.where((p == 0) | (p == 1), p, below[rows] + p * kept[rows])
        return self._outward(super()._ppf(level, rows), rows)

    def _edges(self, rows: Rows) -> Floats:
        return self._outward(self.knots, rows[:, None])

    def _mass_and_mean(
        self, low: Floats, high: Floats, rows: Rows
    ) -> tuple[Floats, Floats]:
        ends = clip([low, high], self._low[rows], self._high[rows])
        low, high = self._inward(ends, rows)
        mass, mean = super()._mass_and_mean(low, high, rows)
        return mass / self._kept[1][rows], self._outward(mean, rows)

    def _troughs(self, low: Floats, rows: Rows) -> Floats:
        troughs = super()._troughs(self._inward(low, rows), rows)
        return self._outward(troughs, rows[:, None])

    def _take(self, index: Rows) -> "PlacedSpline":
        place = self._loc[index], self._stretch[index]
        low, high = (own[index] if np.ndim(own) else own for own in self.bounds)
        return PlacedSpline(self.knots, self._by_basis.T[index], *place, (low, high))
