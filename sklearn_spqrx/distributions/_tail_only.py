"""A peaks-over-threshold model, which says nothing below its threshold."""

import math

import numpy as np

from ._expectations import Integrand
from ._numerics import Floats, Rows
from ._pareto import GeneralizedPareto
from ._wrapper import Wrapper

_REMEDY = "SPQRxRegressor models the whole distribution."


class TailOnly(Wrapper):
    """A distribution whose p_a-quantile is ``base.u``, and that is ``base`` above."""

    def __init__(self, base: GeneralizedPareto, p_a: float) -> None:
        super().__init__(base)
        self.p_a = p_a

    def _known_from(self, rows: Rows) -> Floats:
        return self.base._u[rows]

    def _checked(self, y: Floats, rows: Rows) -> Floats:
        u = self.base._u[rows]
        # The threshold itself may lose its last digits in a transform and back.
        if (y < u - 1e-14 * (np.abs(u) + self.base._sigma[rows])).any():
            raise ValueError(
                "This model describes only values above its threshold u, the "
                f"quantile at p_a={self.p_a}; got a lower one. {_REMEDY}"
            )
        return np.maximum(y, u)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        y = self._checked(y, rows)
        return math.log1p(-self.p_a) + self.base._logpdf(y, rows)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        y = self._checked(y, rows)
        return math.log1p(-self.p_a) + self.base._logsf(y, rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return np.exp(self._logsf(y, rows))

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return -np.expm1(self._logsf(y, rows))

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._isf(1 - p, rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        share = q / (1 - self.p_a)
        if (share > 1 + 1e-12).any():  # 0.1 and 1 - 0.9 differ in the last digit
            raise ValueError(
                f"This model predicts only levels from p_a={self.p_a} up; got "
                f"{1 - q.max():.6g}. Ask for a higher level or lower p_a. {_REMEDY}"
            )
        return self.base._isf(np.minimum(share, 1.0), rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        return (1 - self.p_a) * self.base._expect(of, low, high, rows)
