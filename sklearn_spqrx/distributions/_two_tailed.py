"""A spline bulk with an exact GP tail on each side."""

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution
from ._blend import BlendedGP
from ._conditional import Conditional
from ._expectations import Integrand
from ._formulas import gp_excess
from ._numerics import Floats, Rows, piecewise
from ._wrapper import Wrapper


class TwoTailed(Wrapper):
    """``base`` above its median, and below it the mirror image of a second blend.

    ``base`` has a spline bulk and p_a >= 0.5, so both halves are that bulk where
    they meet. The lower blend runs from level 1 - p_a down to 1 - p_b.
    """

    def __init__(self, base: BlendedGP, xi_lower: ArrayLike) -> None:
        super().__init__(base)
        self._mirror = BlendedGP(
            base.bulk._mirror,
            xi_lower,
            p_a=base.p_a,
            p_b=base.p_b,
            c1=base.c1,
            c2=base.c2,
        )

    @property
    def xi_lower(self) -> Floats:
        return self._mirror.xi

    @property
    def a_lower(self) -> Floats:
        return -self._mirror.a

    @property
    def b_lower(self) -> Floats:
        return -self._mirror.b

    def _spliced(self, y: Floats, rows: Rows, upper: str, mirrored: str) -> Floats:
        """Call one method of the upper blend at y, or one of the lower at -y."""
        low = y < -self._mirror._a[rows]
        return piecewise(
            np.where(low, -y, y),
            rows,
            (low, getattr(self._mirror, mirrored)),
            (~low, getattr(self.base, upper)),
        )

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        return self._spliced(y, rows, "_logpdf", "_logpdf")

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self._spliced(y, rows, "_cdf", "_sf")

    def _logcdf(self, y: Floats, rows: Rows) -> Floats:
        return self._spliced(y, rows, "_logcdf", "_logsf")

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self._spliced(y, rows, "_sf", "_cdf")

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return self._spliced(y, rows, "_logsf", "_logcdf")

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return piecewise(
            p,
            rows,
            (p < 0.5, lambda p, rows: -self._mirror._isf(p, rows)),
            (p >= 0.5, self.base._ppf),
        )

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return piecewise(
            q,
            rows,
            (q > 0.5, lambda q, rows: -self._mirror._isf(1 - q, rows)),
            (q <= 0.5, self.base._isf),
        )

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        joint = -self._mirror._a[rows]
        growths = of.growth_above, of.growth_below
        mirrored = Integrand(
            lambda y: of.function(-y), *growths, is_linear=of.is_linear
        )
        lower = self._mirror._expect(
            mirrored, -np.minimum(high, joint), -np.minimum(low, joint), rows
        )
        upper = self.base._expect(
            of, np.maximum(low, joint), np.maximum(high, joint), rows
        )
        return lower + upper

    def _take(self, index: Rows) -> "TwoTailed":
        return TwoTailed(self.base._take(index), self._mirror._xi[index])


class Floored(Conditional):
    """Two tails, of which the lower is cut at a floor.

    The rest is scaled up by a factor c, and c times a GP tail is a GP tail again, with
    the scale c^xi sigma.
    """

    def __init__(self, base: Distribution, floor: ArrayLike) -> None:
        super().__init__(base, np.asarray(floor, dtype=float))

    @property
    def u(self) -> Floats:
        further = gp_excess(-self._per_row(self._log_kept), self.xi, np)
        return self.base.u + self.base.sigma * further

    @property
    def sigma(self) -> Floats:
        return self.base.sigma * np.exp(-self._per_row(self._log_kept) * self.xi)

    def _take(self, index: Rows) -> "Floored":
        return Floored(self.base._take(index), self._above[index])
