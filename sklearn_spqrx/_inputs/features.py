"""The networks' inputs. Each feature makes one or more of them from one column."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats
from .levels import UNSEEN

N_WAVES = 16


@dataclass(frozen=True)
class Feature:
    """Maps n values of a `Schema` to (n, k) inputs; an input that is NaN becomes 0."""

    column: int

    def __call__(self, values: Floats) -> NDArray[Any]:
        raise NotImplementedError


@dataclass(frozen=True)
class Standardised(Feature):
    """A number, centred and scaled, that levels off beyond ``low`` and ``high``."""

    centre: float
    slope: float
    low: float
    high: float

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            scaled = (values - self.centre) * self.slope
        return np.minimum(np.maximum(scaled, self.low), self.high)[:, None]

    def within(self, first: float, last: float) -> "Standardised":
        """Return this, levelling off beyond two values."""
        low, high = self(np.array([first, last]))[:, 0].tolist()
        return replace(self, low=low, high=high)


@dataclass(frozen=True)
class Scores(Feature):
    """The normal scores of a heavy-tailed number."""

    points: Floats
    scores: Floats

    def __call__(self, values: Floats) -> Floats:
        return np.interp(values, self.points, self.scores)[:, None]


@dataclass(frozen=True)
class Waves(Feature):
    """Cosines of a number's rank; beyond the training range they stay level."""

    points: Floats
    ranks: Floats

    def __call__(self, values: Floats) -> Floats:
        ranks = np.interp(values, self.points, self.ranks)
        return np.cos(np.pi * ranks[:, None] * np.arange(1, N_WAVES + 1))


@dataclass(frozen=True)
class Gap(Feature):
    """Whether the value is missing."""

    def __call__(self, values: Floats) -> NDArray[np.bool_]:
        return np.isnan(values)[:, None]


@dataclass(frozen=True)
class Cycle(Feature):
    """The first three harmonics of a period, each smaller than the last."""

    period: float

    def __call__(self, values: Floats) -> Floats:
        harmonics = np.arange(1, 4)
        angle = 2 * np.pi * (values % self.period / self.period)[:, None] * harmonics
        return np.hstack([np.cos(angle), np.sin(angle)]) / np.tile(harmonics, 2) ** 0.5


@dataclass(frozen=True)
class Rank(Feature):
    """The place of a level among the first ``count``, which are in order."""

    count: int

    def __call__(self, values: Floats) -> Floats:
        place = np.where((values == UNSEEN) | (values >= self.count), np.nan, values)
        # Evenly filled levels then have a variance of about 1.
        return ((2 * place + 1) / self.count - 1)[:, None] * 3**0.5


@dataclass(frozen=True)
class Indicators(Feature):
    """Flags for some levels of a category. An unseen level has a share of each.

    So has an ``absent`` one, which an ordered dtype lists but no training row had.
    """

    codes: NDArray[np.intp]
    share: float
    absent: list[int] = field(default_factory=list)

    def __call__(self, values: Floats) -> Floats:
        flags = (self.codes[:, None] == values).T.astype(float)
        unseen = np.isin(values, self.absent) if self.absent else False
        flags[unseen | (values == UNSEEN)] = self.share
        return flags


@dataclass(frozen=True)
class Effects(Feature):
    """A row of numbers for each level of a category; see `pilot.with_level_effects`."""

    table: Floats
    unseen: Floats | float = 0.0

    def __call__(self, values: Floats) -> Floats:
        known = (values != UNSEEN)[:, None]
        return np.where(known, self.table[values.astype(np.intp)], self.unseen)
