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
from ..distributions._numerics import Floats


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


def sum_of(ramps: list[Ramp], values: NDArray[Any]) -> Floats:
    """Return the joint effect of the ramps in each row."""
    return sum((ramp(values) for ramp in ramps), np.zeros(len(values)))


@dataclass(frozen=True)
class Monotone:
    """The ``ramps`` move y, or are the log of its stretch above a ``floor``.

    The log-odds of the first point mass fall by ``odds``, and by a linear function of
    the other inputs, whose intercept is last among the ``slopes``.
    """

    ramps: list[Ramp]
    floor: float | None
    odds: list[Ramp] = field(default_factory=list)
    slopes: Floats | None = None

    def place(self, values: NDArray[Any]) -> tuple[Floats, Floats]:
        """Return each row's shift and stretch."""
        effect = sum_of(self.ramps, values)
        if self.floor is None:
            return effect, np.ones(len(effect))
        return -self.floor * np.expm1(effect), np.exp(effect)

    def tilt(self, masses: Floats, values: NDArray[Any], inputs: NDArray[Any]) -> None:
        """Change the odds of the first of the (n, m) point masses, in place."""
        if self.slopes is None:
            return
        fall = sum_of(self.odds, values) + inputs @ self.slopes[:-1] + self.slopes[-1]
        before = masses[:, :1].copy()
        after = special.expit(np.clip(special.logit(before) - fall[:, None], -30, 30))
        masses *= (1 - after) / (1 - before)
        masses[:, :1] = after
