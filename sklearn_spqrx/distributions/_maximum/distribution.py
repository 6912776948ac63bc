"""The distribution of the largest draw from a batch in one period."""

import math
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Distribution
from .._expectations import Integrand
from .._limits import MAX_LISTED_MASSES
from .._lines import read_lines
from .._numerics import Floats, Mask, Rows, piecewise
from .._watching import noted
from .hazard import Hazard
from .table import HazardTable

_ROUNDING = 8 * np.finfo(float).eps  # of a probability, on its way to H and back
_LEAST_LOG = -600.0  # floats end near exp(-708)


def maximum(dist: Distribution, frequency: ArrayLike | None) -> Distribution:
    """Check the arguments of `Distribution.maximum`, and return its result."""
    if frequency is not None:
        rows, rates = read_lines(dist, frequency)
        return Maximum(dist, rows[rates > 0], rates[rates > 0])
    n_rows = math.prod(dist.shape)
    if not n_rows:
        raise ValueError("This distribution has no rows, and so no largest one.")
    if n_rows == 1:
        return dist[0] if dist.shape else dist
    return Maximum(dist, np.arange(n_rows), None)


class Maximum(Distribution):
    """The law that `Distribution.maximum` describes.

    Its distribution function is exp(-H) for the rows' `Hazard`. Below 0 it is less by
    the chance of a period without a draw, whose maximum counts as 0.
    """

    def __init__(self, dist: Distribution, rows: Rows, frequency: Floats | None):
        self.shape = ()
        # Roots and tables look where the user did not, and must not warn there.
        self._hazard = Hazard(dist._without_warnings(), rows, frequency)
        self._dist = dist
        self._count = self._hazard.count
        self._p_empty = math.exp(-self._count)

    @cached_property
    def _table(self) -> HazardTable:
        return HazardTable(self._hazard)

    @property
    def point_masses(self) -> Floats:
        with np.errstate(all="ignore"):
            values = self._hazard.jumps[0]
        if not self._hazard.once:
            return np.union1d(values, [0.0])
        if not len(values):
            raise AttributeError("The rows of this maximum have no point masses.")
        return values

    @property
    def p_masses(self) -> Floats:
        values = self.point_masses
        with np.errstate(all="ignore"):
            masses = self._mass_at(values, np.zeros(len(values), np.intp))[1]
        return noted(np.broadcast_to(masses, (*self.shape, len(values))))

    @property
    def p_zero(self) -> Floats:
        with np.errstate(all="ignore"):
            (on,), (mass,) = self._mass_at(np.zeros(1), np.zeros(1, np.intp))
        if not on:
            raise AttributeError("p_zero needs a frequency, or a point mass at 0.")
        return noted(np.full(self.shape, mass)[()])

    @cached_property
    def _listed(self) -> tuple[Floats, Floats]:
        """The point masses that may be the likeliest, and their probabilities."""
        values, jumps = self._hazard.jumps
        later = np.append(jumps[::-1].cumsum()[::-1], 0.0)[1:]
        at_most = np.exp(-later) * -np.expm1(-jumps)
        values = values[np.argsort(-at_most)[:MAX_LISTED_MASSES]]
        values = np.union1d(values, [] if self._hazard.once else [0.0])
        return values, self._mass_at(values, np.zeros(len(values), np.intp))[1]

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        values, masses = self._listed
        shape = len(rows), len(values)
        return np.broadcast_to(values, shape), np.broadcast_to(masses, shape)

    def _log_mass(self, y: Floats) -> tuple[Mask, Floats]:
        """Tell whether each y is a point mass, and return its log-probability."""
        log_mass, empty = np.full(len(y), -np.inf), (y == 0) & (not self._hazard.once)
        jump = self._hazard.jump(y) if len(self._hazard.jumps[0]) else np.zeros(len(y))
        on = jump > 0
        log_mass[on] = np.log(-np.expm1(-jump[on])) - self._hazard.at(y[on])
        log_mass[empty] = np.logaddexp(log_mass[empty], -self._count)
        return on | empty, log_mass

    def _mass_at(self, y: Floats, rows: Rows) -> tuple[Mask, Floats]:
        on, log_mass = self._log_mass(y)
        return on, np.exp(log_mass)

    def _known_from(self, rows: Rows) -> Floats:
        return np.full(len(rows), self._hazard.known_from)

    def _warn_as_rows_do(self, y: Floats) -> None:
        """Let the row that matters most at each y warn, if it is a total in doubt."""
        if self._dist is not self._hazard.dist and self._count:
            method = self._dist._logcdf if self._hazard.once else self._dist._sf
            method(y, self._hazard.leading_row(y))

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        self._warn_as_rows_do(y)
        on, logpdf = self._log_mass(y)
        logpdf[~on] = self._hazard.log_rate(y[~on]) - self._hazard.at(y[~on])
        return logpdf

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        self._warn_as_rows_do(y)
        logcdf = 0.0 - self._hazard.at(y)
        if not self._hazard.once and (low := y < 0).any():
            # Some draw has to lie below y, or the period is empty.
            some = self._hazard.complement(y[low])
            logcdf[low] += np.where(
                some < 1, np.log(-np.expm1(-some)), np.log1p(-np.exp(-some))
            )
        return logcdf

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return np.exp(self._logcdf(y, rows))

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return 0.0 - np.expm1(self._logcdf(y, rows))

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        logcdf = self._logcdf(y, rows)
        logsf = np.where(
            logcdf < -1, np.log1p(-np.exp(logcdf)), np.log(-np.expm1(logcdf))
        )
        if (far := logsf < _LEAST_LOG).any():
            empty = np.where(y[far] < 0, -self._count, -np.inf)
            logsf[far] = np.logaddexp(self._hazard.log_far(y[far]), empty)
        return logsf

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._quantile(-np.log(p), _ROUNDING)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._quantile(-np.log1p(-q), _ROUNDING * q / (1 - q))

    def _hazard_at(self, level: Floats) -> tuple[Floats, Floats, Mask]:
        """Return H and its complement where -logcdf has this level.

        Also tell where that quantile is at most 0, if a period can be empty.
        """
        count, known = self._count, self._hazard.known_from
        if self._hazard.once or known > 0:
            return level, count - level, np.zeros(len(level), bool)
        low = level >= self._hazard.at(np.zeros(1)) * (1 - _ROUNDING)
        low &= (level > 0) | (self._hazard.ends[1] <= 0)
        hazard = np.where(low, -np.logaddexp(-level, -count), level)
        complement = np.where(low, np.logaddexp(0.0, count - level), count - level)
        return hazard, complement, low

    def _quantile(self, level: Floats, slack: Any) -> Floats:
        """Return the least y at which -logcdf is at most ``level``."""
        if not self._count:
            return np.zeros(len(level))
        hazard, complement, low = self._hazard_at(level)
        if (known := self._hazard.known_from) > -np.inf:
            (most,) = self._hazard.at(np.array([known]))
            if (hazard > most * (1 + 1e-12)).any():
                raise ValueError(
                    "The rows describe only values above their thresholds u, so their "
                    f"maximum is known only at levels from {np.exp(-most):.6g} up; got "
                    f"{np.exp(-level.max()):.6g}. Ask for a higher level or lower p_a."
                )
        y = self._hazard.inverse(hazard, complement, slack + _ROUNDING * abs(hazard))
        y = self._beside_zero(y, low)
        self._warn_as_rows_do(y[(level > 0) & (level < np.inf)])
        return y

    def _beside_zero(self, y: Floats, low: Mask) -> Floats:
        """Give the levels that belong to an empty period its value."""
        if self._hazard.once:
            return y
        return np.where(low, np.minimum(y, 0.0), np.maximum(y, 0.0))

    def _draw(self, q: Floats, rows: Rows) -> Floats:
        if not self._count:
            return np.zeros(len(q))
        hazard, _, low = self._hazard_at(-np.log1p(-q))
        covered = self._table.covers(hazard)
        y = piecewise(q, rows, (~covered, self._without_warnings()._isf))
        y[covered] = self._table.inverse(hazard[covered])
        return self._beside_zero(y, low)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        if (early := low < self._hazard.known_from).any():
            self._hazard.at(low[early])  # rows that model the tail alone refuse here
        total = np.zeros(len(rows))
        if self._p_empty and (holds_zero := (low < 0) & (high >= 0)).any():
            at_zero = of.function(np.zeros((len(rows), 1)))[:, 0]
            total += np.where(holds_zero, self._p_empty * at_zero, 0.0)
        if not self._count:
            return total
        total += self._table.expect(of, low, high)
        low, high = np.maximum([low, high], self._table.end)
        if not (low < high).any():
            return total
        if not of.is_log_density:
            return total + self._hazard.expect_far(of, low, high)
        # Each value of our density is a pass over all rows, so it gets one node. In a
        # GP tail its logarithm is linear in log H, and this node makes the rule exact.
        mass = self._hazard.at(low) - self._hazard.at(high)
        node = self._hazard.inverse(mass / np.e, self._count - mass / np.e)
        return total + np.where(mass > 0, mass * of.function(node[:, None])[:, 0], 0.0)

    def _without_warnings(self) -> "Maximum":
        if self._dist is self._hazard.dist:
            return self
        silent = copy(self)
        silent._dist = self._hazard.dist
        return silent

    def _take(self, index: Rows) -> "Maximum":
        repeated = copy(self)  # for several thresholds, factors or shifts
        repeated.shape = index.shape
        return repeated
