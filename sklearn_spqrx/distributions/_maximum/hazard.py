"""H(y) = -log P(no draw passes y), which is a sum over independent rows.

H is the cumulative reversed hazard of the largest draw, called the hazard here. A row
that is drawn once adds -log F(y). One that is drawn a Poisson number of times adds its
frequency times 1 - F(y), the expected number of its draws above y.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from .._base import _CHUNK, _NODES_PER_ROW, Distribution
from .._expectations import Integrand
from .._numerics import Floats, Rows, piecewise, solve_across_scales

_Method = Callable[[Floats, Rows], Floats]


class Hazard:
    """The hazard of some ``rows`` of ``dist``; with no ``frequency``, each drawn once.

    ``count`` is its value below all draws, so exp(-count) is the chance of no draw.
    """

    def __init__(self, dist: Distribution, rows: Rows, frequency: Floats | None):
        self.dist, self.rows, self.frequency = dist, rows, frequency
        self.once = frequency is None
        self.weights = np.ones(len(rows)) if frequency is None else frequency
        self.count = np.inf if self.once else float(self.weights.sum())
        self.known_from = dist._known_from(rows).max(initial=-np.inf)

    def _reduce(
        self, method: _Method, x: Floats, combine: Callable[[Floats], Floats]
    ) -> Floats:
        """Evaluate every row at each x, and combine each line of that table."""
        x, inverse = np.unique(x, return_inverse=True)
        out, n = np.empty(len(x)), len(self.rows)
        step = max(_CHUNK // max(n, 1), 1)
        for start in range(0, len(x), step):
            some = x[start : start + step]
            values, rows = np.repeat(some, n), np.tile(self.rows, len(some))
            table = np.empty(len(rows))
            for first in range(0, len(rows), _CHUNK):
                part = slice(first, first + _CHUNK)
                table[part] = method(values[part], rows[part])
            out[start : start + step] = combine(table.reshape(len(some), n))
        return out[inverse]

    def _sum(self, method: _Method, y: Floats) -> Floats:
        return self._reduce(method, y, lambda table: (table * self.weights).sum(axis=1))

    def _log_sum(self, method: _Method, y: Floats) -> Floats:
        if not len(self.rows):
            return np.full(len(y), -np.inf)
        logs = np.log(self.weights)
        return self._reduce(method, y, lambda t: special.logsumexp(t + logs, axis=1))

    def at(self, y: Floats) -> Floats:
        """Return H(y)."""
        if self.once:
            return 0.0 - self._sum(self.dist._logcdf, y)
        return self._sum(self.dist._sf, y)

    def complement(self, y: Floats) -> Floats:
        """Return ``count`` - H(y), the expected number of Poisson draws up to y."""
        return self._sum(self.dist._cdf, y)

    def leading_row(self, y: Floats) -> Rows:
        """Return the row that is expected to pass each y most often."""
        found = self._reduce(self.dist._sf, y, lambda t: (t * self.weights).argmax(1))
        return self.rows[found.astype(np.intp)]

    def log_far(self, y: Floats) -> Floats:
        """Return log H(y), where H is too small for a float."""
        return self._log_sum(self.dist._logsf, y)

    def log_rate(self, y: Floats) -> Floats:
        """Return log(-H'(y)), where y is no point mass."""

        def of_row(y: Floats, rows: Rows) -> Floats:
            logpdf = self.dist._logpdf(y, rows)
            if not self.once:
                return logpdf
            logcdf = self.dist._logcdf(y, rows)
            return np.where(logcdf > -np.inf, logpdf - logcdf, -np.inf)

        return self._log_sum(of_row, y)

    def _jump_of_row(self, y: Floats, rows: Rows) -> Floats:
        jump = np.array(self.dist._mass_at(y, rows)[1], dtype=float)
        if self.once and (on := jump > 0).any():
            share = jump[on] / self.dist._cdf(y[on], rows[on])
            jump[on] = -np.log1p(-np.minimum(share, 1.0))
        return jump

    def jump(self, y: Floats) -> Floats:
        """Return how far H falls at each y; above 0 at a point mass."""
        return self._sum(self._jump_of_row, y)

    @cached_property
    def jumps(self) -> tuple[Floats, Floats]:
        """The rows' point masses in increasing order, and how far H falls at each."""
        values = np.sort(self.dist._mass_points(self.rows)[0], axis=1)
        is_new = np.diff(values, axis=1, prepend=-np.inf) > 0
        line, column = np.nonzero(is_new & (values >= self.known_from))
        values = values[line, column]
        if not len(values):
            return values, values
        jumps = self.weights[line] * self._jump_of_row(values, self.rows[line])
        values, group = np.unique(values[jumps > 0], return_inverse=True)
        return values, np.bincount(group, jumps[jumps > 0], len(values)).astype(float)

    @cached_property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that the largest draw can have."""
        high = self._reduce(self.dist._isf, np.zeros(1), partial(np.max, axis=1))
        if self.known_from > -np.inf:
            return self.known_from, high[0]
        lowest = partial(np.max if self.once else np.min, axis=1)
        return self._reduce(self.dist._ppf, np.zeros(1), lowest)[0], high[0]

    def inverse(self, hazard: Floats, complement: Floats, slack: Any = 0.0) -> Floats:
        """Return the least y at which H is at most ``hazard``; infinite if none.

        ``complement`` is ``count - hazard`` with all its digits. A point mass is
        returned if H there is at most ``slack`` too high, as rounding may make it.
        """
        y = np.where(hazard > 0, *self.ends)
        y[hazard + slack < 0] = np.inf
        todo = np.flatnonzero((hazard > 0) & (hazard < np.inf) & (complement > 0))
        low, high = self._between_jumps(hazard[todo], (hazard + slack)[todo])
        y[todo] = high
        for from_below in False, True:
            chosen = (low < high) & ((complement < hazard)[todo] == from_below)
            if chosen.any():
                level = (complement if from_below else hazard)[todo[chosen]]
                bracket = low[chosen], high[chosen]
                y[todo[chosen]] = self._solve(level, from_below, *bracket)
        return y

    def _between_jumps(self, hazard: Floats, most: Floats) -> tuple[Floats, Floats]:
        """Bracket each root by a point mass twice, or by a stretch that has none."""
        values, jumps = self.jumps
        # Bisect for the first point mass at which H is low enough.
        first, last = np.zeros(len(hazard), np.intp), np.full(len(hazard), len(values))
        before_jump = np.zeros(len(hazard))
        while (todo := np.flatnonzero(first < last)).size:
            middle = (first[todo] + last[todo]) // 2
            found = self.at(values[middle])
            reached = found <= most[todo]
            last[todo[reached]] = middle[reached]
            before_jump[todo[reached]] = (found + jumps[middle])[reached]
            first[todo[~reached]] = middle[~reached] + 1
        low = np.append(self.ends[0], np.nextafter(values, np.inf))[first]
        high = np.append(values, self.ends[1])[first]
        return np.where(before_jump > hazard, high, low), high

    def _solve(
        self, level: Floats, from_below: bool, low: Floats, high: Floats
    ) -> Floats:
        """Return where H, or from below its complement, has this level."""
        # If all rows were at the same quantile level, each would add this much. So the
        # root lies between the least and the greatest of their quantiles there.
        share = level / self.weights.sum()
        least, greatest = (
            np.clip(
                self._reduce(
                    partial(self._quantile_of_row, from_below),
                    share,
                    partial(extreme, axis=1),
                ),
                low,
                high,
            )
            for extreme in (np.min, np.max)
        )
        todo = np.flatnonzero(least < greatest)

        def rising(y: Floats, _: Rows) -> tuple[Floats, Floats]:
            log_rate = self.log_rate(y)
            if from_below:
                return self.complement(y), np.exp(log_rate)
            # This is positive, as the solver needs, and in the tail it is -log H.
            hazard = self.at(y)
            slope = np.exp(log_rate - np.log(hazard) - np.log1p(hazard))
            return _softly_minus_log(hazard), slope

        if len(todo):
            target = (level if from_below else _softly_minus_log(level))[todo]
            low, high = least[todo], greatest[todo]
            start = np.where(np.isfinite(low + high), low / 2 + high / 2, low)
            least[todo] = solve_across_scales(rising, target, start, low, high)
        return least

    def _quantile_of_row(self, from_below: bool, share: Floats, rows: Rows) -> Floats:
        """Return where a row of weight 1 adds this much to H, or to its complement."""
        dist = self.dist
        if not self.once:
            return (dist._ppf if from_below else dist._isf)(share, rows)
        return piecewise(
            share,
            rows,
            (share < 1, lambda share, rows: dist._isf(-np.expm1(-share), rows)),
            (share >= 1, lambda share, rows: dist._ppf(np.exp(-share), rows)),
        )

    def expect_far(self, of: Integrand, low: Floats, high: Floats) -> Floats:
        """Integrate over ranges so far out that at most one draw gets there.

        The largest draw is then that one, so each row adds its own integral. The rows
        also know whether theirs exists.
        """
        n = len(low)
        each = of._replace(
            function=lambda y: of.function(y.reshape(n, -1)).reshape(y.shape)
        )
        total, step = np.zeros(n), max(_CHUNK // _NODES_PER_ROW // n, 1)
        for start in range(0, len(self.rows), step):
            rows, weights = (x[start : start + step] for x in (self.rows, self.weights))
            ends = np.repeat(low, len(rows)), np.repeat(high, len(rows))
            found = self.dist._expect(each, *ends, np.tile(rows, n))
            total += (found.reshape(n, -1) * weights).sum(axis=1)
        return total


def _softly_minus_log(x: Floats) -> Floats:
    """Return log(1 + 1 / x)."""
    return np.logaddexp(0.0, -np.log(x))
