"""The effects of the constrained columns, with the errors of unconstrained ones.

They were taken out of y before the additive model was fitted. So each comes back into
that model's posterior as a free broken line. The constraint and the smoothing can only
steady an estimate, which makes these errors err on the safe side.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._model.effects import Effect
from .._model.monotone import Ramp
from ..distributions._numerics import Floats
from .effects import MOST_LEVELS, along_number, grid_of
from .term_posterior import Estimates

_KNOTS = [0, 0.25, 0.5, 0.75, 1]  # among the column's quantiles


@dataclass(frozen=True)
class FreeRamp:
    """A ``ramp`` over the training table, with the mean of its rows' ``factor``."""

    ramp: Ramp
    values: NDArray[Any]
    factor: float

    @cached_property
    def _grid(self) -> Floats:
        return grid_of(self.values[:, self.ramp.column])

    @cached_property
    def knots(self) -> Floats:
        if not len(self._grid):
            return self._grid
        if self.ramp.n_levels and self.ramp.n_levels <= MOST_LEVELS:
            return np.unique(self.ramp.filled(self.values))
        return np.unique(np.quantile(self._grid, _KNOTS, method="nearest"))

    def basis(self, x: Floats) -> Floats:
        """Return the hat function of each knot."""
        hats = [np.interp(x, self.knots, own) for own in np.eye(len(self.knots))]
        return np.reshape(hats, (len(hats), len(x))).T

    def _at(self, x: Floats, roots: list[Floats]) -> Estimates:
        heights = self.factor * np.interp(x, self.ramp.knots, self.ramp.heights)
        return Estimates(heights, [self.basis(x) @ own for own in roots])

    def effects(self, roots: list[Floats]) -> Iterator[Effect]:
        """Yield its contrasts; ``roots`` are those of `Estimates` at the knots."""
        j, n_levels = self.ramp.column, self.ramp.n_levels
        if not len(self._grid):
            return
        if n_levels is None:
            yield from along_number(j, self._grid, self._at(self._grid, roots), None)
            return
        x, counts = np.unique(self.ramp.filled(self.values), return_counts=True)
        found, shares = self._at(x, roots), counts / counts.sum()
        for k in np.sort(np.argsort(-shares, kind="stable")[:MOST_LEVELS]):
            if x[k] in self.values[:, j]:  # gaps may count as halfway between two
                change = found.contrast((x == x[k]) - shares)
                yield Effect("level", [j], *change, at=x[k])
