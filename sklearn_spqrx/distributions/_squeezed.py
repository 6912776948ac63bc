"""A distribution that is kept above a floor without a cut."""

import numpy as np

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Rows
from ._pareto import GeneralizedPareto
from ._wrapper import Wrapper


class Squeezed(Wrapper):
    """``base``, with all that lies below floor + margin spread evenly on that margin.

    Unlike a cut, that keeps the order of any two distributions' quantiles.
    """

    def __init__(self, base: Distribution, floor: float, margin: float) -> None:
        super().__init__(base)
        self.floor, self.margin, self._top = floor, margin, floor + margin

    def _below(self, rows: Rows) -> Floats:
        return self.base._cdf(np.full(len(rows), self._top), rows)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        even = np.log(self._below(rows) * (y >= self.floor) / self.margin)
        return np.where(y < self._top, even, self.base._logpdf(y, rows))

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        share = np.clip((y - self.floor) / self.margin, 0, 1)
        return share * self.base._cdf(np.maximum(y, self._top), rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return np.where(y < self._top, 1 - self._cdf(y, rows), self.base._sf(y, rows))

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        even = np.log1p(-self._cdf(y, rows))
        return np.where(y < self._top, even, self.base._logsf(y, rows))

    def _pressed(self, y: Floats, p: Floats, rows: Rows) -> Floats:
        """Return our quantiles at the levels p, given those of ``base``."""
        low = np.flatnonzero(y < self._top)
        y[low] = self.floor + self.margin * np.fmin(p[low] / self._below(rows[low]), 1)
        return y

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._pressed(self.base._ppf(p, rows), p, rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._pressed(self.base._isf(q, rows), 1 - q, rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        uniform = GeneralizedPareto(self.floor, self.margin, -1.0)
        even = self._below(rows) * uniform._expect(of, low, high, 0 * rows)
        low, high = np.maximum(low, self._top), np.maximum(high, self._top)
        return even + self.base._expect(of, low, high, rows)
