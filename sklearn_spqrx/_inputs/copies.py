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

_RARE = 0.1  # a row that is less likely to repeat by chance is evidence if it does
_TIMES_CHANCE, _MARGIN = 4, 8  # "far more often": a factor, and so many distinct rows
_CLASS = 0.05  # a row that makes up this share of a table stands for a class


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
        others = [] if target.is_plain else [target.high, target.above, target.below]
        return _codes([target.low, *others])

    @cached_property
    def _both(self) -> Rows:
        return _codes([self._x, self._y])

    @cached_property
    def _first(self) -> Rows:
        """One row of each distinct kind, in the order of their numbers."""
        return np.unique(self._both, return_index=True)[1]

    @cached_property
    def _by_chance(self) -> Floats:
        """How often each distinct row would repeat, if X said nothing about y.

        Its own copies are left out, or many of them would make it look common.
        """
        x, counts = self._x[self._first], np.bincount(self._both)
        elsewhere = _sizes(self._y)[self._first] - counts
        share = elsewhere / np.maximum(len(self._y) - counts, 1)
        return share * _sizes(x) * (_sizes(self._x)[self._first] > 1)

    def _has_neighbour(self) -> Mask:
        """Tell for each distinct row whether another has its X, and the next y."""
        keys = (self._x * (self._y.max() + 2) + self._y)[self._first]
        return np.isin(keys + 1, keys) | np.isin(keys - 1, keys)

    def copies(self) -> Rows | None:
        """Return a number that each row shares with its copies; None without copies.

        Where X says much about a rounded y, rows repeat more often than `_by_chance`
        says. But rows of one X then have neighbouring values about as often.
        """
        if self._x.max() == len(self._x) - 1:
            return None
        counts, target = np.bincount(self._both), self.target[self._first]
        small = counts <= max(_CLASS * len(self._both), 2 * np.median(counts))
        # Rows that are cut off at their own limit agree for that reason.
        rare = small & (self._by_chance < _RARE) & np.isfinite(target.high - target.low)
        chance = max(self._by_chance[rare].sum(), self._has_neighbour()[rare].sum())
        if np.sum(counts[rare] > 1) < _TIMES_CHANCE * chance + _MARGIN:
            return None
        # A common value, such as 0, was copied too if no row of that X has another.
        alone = _sizes(self._x[self._first]) == 1
        copied = rare | (alone & (counts <= counts[rare].max()))
        own = -1 - np.arange(len(self._both))
        return _codes([np.where(copied[self._both], self._both, own)])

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
        if not on_a_grid and self._by_chance.sum() < _MARGIN:
            return []
        message = (
            "sample_weight looks like counts of equal rows, but weights are no counts: "
            f"only their ratios matter, so the fit sees {len(self._x):,} rows and not "
            f"{counts.sum():,.0f}, and can miss what X tells. Repeat each row by its "
            "count, as with numpy.repeat, and leave sample_weight out."
        )
        return [UserWarning(message)]
