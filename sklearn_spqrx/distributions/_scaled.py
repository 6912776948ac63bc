"""An amount that is proportional to each row's exposure."""

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution, batch_of
from ._expectations import Integrand
from ._numerics import Floats, Rows
from ._transformed import Transformed
from ._wrapper import Wrapper


class Scaled(Wrapper):
    """``factor`` times a draw of ``base``.

    Under a transform, ``u`` and ``sigma`` stay those of ``base``: per unit of exposure.
    """

    def __init__(self, base: Distribution, factor: ArrayLike) -> None:
        super().__init__(base)
        _, (self._factor, _) = batch_of(factor=factor, base=np.zeros(base.shape))

    def _outward(self, y: Floats) -> Floats:
        return y * self._per_row(self._factor)

    def _of_tail(self, value: Floats) -> Floats:
        return value if isinstance(self.base, Transformed) else self._outward(value)

    @property
    def u(self) -> Floats:
        return self._of_tail(self.base.u)

    @property
    def sigma(self) -> Floats:
        return self._of_tail(self.base.sigma)

    def _known_from(self, rows: Rows) -> Floats:
        return self.base._known_from(rows) * self._factor[rows]

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        factor = self._factor[rows]
        return self.base._logpdf(y / factor, rows) - np.log(factor)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._cdf(y / self._factor[rows], rows)

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._logcdf(y / self._factor[rows], rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._sf(y / self._factor[rows], rows)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._logsf(y / self._factor[rows], rows)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self.base._ppf(p, rows) * self._factor[rows]

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self.base._isf(q, rows) * self._factor[rows]

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        factor = self._factor[rows]
        scaled = of._replace(function=lambda y: of.function(y * factor[:, None]))
        return self.base._expect(scaled, low / factor, high / factor, rows)

    def _take(self, index: Rows) -> "Scaled":
        return Scaled(self.base._take(index), self._factor[index])
