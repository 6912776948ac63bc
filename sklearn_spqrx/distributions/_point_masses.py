"""Values with a probability of their own, beside a continuous distribution."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution
from ._expectations import Integrand
from ._numerics import Floats, Mask, Rows, on_grid
from ._wrapper import Wrapper


class PointMasses(Wrapper):
    """Each of m values with its probability, otherwise a draw of ``base``.

    ``point_masses`` and ``p_masses`` are (m,) or (n, m); the second sums to less than
    1. At a point mass, ``pdf`` is its probability, so that ``logpdf`` is the
    log-likelihood everywhere. A value without probability is no end of the support.
    """

    def __init__(
        self, base: Distribution, point_masses: ArrayLike, p_masses: ArrayLike
    ) -> None:
        super().__init__(base)
        self.point_masses = np.array(point_masses, dtype=float)
        shape = (*self.shape, self.point_masses.shape[-1])
        self.p_masses = np.broadcast_to(np.array(p_masses, dtype=float), shape)
        # Both in each row's increasing order.
        values, masses = np.atleast_2d(self.point_masses, self.p_masses)
        order = np.argsort(values, axis=1)
        self._masses = np.take_along_axis(masses, order, axis=1)
        self._values = np.broadcast_to(np.sort(values, axis=1), masses.shape)
        self._rest = np.maximum(1 - self._masses.sum(axis=1), 1e-300)
        # Column k: the mass of the values before k, and of those from k on.
        self._before = np.pad(self._masses.cumsum(axis=1), ((0, 0), (1, 0)))
        after = np.pad(self._masses[:, ::-1].cumsum(axis=1), ((0, 0), (1, 0)))
        self._after = after[:, ::-1]
        counts = self._masses > 0
        self._least = np.where(counts, self._values, np.inf).min(axis=1)
        self._greatest = np.where(counts, self._values, -np.inf).max(axis=1)

    @property
    def p_zero(self) -> Floats:
        if 0 not in self.point_masses:
            raise AttributeError("p_zero needs a point mass at 0; see p_masses.")
        return self._per_row((self._masses * (self._values == 0)).sum(axis=1))

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        return self._values[rows], self._masses[rows]

    def _passed(self, y: Floats, rows: Rows) -> Rows:
        return (self._values[rows] <= y[:, None]).sum(axis=1)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        between = np.log(self._rest[rows]) + self.base._logpdf(y, rows)
        on_one, mass = self._mass_at(y, rows)
        return np.where(on_one, np.log(mass), between)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        smooth = self._rest[rows] * self.base._cdf(y, rows)
        return np.minimum(self._before[rows, self._passed(y, rows)] + smooth, 1.0)

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        smooth = self._rest[rows] * self.base._sf(y, rows)
        return np.minimum(self._after[rows, self._passed(y, rows)] + smooth, 1.0)

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        smooth = np.log(self._rest[rows]) + self.base._logsf(y, rows)
        masses = np.log(self._after[rows, self._passed(y, rows)])
        return np.minimum(np.logaddexp(masses, smooth), 0.0)

    @cached_property
    def _at_values_of_masses(self) -> tuple[Floats, Floats]:
        """The distribution and survival functions at each point mass."""
        grid, rows = self._values, np.arange(len(self._values))
        return on_grid(self._cdf, grid, rows), on_grid(self._sf, grid, rows)

    def _within(self, y: Floats, k: Rows, rows: Rows) -> Floats:
        """Keep quantiles of ``base`` between the point masses k - 1 and k.

        A level inside the jump at mass k gives one beyond it, which comes back to it.
        """
        last = self._values.shape[1] - 1
        low = np.where(k > 0, self._values[rows, k - 1], -np.inf)
        high = np.where(k > last, np.inf, self._values[rows, np.minimum(k, last)])
        return np.clip(y, low, high)

    def _with_ends(self, y: Floats, first: Mask, last: Mask, rows: Rows) -> Floats:
        """Put the ends of the support in the places of the levels 0 and 1."""
        if first.any():
            low = self.base._ppf(np.zeros(first.sum()), rows[first])
            y[first] = np.minimum(low, self._least[rows[first]])
        if last.any():
            high = self.base._isf(np.zeros(last.sum()), rows[last])
            y[last] = np.maximum(high, self._greatest[rows[last]])
        return y

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        reached = self._at_values_of_masses[0][rows]
        k = (reached < p[:, None]).sum(axis=1)
        level = (p - self._before[rows, k]) / self._rest[rows]
        y = self.base._ppf(np.clip(level, 0, 1), rows)
        y[(level > 1 + 1e-12) & (k < reached.shape[1])] = np.inf
        return self._with_ends(self._within(y, k, rows), p == 0, p == 1, rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        beyond = self._at_values_of_masses[1][rows]
        k = (beyond > q[:, None]).sum(axis=1)
        level = (q - self._after[rows, k]) / self._rest[rows]
        y = self.base._isf(np.clip(level, 0, 1), rows)
        y[level < 0] = np.inf
        return self._with_ends(self._within(y, k, rows), q == 1, q == 0, rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        values = self._values[rows]
        inside = (low[:, None] < values) & (values <= high[:, None])
        atoms = np.where(inside, self._masses[rows] * of.function(values), 0.0)
        smooth = self._rest[rows] * self.base._expect(of, low, high, rows)
        return atoms.sum(axis=1) + smooth

    def _take(self, index: Rows) -> "PointMasses":
        values, masses = self.point_masses, np.atleast_2d(self.p_masses)[index]
        values = values[index] if values.ndim > 1 else values
        return PointMasses(self.base._take(index), values, masses)
