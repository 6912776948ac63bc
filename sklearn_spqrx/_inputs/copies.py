"""Rows that are entered more than once, and rows that stand for a count.

A held-out row is no test of a fit that has seen its copy. But rounded amounts in a few
classes repeat by chance, and those are independent rows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Mask, Rows
from .target import Target

_RARE = 0.1  # a row with fewer partners by chance is evidence if it has one
_TIMES_CHANCE, _LEAST_ROWS = 4, 10  # "far more often": a factor, and a margin


def _codes(columns: Any) -> Rows:
    """Number the distinct rows in sorted order. Gaps are equal to each other."""
    codes = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes * (own.max() + 1) + own, return_inverse=True)[1]
        if codes.max() == len(codes) - 1:
            break
    return codes


def _sizes(codes: Rows) -> Rows:
    """Return for each row how many have its code."""
    return np.bincount(codes)[codes]


@dataclass(frozen=True)
class Repeats:
    """How often the rows of a table repeat in X, in y and in both."""

    values: NDArray[Any]
    target: Target

    @cached_property
    def _x(self) -> Rows:
        return _codes(self.values.T)

    @cached_property
    def _y(self) -> Rows:
        target = self.target
        return _codes(
            [target.low, *[target.high, target.above] * (not target.is_plain)]
        )

    @cached_property
    def _both(self) -> Rows:
        return _codes([self._x, self._y])

    @cached_property
    def _by_chance(self) -> Floats:
        """The number of rows that would equal each one, were y shuffled."""
        return (_sizes(self._x) - 1) * (_sizes(self._y) - 1) / (len(self._y) - 1)

    def _has_next_value(self) -> Mask:
        """Tell for each row whether another has its X, and the next larger y."""
        keys = self._x * (self._y.max() + 2) + self._y
        return np.isin(keys + 1, keys)

    def copies(self) -> Rows | None:
        """Return a number that each row shares with its copies; None if there are none.

        Where X says much about a rounded y, a shuffle understates chance. Rows of one X
        then have neighbouring values about as often as equal ones.
        """
        if self._x.max() == len(self._x) - 1:
            return None
        rare, together = self._by_chance < _RARE, _sizes(self._both)
        chance = max(self._by_chance[rare].sum(), self._has_next_value()[rare].sum())
        if np.sum(together[rare] > 1) <= _TIMES_CHANCE * chance + _LEAST_ROWS:
            return None
        # A common value, such as 0, was copied too if no row of that X has another.
        copied = rare | (together == _sizes(self._x))
        return _codes([np.where(copied, self._both, -1 - np.arange(len(rare)))])

    def alerts(self, sample_weight: Any) -> list[Warning]:
        """Report whole weights on what look like the cells of a frequency table."""
        counts = np.array(
            1.0 if sample_weight is None else sample_weight, float, ndmin=1
        )
        if (counts % 1).any() or not np.ptp(counts[counts > 0]):
            return []
        if self._both.max() < len(self._both) - 1 or 2 * self._x.max() > len(self._x):
            return []
        steps = np.diff(np.unique(self.target.nearest()))
        on_a_grid = len(steps) and np.isclose(np.median(steps), steps.min(), atol=0)
        if not on_a_grid and self._by_chance.sum() < _LEAST_ROWS:
            return []
        message = (
            "sample_weight looks like counts of equal rows, but weights are no counts: "
            f"only their ratios matter, so the fit sees {len(self._x):,} rows and not "
            f"{counts.sum():,.0f}, and can miss what X tells. Repeat each row by its "
            "count, as with numpy.repeat, and leave sample_weight out."
        )
        return [UserWarning(message)]
