"""What a date column may tell: whether y has a memory, and which changes are real.

Weather makes slow wiggles that pass for trends and seasons. So a line, bends and cycles
are tested in a `MixedModel`, beside an autoregression that takes up those wiggles.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from .._additive.dependence import Dependence, MixedModel, SharedEffect
from .._inputs.encoding import REPEATS, YEAR, cycles
from .._inputs.features import Cycle, Feature, Gap, Standardised
from .._inputs.folds import TimeBlocks
from ..distributions._numerics import Floats, Rows

_FALSE_ALARM = 0.005  # of each test
_LEAST_CORRELATION = 0.05  # of neighbouring rows; a weaker one hardly moves an interval
_LEAST_BLOCKS, _MEMORIES_PER_BLOCK = 10, 20
_LINE, _BENDS = [1], [2, 3, 4, 5]  # columns of the design, after the intercept
_DATES_PER_BEND = 40  # that it takes little from the memory of a series
_MOST_STEPS = 6
_FEW_ROWS = 200  # too few to rule out a memory
# The normal scores of a steep, straight line bend by up to 5% of what it explains.
_SLIGHT = 0.1
_MOST_MEAN_VARIANCE = 0.4  # the variance of the record's mean, as a share of a row's


class Series(NamedTuple):
    """A date along which y has a memory, and the features that it may keep."""

    blocks: TimeBlocks
    features: list[Feature]
    direct: list[Feature]
    is_blind: bool  # whether it drops slow changes that make up most of a short record


def _evidence_for_steps(design: Floats, residuals: Floats, days: Floats) -> float:
    """Return the log Bayes factor of a few jumps, by Schwarz's criterion, or else 0.

    A new rule or a storm makes neighbouring claims agree, although they are
    independent. Each jump is the best that is left, and costs as much as 3 parameters.
    """
    order, n = np.argsort(days), len(days)
    basis, starts = linalg.orth(design[order]), np.diff(days[order], prepend=np.inf) > 0
    left = residuals[order] - basis @ (basis.T @ residuals[order])
    before, best = left @ left + 1e-300, 0.0
    for k in range(1, min(_MOST_STEPS, starts.sum() // 12) + 1):
        after = np.cumsum(np.c_[left, np.ones(n), basis][::-1], axis=0)[::-1]
        new = np.maximum(after[:, 1] - np.sum(after[:, 2:] ** 2, axis=1), 1e-6)
        step = 1.0 * (np.arange(n) >= np.argmax(starts * after[:, 0] ** 2 / new))
        step -= basis @ (basis.T @ step)
        step /= np.linalg.norm(step) + 1e-300
        basis, left = np.c_[basis, step], left - step * (step @ left)
        gain = n * np.log(before / (left @ left + 1e-300)) - 3 * k * np.log(n)
        best = max(best, gain / 2)
    return best


@dataclass(frozen=True)
class Record:
    """Residuals along one date column, and the features that the column offers.

    ``others`` are the rows' inputs from other columns, and ``units`` their levels in
    each category that may make them a panel. A ``period`` is the user's.
    """

    column: int
    days: Floats
    residuals: Floats
    offered: list[Feature]
    others: Floats
    units: list[Rows]
    period: float | None

    @cached_property
    def dates(self) -> Floats:
        return np.unique(self.days)

    @property
    def _shows_seasons(self) -> bool:
        return bool(np.ptp(self.dates) > REPEATS * YEAR)

    @property
    def is_short(self) -> bool:
        """Whether there are too few rows to rule out a memory, and within one year."""
        return bool(len(self.days) < _FEW_ROWS and np.ptp(self.dates) < YEAR)

    @cached_property
    def optional(self) -> list[Feature]:
        """The cycles that need evidence: the week, and a year that hardly repeats."""
        found = list(cycles(self.column, self.dates, [7.0], self.period))
        if not self._shows_seasons:
            found += cycles(self.column, self.dates, [YEAR], self.period, repeats=0.9)
        return found

    @cached_property
    def _cycles(self) -> list[Feature]:
        return [own for own in self.offered if isinstance(own, Cycle)] + self.optional

    @cached_property
    def _design(self) -> Floats:
        """Each row's intercept, line, slow cosines and cycles."""
        ranks = np.searchsorted(self.dates, self.days) / (len(self.dates) - 1)
        line = (self.days - self.dates[0]) / np.ptp(self.dates)
        bends = np.cos(np.pi * np.outer(ranks, _BENDS))
        cyclic = [own(self.days) for own in self._cycles]
        return np.column_stack([np.ones(len(line)), line, bends, *cyclic])

    def _of(self, some: list[Feature]) -> list[int]:
        """Return the columns of some cycles in the design."""
        return [6 * (1 + self._cycles.index(own)) + k for own in some for k in range(6)]

    @property
    def _changes(self) -> list[int]:
        """The columns of all that a date could explain of independent rows."""
        bends = _BENDS[: len(self.dates) // _DATES_PER_BEND]
        return _LINE + bends + self._of(self._cycles)

    def _left(self, columns: list[int]) -> Floats:
        """Return what these columns and the intercept leave of the residuals."""
        design = self._design[:, [0, *columns]]
        slopes = np.linalg.lstsq(design, self.residuals, rcond=1e-9)[0]
        return self.residuals - design @ slopes

    @cached_property
    def _overall(self) -> MixedModel:
        effect = SharedEffect.in_time(self.days)
        return MixedModel.of(effect, self._design, self.residuals[:, None])

    @cached_property
    def _within_units(self) -> list[Dependence]:
        """The memories that the units of a panel show, each about its own mean."""
        found, left = [], self._left(self._changes)
        for units in self.units:
            means = np.bincount(units, left) / np.maximum(np.bincount(units), 1)
            effect, own = SharedEffect.in_time(self.days, units), left - means[units]
            model = MixedModel.of(effect, self._design[:, :1], own[:, None])
            found.append(model.dependence([]))
        return [own for own in found if own.is_clear(_LEAST_CORRELATION)]

    @cached_property
    def is_dependent(self) -> bool:
        """Whether rows of one date or of near dates agree, overall or within units."""
        found = [self._overall.dependence(self._changes), *self._within_units]
        design = self._design[:, [0, *self._changes]]
        rival = _evidence_for_steps(design, self.residuals, self.days)
        return any(own.is_clear(_LEAST_CORRELATION, rival) for own in found)

    @cached_property
    def _by_date(self) -> MixedModel:
        """The dates' means, whose memory is that of all units together.

        The responses are the residual, its size, and its product with each other input.
        """
        left = self._left(self._changes)
        products = (self.others - self.others.mean(axis=0)).T * self._left(
            _LINE + self._of(self._cycles)
        )
        _, first, date = np.unique(self.days, return_index=True, return_inverse=True)
        counts = np.bincount(date).astype(float)
        sums = [np.bincount(date, x) for x in (self.residuals, np.abs(left), *products)]
        effect, means = SharedEffect.in_time(self.dates), np.transpose(sums / counts)
        return MixedModel.of(effect, self._design[first], means, counts)

    def shows(self, cycle: Feature) -> bool:
        """Tell whether the location or spread follows a cycle or its first harmonic."""
        assert isinstance(cycle, Cycle)
        is_repeated = np.ptp(self.dates) > REPEATS * cycle.period
        others = _LINE + self._of([own for own in self._cycles if own is not cycle])
        return cycle.period == self.period or any(
            self._by_date.p_values(self._of([cycle])[::step], others)[:2].min()
            < _FALSE_ALARM ** (1 if is_repeated else 2)
            for step in (3, 1)
        )

    def _blocks(self, beside: list[int]) -> TimeBlocks:
        """Return the blocks, and how much wider a new row's 90% interval has to be.

        The record's mean errs with a variance v, which its own spread lacks and a new
        row's error has. And that spread rests on about 1 / v independent rows.
        """
        found = [self._overall.dependence(beside), *self._within_units]
        v = min(max(own.mean_variance for own in found), _MOST_MEAN_VARIANCE)
        longer = stats.t.ppf(0.95, 1 / v) / stats.norm.ppf(0.95)
        memory = max(found, key=lambda own: own.correlation).memory
        length = _MEMORIES_PER_BLOCK * max(memory, np.median(np.diff(self.dates)) / 2)
        count = max(int(np.ptp(self.dates) / length), _LEAST_BLOCKS)
        starts = np.linspace(0, len(self.dates), count, endpoint=False).astype(int)
        widened = float(longer * np.sqrt((1 + v) / (1 - v)))
        return TimeBlocks(self.column, self.dates[np.unique(starts)[1:]], widened)

    def as_series(self, has_trend: bool, shown: bool) -> Series:
        """Keep the features that the evidence supports.

        The networks see the date itself only if a line will not do: where the location
        bends, where its slope follows another column, where the spread changes, or
        where the model ``has_trend`` in no other way. In a series too short to show a
        season, any of these could be part of one: it needs more evidence, and goes on
        only if the record spans a year. Nor does a line go on that bends or jumps.
        """
        kept = [own for own in self._cycles if self.shows(own)]
        base, is_doubtful = (
            self._of(kept),
            self.is_dependent and not self._shows_seasons,
        )
        alarm, of_line = (
            _FALSE_ALARM ** (1 + is_doubtful),
            self._by_date.p_values(_LINE, base),
        )
        rises, spreads = of_line[:2] < alarm
        differs = (of_line[2:] * len(of_line[2:]) < alarm).any()
        bends = self._by_date.p_values(_BENDS, base + _LINE)[0] < alarm
        flat, straight, bent = (
            self._left(base + own).var() for own in ([], _LINE, _LINE + _BENDS)
        )
        turns = straight - bent > _SLIGHT * (flat - straight)
        goes_on = bool(rises and not (bends and turns) and np.ptp(self.dates) > YEAR)
        lines: list[Feature] = [
            own if goes_on else own.within(self.dates[0], self.dates[-1])
            for own in self.offered
            if isinstance(own, Standardised)
        ]
        seen = bool(shown or bends or spreads or differs or (rises and not has_trend))
        is_dropped = not seen and bent < (straight if rises else flat) / 2
        return Series(
            self._blocks(base + _LINE * goes_on),
            kept + [own for own in self.offered if isinstance(own, Gap)] + lines * seen,
            lines * bool(rises and not seen),
            bool(is_dropped and not self._shows_seasons),
        )
