"""What a date column may tell: whether y has a memory, and which changes are real.

Weather makes slow wiggles that pass for trends and seasons. Each test here therefore
first takes from every date what the date before predicts of it, as Cochrane and Orcutt
do, and then sets a change beside others of about its speed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from .._inputs.encoding import REPEATS, YEAR, cycles
from .._inputs.features import Cycle, Feature, Gap, Standardised
from .._inputs.folds import TimeBlocks
from ..distributions._numerics import Floats, Rows

_FALSE_ALARM = 0.005  # of each test
_LEAST_CORRELATION = 0.1  # a weaker one changes the worth of a row by under a fifth
_LEAST_BLOCKS, _MEMORIES_PER_BLOCK = 10, 10
_BENDS, _MOST_WAVES, _DATES_PER_WAVE = 4, 24, 40
_MOST_STEPS = 6
_FEW_ROWS = 200  # too few to rule out a memory
_BLOCK = 10  # dates whose sum shows a slow memory that daily noise would hide
# The normal scores of a steep, straight line bend by up to 5% of what it explains.
_SLIGHT = 0.1
_MOST_MEAN_VARIANCE = 0.4  # the variance of the record's mean, as a share of a row's


def _fit(design: Floats, target: Floats) -> Floats:
    return design @ np.linalg.lstsq(design, target, rcond=1e-9)[0]


def _lag_one(values: Floats) -> float:
    return float(values[1:] @ values[:-1] / (values @ values + 1e-300))


def _in_blocks(values: Floats, size: int) -> Floats:
    return np.add.reduceat(values, np.arange(0, len(values), size)) / size**0.5


class Series(NamedTuple):
    """A date along which y has a memory, and the features that it may keep."""

    blocks: TimeBlocks
    features: list[Feature]
    direct: list[Feature]
    is_blind: bool  # whether it drops slow changes that make up most of a short record


@dataclass(frozen=True)
class Record:
    """Residuals along one date column, and the features that the column offers.

    ``others`` are the rows' inputs from other columns. A ``period`` is the user's.
    """

    column: int
    days: Floats
    residuals: Floats
    weight: Floats
    offered: list[Feature]
    others: Floats
    period: float | None

    @cached_property
    def _distinct(self) -> tuple[Floats, Rows]:
        return np.unique(self.days, return_inverse=True)

    @property
    def dates(self) -> Floats:
        return self._distinct[0]

    def _by_date(self, values: Floats) -> Floats:
        """Return each date's sum, scaled to the variance of one independent row."""
        date = self._distinct[1]
        norm = np.sqrt(np.bincount(date, self.weight**2))
        return np.bincount(date, self.weight * values) / norm

    @cached_property
    def _shows_seasons(self) -> bool:
        return bool(np.ptp(self.dates) > REPEATS * YEAR)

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
    def _line(self) -> Floats:
        return (self.dates[:, None] - self.dates[0]) / np.ptp(self.dates)

    @cached_property
    def _cosines(self) -> Floats:
        """Slow waves, from the slowest. With the line they follow a bend or a step."""
        ranks = np.linspace(0, 1, len(self.dates))[:, None]
        count = min(len(self.dates) // 4, _MOST_WAVES)
        return np.cos(np.pi * ranks * np.arange(2, count + 2))

    @cached_property
    def _waves(self) -> Floats:
        """Those that take little from the memory of a series."""
        return self._cosines[:, : len(self.dates) // _DATES_PER_WAVE]

    def _design(self, slow: list[Floats], cyclic: list[Feature]) -> Floats:
        ones = np.ones(len(self.dates))
        return np.column_stack([ones, *slow, *(own(self.dates) for own in cyclic)])

    def _left(self, values: Floats, design: Floats) -> Floats:
        """Return what a regression on the dates' design leaves of each row's value."""
        size = self._by_date(np.ones(len(values)))
        fitted = _fit(design * size[:, None], self._by_date(values)) / size
        return values - fitted[self._distinct[1]]

    def _memory(self, values: Floats, slow: list[Floats], block: int = 1) -> float:
        """Return the correlation of neighbouring blocks of dates, beside slow changes.

        Each slow regressor takes about (1 + rho) / n from it, and the estimator itself
        2 rho / n (Marriott and Pope), which is given back.
        """
        left = self._left(values, self._design(slow, self._cycles))
        sums = _in_blocks(self._by_date(left), block)
        rho, taken = _lag_one(sums), 1 + sum(x.shape[1] for x in slow)
        return min(max(rho + (taken * (1 + rho) + 2 * rho) / len(sums), 0), 1)

    def _steps(self, design: Floats) -> Floats:
        """Return the few jumps, if any, that explain the dates better than a memory.

        A new rule or a storm makes neighbouring claims agree, although they are
        independent. Each jump is the best that is left; Schwarz's criterion stops them.
        """
        size, n = self._by_date(np.ones(len(self.days))), len(self.dates)
        basis, left = linalg.orth(design * size[:, None]), self._by_date(self.residuals)
        left = left - basis @ (basis.T @ left)
        least = n * np.log(left @ left * (1 - _lag_one(left) ** 2) + 1e-300)
        starts, count = [], 0
        for k in range(1, min(_MOST_STEPS, n // 12) + 1):
            terms = np.c_[left, size, basis] * size[:, None]
            after = np.cumsum(terms[::-1], axis=0)[::-1]
            new = after[:, 1] - np.sum(after[:, 2:] ** 2, axis=1)
            starts.append(np.argmax(after[:, 0] ** 2 / np.maximum(new, 1e-6)))
            step = size * (np.arange(n) >= starts[-1])
            step -= basis @ (basis.T @ step)
            step /= np.linalg.norm(step) + 1e-300
            basis, left = np.c_[basis, step], left - step * (step @ left)
            if (cost := n * np.log(left @ left + 1e-300) + 3 * k * np.log(n)) < least:
                least, count = cost, k
        return (np.arange(n)[:, None] >= np.array(starts[:count])).astype(float)

    @cached_property
    def is_dependent(self) -> bool:
        """Whether neighbouring dates, or the rows of one date, agree beyond chance."""
        steps = self._steps(self._design([self._line], self._cycles))
        slow = [self._line, self._waves, steps]
        # Blocks are fewer than dates, so they can spare only the slowest waves.
        slowest = [self._line, self._waves[:, : self._waves.shape[1] // 3], steps]
        for block, own, alarm in (1, slow, 2), (_BLOCK, slowest, 1):
            by_chance = (
                stats.norm.isf(alarm * _FALSE_ALARM) * (block / len(self.dates)) ** 0.5
            )
            least = max(by_chance, _LEAST_CORRELATION)
            if self._memory(self.residuals, own, block) > least:
                return True
        design = self._design(slow, self._cycles)
        left = self._left(self.residuals, design)
        return agree(left, self.weight, self._distinct[1], design.shape[1])

    @property
    def is_short(self) -> bool:
        """Whether there are too few rows to rule out a memory, and within one year."""
        return bool(len(self.days) < _FEW_ROWS and np.ptp(self.dates) < YEAR)

    def _p_value(
        self, values: Floats, block: Floats, nearby: Floats, base: Floats
    ) -> float:
        """Return how often chance would explain as much of the values as ``block``.

        Chance is what any direction explains or, if that is more, what those ``nearby``
        in frequency do. All are taken beside the design ``base``.
        """
        rho = self._memory(values, [self._line])
        size = self._by_date(np.ones(len(values)))[:, None]
        left = self._by_date(values)
        left, squares, ranks = left[1:] - rho * left[:-1], [], []
        design = np.empty((len(left), 0))
        for part in (base * size, block * size, nearby * size):
            design = np.hstack([design, part[1:] - rho * part[:-1]])
            slopes, _, rank, _ = np.linalg.lstsq(design, left, rcond=1e-7)
            squares.append(np.sum((left - design @ slopes) ** 2))
            ranks.append(rank)
        k, gain = ranks[1] - ranks[0], squares[0] - squares[1]
        chances = [
            (squares[1], len(left) - ranks[1]),
            (squares[1] - squares[2], ranks[2] - ranks[1]),
        ]
        if not (k and gain > 0 and chances[0][1]):
            return 1.0
        return max(
            float(stats.f.sf(gain / k / (square / freedom + 1e-300), k, freedom))
            for square, freedom in chances
            if freedom
        )

    @cached_property
    def _sizes(self) -> Floats:
        """The size of each row's residual about all that the date could explain."""
        design = self._design([self._line, self._waves], self._cycles)
        return np.abs(self._left(self.residuals, design))

    def shows(self, cycle: Feature) -> bool:
        """Tell whether the location or spread follows a cycle or its first harmonic."""
        assert isinstance(cycle, Cycle)
        if cycle.period == self.period:
            return True
        is_repeated = np.ptp(self.dates) > REPEATS * cycle.period
        alarm = _FALSE_ALARM ** (1 if is_repeated else 2)
        others = self._design([self._line], [f for f in self._cycles if f is not cycle])
        whole, drifts = cycle(self.dates), self._waves.T[:_BENDS, :, None]
        for block in (whole[:, [0, 3]], whole):
            # Next to a cycle in frequency lies the same cycle with a size that drifts.
            nearby = np.hstack([block[:, :0], *(block * drifts)])
            for values in (self.residuals, self._sizes):
                if self._p_value(values, block, nearby, others) < alarm:
                    return True
        return False

    def _widening(self, slow: list[Floats], cyclic: list[Feature]) -> float:
        """Return how much wider than the record's a new row's 90% interval has to be.

        The record's mean errs with a variance v, which its own spread lacks and a new
        row's error has. And that spread rests on about 1 / v independent rows.
        """
        left = self._left(self.residuals, self._design(slow, cyclic))
        sums = self._by_date(left)
        rho = min(max(_lag_one(sums), 0.0) + 4 / len(sums), 0.999)
        alone = np.mean(sums**2) / (left @ left + 1e-300)
        v = float(np.clip(alone * (1 + rho) / (1 - rho), 1e-9, _MOST_MEAN_VARIANCE))
        longer = stats.t.ppf(0.95, 1 / v) / stats.norm.ppf(0.95)
        return float(longer * np.sqrt((1 + v) / (1 - v)))

    def _blocks(self, widened: float) -> TimeBlocks:
        rho = min(self._memory(self.residuals, [self._line]), 0.999)
        memories = len(self.dates) * (1 - rho) / (1 + rho)
        count = max(int(memories / _MEMORIES_PER_BLOCK), _LEAST_BLOCKS)
        starts = np.linspace(0, len(self.dates), count, endpoint=False).astype(int)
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
        line, (bent, faster) = self._line, np.hsplit(self._cosines, [_BENDS])
        base = self._design([], kept)
        alarm = _FALSE_ALARM ** (
            1 if self._shows_seasons or not self.is_dependent else 2
        )
        rises, spreads, bends = (
            self._p_value(*test) < alarm
            for test in (
                (self.residuals, line, self._cosines, base),
                (self._sizes, line, self._cosines, base),
                (self.residuals, bent, faster, np.hstack([base, line])),
            )
        )
        left = self._left(self.residuals, np.hstack([base, line]))
        differs = any(
            self._p_value(left * own, line, self._cosines, base)
            < alarm / self.others.shape[1]
            for own in (self.others - self.others.mean(axis=0)).T
        )
        after = self._left(self.residuals, np.hstack([base, line, bent]))
        flat = self._left(self.residuals, base)
        turns = left.var() - after.var() > _SLIGHT * (flat.var() - left.var())
        goes_on = rises and not (bends and turns) and bool(np.ptp(self.dates) > YEAR)
        lines: list[Feature] = [
            own if goes_on else own.within(self.dates[0], self.dates[-1])
            for own in self.offered
            if isinstance(own, Standardised)
        ]
        seen = shown or bends or spreads or differs or (rises and not has_trend)
        before = left if rises else flat
        is_blind = not (seen or self._shows_seasons) and after.var() < before.var() / 2
        return Series(
            self._blocks(self._widening([line] * goes_on, kept)),
            kept + [own for own in self.offered if isinstance(own, Gap)] + lines * seen,
            lines * (rises and not seen),
            bool(is_blind),
        )


def agree(residuals: Floats, weight: Floats, groups: Rows, n_fitted: int = 1) -> bool:
    """Tell whether the residuals of a group agree, by an analysis of variance."""
    total = np.bincount(groups, weight)
    means = np.bincount(groups, weight * residuals) / total
    freedom = len(total) - n_fitted, len(residuals) - len(total)
    within = weight @ (residuals - means[groups]) ** 2
    if min(freedom) < 1 or not within:
        return False
    between = total @ (means - np.average(means, weights=total)) ** 2
    ratio = between / freedom[0] / (within / freedom[1])
    correlation = (ratio - 1) / (ratio - 1 + len(residuals) / len(total))
    return bool(
        correlation > _LEAST_CORRELATION and stats.f.sf(ratio, *freedom) < _FALSE_ALARM
    )
