"""The held-out rows as values of one law, whose tail is fitted without covariates."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._inputs.folds import Folds
from ..distributions._numerics import Floats, Mask, Rows
from .excesses import Excesses


class Ends(NamedTuple):
    """A row lies from ``low`` to ``high``, and was recorded only between the others."""

    low: Floats
    high: Floats
    above: Floats
    below: Floats

    def mirrored(self) -> "Ends":
        return Ends(-self.high, -self.low, -self.below, -self.above)


@dataclass(frozen=True)
class Peaks:
    """Rows' ``values``, each standardised by two quantiles of its own bulk.

    ``chances`` are the bulk's probabilities above the same ends. They serve only for
    what a censored or truncated row leaves open below a threshold. ``isf`` is the
    inverse survival function of a typical row's bulk.
    """

    values: Ends
    chances: Ends
    weight: Floats
    folds: Folds
    isf: Callable[[Floats], Floats]

    @cached_property
    def truncations(self) -> tuple[Rows, Rows]:
        """One row for each truncation, and the number of each row's truncation.

        A truncated row has its own. All other rows count as one, and are summed.
        """
        is_truncated = np.isfinite(self.values.above) | np.isfinite(self.values.below)
        keys = np.where(is_truncated, np.arange(len(is_truncated)), -1)
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    def exceeding(self, threshold: float, chance: float) -> Floats:
        """Return each row's probability of lying above a threshold of this chance."""
        low, high = self.chances[:2]
        share = np.clip((chance - high) / np.maximum(low - high, 1e-300), 0, 1)
        is_across = self.values.high > threshold
        return np.where(self.values.low > threshold, 1.0, share * is_across)

    def excesses(self, threshold: float, chance: float) -> tuple[Rows, Excesses]:
        """Return the rows that may exceed it. Where a group agrees, it counts less."""
        weight = self.weight * self.exceeding(threshold, chance)
        rows = np.flatnonzero(weight)
        ends = Ends(*(np.maximum(own[rows] - threshold, 0.0) for own in self.values))
        weight = weight[rows]
        ranks = np.argsort(np.argsort(ends.low)).astype(float)
        count = self.folds[rows].effective_rows(ranks, weight)
        return rows, Excesses.of(*ends, weight * (count / weight.sum()))

    def information(self, threshold: float, chance: float) -> float:
        """Return what its excesses tell of their scale, over what untruncated ones do.

        Rows that had to stay below some value show the lower part of the excesses only.
        An exponential without a share h at its top has 1 - h (log h / (1 - h))^2.
        """
        if not (rows := self.is_known(threshold)).any():
            return 1.0
        hidden = np.clip(self.chances.below[rows] / chance, 1e-300, 0.99)
        each = 1 - hidden * (np.log(hidden) / (1 - hidden)) ** 2
        return float(np.average(each, weights=self.weight[rows]))

    def is_known(self, threshold: float) -> Mask:
        """Tell which rows are above it, and not censored without an end."""
        return (self.values.low > threshold) & np.isfinite(self.values.high)
