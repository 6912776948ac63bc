"""A draw that each row stretches and moves, by its exposure or a monotone effect."""

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution, batch_of
from ._expectations import Integrand
from ._numerics import Floats, Rows
from ._wrapper import Wrapper


class Scaled(Wrapper):
    """``factor`` times a draw of ``base``, plus ``shift``.

    Under a transform, ``u`` and ``sigma`` stay those of ``base``: per unit of exposure.
    """

    def __init__(
        self, base: Distribution, factor: ArrayLike, shift: ArrayLike = 0.0
    ) -> None:
        super().__init__(base)
        _, (self._factor, self._shift, _) = batch_of(
            factor=factor, shift=shift, base=np.zeros(base.shape)
        )

    def _outward(self, y: Floats) -> Floats:
        return y * self._per_row(self._factor) + self._per_row(self._shift)

    def _from_base(self, y: Floats, rows: Rows) -> Floats:
        return y * self._factor[rows] + self._shift[rows]

    def _to_base(self, y: Floats, rows: Rows) -> Floats:
        return (y - self._shift[rows]) / self._factor[rows]

    @property
    def u(self) -> Floats:
        u = self.base.u
        return u if self._is_transformed else self._outward(u)

    @property
    def sigma(self) -> Floats:
        factor = 1.0 if self._is_transformed else self._per_row(self._factor)
        return self.base.sigma * factor

    def _known_from(self, rows: Rows) -> Floats:
        return self._from_base(self.base._known_from(rows), rows)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._logpdf(self._to_base(y, rows), rows) - np.log(
            self._factor[rows]
        )

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._cdf(self._to_base(y, rows), rows)

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._logcdf(self._to_base(y, rows), rows)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._sf(self._to_base(y, rows), rows)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return self.base._logsf(self._to_base(y, rows), rows)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._from_base(self.base._ppf(p, rows), rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._from_base(self.base._isf(q, rows), rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        scaled = of._replace(
            function=lambda y: of.function(self._from_base(y, rows[:, None]))
        )
        ends = self._to_base(low, rows), self._to_base(high, rows)
        return self.base._expect(scaled, *ends, rows)

    def _take(self, index: Rows) -> "Scaled":
        return Scaled(self.base._take(index), self._factor[index], self._shift[index])
