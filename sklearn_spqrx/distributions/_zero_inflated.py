"""An atom at zero beside a distribution of positive values."""

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution, Integrand, batch_of
from ._numerics import Floats, Rows, piecewise
from ._wrapper import Wrapper


class ZeroInflated(Wrapper):
    """Zero with probability ``p_zero`` in [0, 1), otherwise a draw of ``base`` > 0.

    At zero, ``pdf`` is the probability of the atom, so that ``logpdf`` is the
    log-likelihood everywhere.
    """

    def __init__(self, base: Distribution, p_zero: ArrayLike) -> None:
        super().__init__(base)
        _, (self._p_zero, _) = batch_of(p_zero=p_zero, base=np.zeros(base.shape))

    @property
    def p_zero(self) -> Floats:
        return self._per_row(self._p_zero)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        p_zero = self._p_zero[rows]
        positive = np.log1p(-p_zero) + self.base._logpdf(y, rows)
        return np.where(y == 0, np.log(p_zero), positive)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        p_zero = self._p_zero[rows]
        return np.where(y < 0, 0.0, p_zero + (1 - p_zero) * self.base._cdf(y, rows))

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return np.where(y < 0, 1.0, (1 - self._p_zero[rows]) * self.base._sf(y, rows))

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        logsf = np.log1p(-self._p_zero[rows]) + self.base._logsf(y, rows)
        return np.where(y < 0, 0.0, logsf)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        p_zero = self._p_zero[rows]
        level = (p - p_zero) / (1 - p_zero)
        return piecewise(
            level, rows, (level > 0, self.base._ppf), (level <= 0, lambda *_: 0.0)
        )

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        level = q / (1 - self._p_zero[rows])
        return piecewise(
            level, rows, (level < 1, self.base._isf), (level >= 1, lambda *_: 0.0)
        )

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        p_zero = self._p_zero[rows]
        at_zero = of.function(np.zeros((len(rows), 1)))[:, 0]
        atom = np.where((low < 0) & (high >= 0), p_zero * at_zero, 0.0)
        return atom + (1 - p_zero) * self.base._expect(of, low, high, rows)

    def _take(self, index: Rows) -> "ZeroInflated":
        return ZeroInflated(self.base._take(index), self._p_zero[index])
