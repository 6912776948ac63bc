"""Values with a probability of their own, beside a continuous distribution."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Rows, on_grid
from ._wrapper import Wrapper


class PointMasses(Wrapper):
    """Each of m increasing values with its probability, otherwise a draw of ``base``.

    ``p_masses`` is (m,) or (n, m), and sums to less than 1. At a point mass, ``pdf``
    is its probability, so that ``logpdf`` is the log-likelihood everywhere.
    """

    def __init__(
        self, base: Distribution, point_masses: ArrayLike, p_masses: ArrayLike
    ) -> None:
        super().__init__(base)
        self.point_masses = np.array(point_masses, dtype=float)
        shape = (*self.shape, len(self.point_masses))
        self.p_masses = np.broadcast_to(np.array(p_masses, dtype=float), shape)
        self._masses = np.atleast_2d(self.p_masses)
        self._rest = np.maximum(1 - self._masses.sum(axis=1), 1e-300)
        # Column k: the mass of the values before k, and of those from k on.
        self._before = np.pad(self._masses.cumsum(axis=1), ((0, 0), (1, 0)))
        after = np.pad(self._masses[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))
        self._after = after[:, ::-1]

    @property
    def p_zero(self) -> Floats:
        if 0 not in self.point_masses:
            raise AttributeError("p_zero needs a point mass at 0; see p_masses.")
        return self._per_row(self._masses[:, np.searchsorted(self.point_masses, 0)])

    def _passed(self, y: Floats) -> Rows:
        return np.searchsorted(self.point_masses, y, side="right")

    def _mass_at(self, y: Floats, rows: Rows) -> Floats:
        k = self._passed(y) - 1
        return np.where(self.point_masses[k] == y, self._masses[rows, k], 0.0)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        between = np.log(self._rest[rows]) + self.base._logpdf(y, rows)
        on_one = np.isin(y, self.point_masses)
        return np.where(on_one, np.log(self._mass_at(y, rows)), between)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        smooth = self._rest[rows] * self.base._cdf(y, rows)
        return np.minimum(self._before[rows, self._passed(y)] + smooth, 1.0)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        smooth = self._rest[rows] * self.base._sf(y, rows)
        return np.minimum(self._after[rows, self._passed(y)] + smooth, 1.0)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        smooth = np.log(self._rest[rows]) + self.base._logsf(y, rows)
        masses = np.log(self._after[rows, self._passed(y)])
        return np.minimum(np.logaddexp(masses, smooth), 0.0)

    @cached_property
    def _at_values_of_masses(self) -> tuple[Floats, Floats]:
        """The distribution and survival functions at each point mass."""
        grid = np.broadcast_to(self.point_masses, self._masses.shape)
        rows = np.arange(len(grid))
        return on_grid(self._cdf, grid, rows), on_grid(self._sf, grid, rows)

    def _within(self, y: Floats, k: Rows) -> Floats:
        """Keep quantiles of ``base`` between the point masses k - 1 and k.

        A level inside the jump at mass k gives one beyond it, which comes back to it.
        """
        fences = np.concatenate([[-np.inf], self.point_masses, [np.inf]])
        return np.clip(y, fences[k], fences[k + 1])

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        reached = self._at_values_of_masses[0][rows]
        k = (reached < p[:, None]).sum(axis=1)
        level = np.where(p == 1, p, (p - self._before[rows, k]) / self._rest[rows])
        y = self.base._ppf(np.clip(level, 0, 1), rows)
        y[(level > 1 + 1e-12) & (k < len(self.point_masses))] = np.inf
        y = self._within(y, k)
        return np.where(p == 1, np.maximum(y, self.point_masses[-1]), y)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        beyond = self._at_values_of_masses[1][rows]
        k = (beyond > q[:, None]).sum(axis=1)
        level = np.where(q == 1, q, (q - self._after[rows, k]) / self._rest[rows])
        y = self.base._isf(np.clip(level, 0, 1), rows)
        y[level < 0] = np.inf
        return self._within(y, k)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        values = np.tile(self.point_masses, (len(rows), 1))
        inside = (low[:, None] < values) & (values <= high[:, None])
        atoms = np.where(inside, self._masses[rows] * of.function(values), 0.0)
        smooth = self._rest[rows] * self.base._expect(of, low, high, rows)
        return atoms.sum(axis=1) + smooth

    def _take(self, index: Rows) -> "PointMasses":
        masses = self._masses[index]
        return PointMasses(self.base._take(index), self.point_masses, masses)
