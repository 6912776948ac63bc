"""A distribution cut off at a known upper bound."""

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Rows, piecewise
from ._wrapper import Wrapper


class Truncated(Wrapper):
    """``base`` given Y <= high, which is a number or one value per row."""

    def __init__(self, base: Distribution, high: ArrayLike) -> None:
        super().__init__(base)
        self._high = np.broadcast_to(np.asarray(high, float), self.shape or (1,))

    @property
    def point_masses(self) -> Floats:
        return self.base.point_masses

    def _cut(self, rows: Rows) -> Floats:
        """Return the probability that ``base`` has above the bound."""
        return self.base._sf(self._high[rows], rows)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        logpdf = self.base._logpdf(y, rows) - np.log1p(-self._cut(rows))
        return np.where(y > self._high[rows], -np.inf, logpdf)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        cdf = np.minimum(self.base._cdf(y, rows) / (1 - self._cut(rows)), 1.0)
        return np.where(y >= self._high[rows], 1.0, cdf)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        cut = self._cut(rows)
        return np.maximum(self.base._sf(y, rows) - cut, 0.0) / (1 - cut)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return piecewise(
            p,
            rows,
            (p <= 0.5, lambda p, rows: self.base._ppf(p * (1 - self._cut(rows)), rows)),
            (p > 0.5, lambda p, rows: self._isf(1 - p, rows)),
        )

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        cut = self._cut(rows)
        y = np.minimum(self.base._isf(q + cut * (1 - q), rows), self._high[rows])
        return np.where((q == 0) & (cut > 0), self._high[rows], y)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        low, high = (
            np.minimum(low, self._high[rows]),
            np.minimum(high, self._high[rows]),
        )
        return self.base._expect(of, low, high, rows) / (1 - self._cut(rows))

    def _take(self, index: Rows) -> "Truncated":
        return Truncated(self.base._take(index), self._high[index])
