"""The distribution of a portfolio's total payments in one period."""

import math
import warnings
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Distribution
from .._expectations import Integrand
from .._lines import read_lines, require
from .._numerics import Floats, Mask, Rows
from .._watching import noted
from .compound import Compound
from .exceedances import Exceedances
from .payments import GREATEST, Payments
from .pooling import pooled
from .tabulated import Tabulated

_ACCURACY = 0.005


def _payments(dist: Distribution, **given: ArrayLike) -> Payments:
    """Check the arguments of `Distribution.total`, and keep the lines that can pay."""
    rows, frequency, attachment, limit = read_lines(dist, **given)
    require(np.isfinite(attachment), attachment, "attachment must be finite")
    require(limit >= 0, limit, "limit, the width of the layer, must not be negative")
    pays = (frequency > 0) & (limit > 0)
    return Payments(dist, rows[pays], frequency[pays], attachment[pays], limit[pays])


class Total(Distribution):
    """The compound Poisson distribution that `Distribution.total` describes.

    Moments come from the claims' own, and the rest from a table with known errors.
    """

    def __init__(
        self,
        claims: Distribution,
        frequency: ArrayLike,
        attachment: ArrayLike,
        limit: ArrayLike,
    ) -> None:
        self.shape, self._warns = (), True
        lines = _payments(
            claims, frequency=frequency, attachment=attachment, limit=limit
        )
        with np.errstate(all="ignore"):  # as in `_apply`
            self._atoms = lines.atoms()
            self._lines = pooled(lines, self._atoms)
            counts = Exceedances(self._lines, self._atoms)
            if counts.count > 1e-280:  # a smaller one would underflow on the grids
                knots, sf, self._errors = Compound(counts).table()
            else:
                knots, sf = np.array([0, 0, GREATEST]), np.array([1.0, 0, 0])
                self._errors = np.zeros(3)
        self._table, self._count = Tabulated(knots, sf), counts.count
        self._cumulants: dict[int, float] = {}

    @property
    def p_zero(self) -> Floats:
        return noted(np.full(self.shape, np.exp(-self._count))[()])

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        return self._table._mass_points(rows)

    def _mass_at(self, y: Floats, rows: Rows) -> tuple[Mask, Floats]:
        on, mass = self._table._mass_at(y, rows)
        return on, np.where(y == 0, np.exp(-self._count), mass)

    def _without_warnings(self) -> "Total":
        silent = copy(self)
        silent._warns = False
        return silent

    def _error(self, y: Floats) -> Floats:
        """Return the estimated error of the distribution function."""
        k, _ = self._table._cell(y)
        error = np.maximum(self._errors[k], self._errors[k + 1])
        return np.where((y <= 0) | np.isinf(y), 0.0, error)

    def _warn(self, doubtful: Mask, what: str, at: Floats) -> None:
        if self._warns and doubtful.any():
            warnings.warn(
                f"The total's {what} {at[doubtful][0]:.10g} may be off by more than "
                f"{_ACCURACY:.1%}. Its grids resolve probabilities down to about 1e-9, "
                "except next to a sharp step. Ask for a less extreme value.",
                UserWarning,
                stacklevel=2,
            )

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        sf = self._table._sf(y, rows)
        self._warn(~(self._error(y) <= _ACCURACY * sf), "probability above", y)
        return sf

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        cdf = np.where(y == 0, np.exp(-self._count), self._table._cdf(y, rows))
        self._warn(~(self._error(y) <= _ACCURACY * cdf), "probability up to", y)
        return cdf

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return np.log(self._sf(y, rows))

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return np.where(y == 0, -self._count, super()._logcdf(y, rows))

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        sf = self._table._sf(y, rows)
        self._warn(
            ~(self._error(y) <= _ACCURACY * np.fmin(sf, 1 - sf)), "density at", y
        )
        return np.where(y == 0, -self._count, self._table._logpdf(y, rows))

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        y = self._table._isf(q, rows)
        # The true quantile lies between two amounts whose levels surely enclose q.
        low, high = y * (1 - _ACCURACY), y * (1 + _ACCURACY)
        sure = self._table._sf(high, rows) + self._error(high) <= q * (1 + 1e-12)
        sure &= self._table._sf(low, rows) - self._error(low) >= q
        sure = np.where(y == 0, True, sure & np.isfinite(y))
        self._warn(~sure & (q > 0) & (q < 1), "quantile at level", 1 - q)
        return np.where((q == 0) & (self._count > 0), np.inf, y)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        self._warn((1 - p == 1) & (p > np.exp(-self._count)), "quantile at level", p)
        return self._isf(1 - p, rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        total = self._table._expect(of, low, high, rows)
        if of.growth_above >= 1 and (open_ended := np.isinf(high) & (low < high)).any():
            # The claims know better than a table's last slope whether a mean exists.
            order = math.ceil(of.growth_above)
            total[open_ended & np.isinf(self._cumulant(order))] = np.inf
        return total

    def _cumulant(self, order: int) -> float:
        """Return that of the total: the expected sum of this power of the payments."""
        if order not in self._cumulants:
            with np.errstate(all="ignore"):
                atoms = float(self._atoms.rates @ self._atoms.values**order)
                self._cumulants[order] = self._lines.power_sum(order) + atoms
        return self._cumulants[order]

    def _moment(self, order: int, centre: Floats) -> Floats:
        terms: list[Any] = [self._cumulant(k) for k in range(1, order + 1)]
        if not np.isfinite(terms).all():
            return np.full(self.shape, np.inf)[()]
        # Of the cumulants, only the first depends on the centre.
        terms[:1] = [first - centre for first in terms[:1]]
        moments: list[Any] = [np.ones(self.shape)[()]]
        for n in range(order):
            moments.append(
                sum(math.comb(n, k) * terms[k] * moments[n - k] for k in range(n + 1))
            )
        return moments[-1]

    def mean(self) -> Floats:
        return np.full(self.shape, self._cumulant(1))[()]

    def layer_mean(self, attachment: ArrayLike, limit: ArrayLike) -> Floats:
        # Only the attachment has to be resolved: the top may lie where sf is about 0.
        mean = Distribution.layer_mean(self._without_warnings(), attachment, limit)
        self.sf(attachment)
        return mean

    def _draw(self, q: Floats, rows: Rows) -> Floats:
        return self._table._isf(q, rows)

    def _take(self, index: Rows) -> "Total":
        repeated = copy(self)  # for several thresholds, factors or shifts
        repeated.shape = index.shape
        return repeated
