"""The effects of the columns that ``monotonic_cst`` constrains.

No network sees these columns. They move or stretch the whole distribution, and lower
the odds of a zero, so every quantile follows them.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .._inputs.levels import UNSEEN
from .._inputs.response import inverse
from ..distributions._numerics import Floats

_MOST_STRETCH = 50.0  # on the log scale


@dataclass(frozen=True)
class Ramp:
    """A monotone broken line in one column, which is level beyond its knots.

    A category has ``n_levels`` in order. A gap or another level counts as ``typical``.
    """

    column: int
    knots: Floats
    heights: Floats
    typical: float
    n_levels: int | None = None

    def filled(self, values: NDArray[Any]) -> Floats:
        """Return the column of a table that the schema has read, without gaps."""
        own = values[:, self.column].astype(float)
        is_gap = np.isnan(own)
        if self.n_levels is not None:
            is_gap |= (own == UNSEEN) | (own >= self.n_levels)
        return np.where(is_gap, self.typical, own)

    def __call__(self, values: NDArray[Any]) -> Floats:
        return np.interp(self.filled(values), self.knots, self.heights)


@dataclass(frozen=True)
class Monotone:
    """The ``ramps`` move y, or are the log of its stretch above a ``floor``.

    Each ramp has a factor, which is a linear function of the other inputs, or 0 where
    that is negative. ``gains`` has its slopes, and last its intercept.
    The log-odds of the first point mass fall by ``odds``, and by a linear function of
    the other inputs, whose intercept is last among the ``slopes``.
    With a log ``transform`` the floor is on that scale, but y itself is stretched.
    """

    ramps: list[Ramp]
    floor: float | None
    gains: Floats | None = None
    odds: list[Ramp] = field(default_factory=list)
    slopes: Floats | None = None
    transform: str | None = None

    def factors(self, inputs: NDArray[Any]) -> Floats:
        """Return the (n, k) factors of the ramps."""
        if self.gains is None:
            return np.ones((len(inputs), 1))
        return np.maximum(inputs @ self.gains[:-1] + self.gains[-1], 0.0)

    def effect(self, values: NDArray[Any], inputs: NDArray[Any]) -> Floats:
        """Return the sum of the ramps in each row."""
        heights = np.reshape([ramp(values) for ramp in self.ramps], (-1, len(values)))
        return np.sum(heights.T * self.factors(inputs), axis=1)

    def place(
        self, values: NDArray[Any], inputs: NDArray[Any]
    ) -> tuple[Floats, Floats]:
        """Return each row's shift and stretch."""
        effect = self.effect(values, inputs)
        if self.floor is None:
            return effect, np.ones(len(effect))
        effect = np.clip(effect, -_MOST_STRETCH, _MOST_STRETCH)
        return -inverse(self.floor, self.transform) * np.expm1(effect), np.exp(effect)

    def tilt(self, masses: Floats, values: NDArray[Any], inputs: NDArray[Any]) -> None:
        """Change the odds of the first of the (n, m) point masses, in place."""
        if self.slopes is None:
            return
        fall = inputs @ self.slopes[:-1] + self.slopes[-1]
        fall += sum(ramp(values) for ramp in self.odds)
        before = masses[:, :1].copy()
        after = special.expit(np.clip(special.logit(before) - fall[:, None], -30, 30))
        masses *= (1 - after) / (1 - before)
        masses[:, :1] = after
