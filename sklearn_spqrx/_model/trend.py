"""How a distribution goes on beyond the training range, whatever its form."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.log_link import height_and_slope
from ..distributions._numerics import Floats
from .additive import Predictor
from .location_scale import Window


@dataclass(frozen=True)
class Trend:
    """The lines of the additive ``location``, from the edge of the ``window`` on.

    They shift y, or with an ``origin`` are the log of a stretch above it. They carry
    the location no further than its ``limits``. On a log scale, growth compounds only
    within the ``reach``. Past that, y goes on along its tangent, or 1 / y if it falls.
    """

    location: Predictor
    window: Window
    origin: float | None
    limits: tuple[float, float]
    reach: Window | None
    softplus: bool = False  # see `log_link`

    def place(self, inputs: Floats, values: NDArray[Any]) -> tuple[Floats, Floats]:
        """Return each row's shift and stretch, which are 0 and 1 within the window."""
        shift, stretch = np.zeros(len(inputs)), np.ones(len(inputs))
        outside = (inputs < self.window.low) | (inputs > self.window.high)
        if len(rows := np.flatnonzero(outside.any(axis=1))):
            shift[rows], stretch[rows] = self._beyond(inputs[rows], values[rows])
        return shift, stretch

    def _beyond(self, inputs: Floats, values: NDArray[Any]) -> tuple[Floats, Floats]:
        inside, slopes = self.window.clip(inputs), self.location.slopes
        near = self.reach.clip(inputs) if self.reach else inputs
        far = (inputs - near) @ slopes
        change = (near - inside) @ slopes + np.sign(far) * np.log1p(np.abs(far))
        stretch = np.ones(len(change))
        if len(rows := np.flatnonzero(change)):
            centre = np.clip(self.location(inside[rows], values[rows]), *self.limits)
            change[rows] = np.clip(change[rows], *(x - centre for x in self.limits))
            if self.origin is not None:
                ends = np.array([centre, centre + change[rows]])
                heights, slopes = height_and_slope(ends, self.softplus)
                before, after = self.origin + heights
                stretch[rows] = slopes[1] / slopes[0]
                change[rows] = after - stretch[rows] * before
        return change, stretch
