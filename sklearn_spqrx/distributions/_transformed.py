"""The distribution of y, given that of sqrt(y), log(y) or log1p(y)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Rows
from ._wrapper import Wrapper


class Transform(NamedTuple):
    """An increasing map z = forward(y) on y >= lowest; y grows like z^power."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    log_slope: Callable[[Any], Any]
    lowest: float
    power: float


TRANSFORMS = {
    "sqrt": Transform(np.sqrt, np.square, lambda y: -0.5 * np.log(4 * y), 0.0, 2),
    "log": Transform(np.log, np.exp, lambda y: -np.log(y), 0.0, math.inf),
    "log1p": Transform(np.log1p, np.expm1, lambda y: -np.log1p(y), -1.0, math.inf),
}


class Transformed(Wrapper):
    """Y such that the named transform of Y follows ``base``."""

    def __init__(self, base: Distribution, transform: str) -> None:
        super().__init__(base)
        self.transform = transform

    @property
    def _is_transformed(self) -> bool:
        return True

    @property
    def _map(self) -> Transform:
        return TRANSFORMS[self.transform]

    def _outward(self, y: Floats) -> Floats:
        return self._map.inverse(y)

    def _inward(self, y: Floats) -> Floats:
        return np.where(y < self._map.lowest, -np.inf, self._map.forward(y))

    def _known_from(self, rows: Rows) -> Floats:
        known = self.base._known_from(rows)
        return np.where(np.isfinite(known), self._outward(known), known)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        logpdf = self.base._logpdf(self._inward(y), rows)
        return np.where(logpdf > -np.inf, logpdf + self._map.log_slope(y), -np.inf)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._cdf(self._inward(y), rows)

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._logcdf(self._inward(y), rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._sf(self._inward(y), rows)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._logsf(self._inward(y), rows)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._outward(self.base._ppf(p, rows))

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._outward(self.base._isf(q, rows))

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        composed = Integrand(
            lambda z: of.function(self._outward(z)),
            0,
            of.growth_above * self._map.power,
        )
        return self.base._expect(composed, self._inward(low), self._inward(high), rows)
