"""The generalised Pareto (GP) distribution."""

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution, batch_of
from ._expectations import Integrand
from ._formulas import gp_excess, gp_hazard
from ._numerics import Floats, Rows, gauss_legendre

# Expectations are integrals over the hazard s = -log sf, against exp(-s).
_HAZARD_EDGES = np.array([0, 0.5, 1, 2, 4, 6, 9, 13, 18, 24, 32, 44, 60, 80, 104, 128])
_STEPS_BACK = np.append(0, np.geomspace(1e-3, 0.8, 15))


class GeneralizedPareto(Distribution):
    """The GP distribution: P(Y > y) = (1 + xi (y - u) / sigma)^(-1 / xi) for y >= u.

    Parameters
    ----------
    u, sigma, xi : float or array-like of shape (n,)
        Threshold, scale and shape. ``xi = 0`` is the exponential distribution, and a
        negative ``xi`` ends the support at ``u - sigma / xi``.
    """

    def __init__(self, u: ArrayLike, sigma: ArrayLike, xi: ArrayLike) -> None:
        self.shape, vectors = batch_of(u=u, sigma=sigma, xi=xi)
        self._u, self._sigma, self._xi = vectors
        if (self._sigma <= 0).any():
            raise ValueError(f"sigma must be positive; got {self._sigma.min()}.")
        self.u, self.sigma, self.xi = map(self._per_row, vectors)

    def _hazard(self, y: Floats, rows: Rows) -> Floats:
        xi = self._xi[rows]
        z = np.maximum(y - self._u[rows], 0.0) / self._sigma[rows]
        beyond = np.isinf(z) | np.isinf(xi * z) | (xi * z <= -1)
        return np.where(beyond, np.inf, gp_hazard(z, xi, np))

    def _at_hazard(self, hazard: Floats, rows: Rows) -> Floats:
        xi = self._xi[rows]
        end = np.where(xi < 0, -1 / xi, np.inf)
        z = np.where(np.isinf(hazard), end, np.minimum(gp_excess(hazard, xi, np), end))
        return self._u[rows] + self._sigma[rows] * z

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        hazard = self._hazard(y, rows)
        logpdf = -(1 + self._xi[rows]) * hazard - np.log(self._sigma[rows])
        return np.where((y < self._u[rows]) | np.isinf(hazard), -np.inf, logpdf)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return -np.expm1(-self._hazard(y, rows))

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return np.exp(-self._hazard(y, rows))

    def _logsf(self, y: Floats, rows: Rows) -> Floats:
        return 0.0 - self._hazard(y, rows)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._at_hazard(-np.log1p(-p), rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return self._at_hazard(-np.log(q), rows)

    def _mass_and_mean(
        self, low: Floats, high: Floats, rows: Rows
    ) -> tuple[Floats, Floats]:
        """Return the probability of (low, high], and the mean of Y there."""
        xi, low = self._xi[rows], np.maximum(low, self._u[rows])
        start, scale = self._hazard(low, rows), self._sigma[rows]
        length = self._hazard(high, rows) - start
        # In units of the GP above low: its survival's integral, less what lies beyond.
        inside = gp_excess(length, xi - 1, np) - gp_excess(length, -xi, np) * np.exp(
            (xi - 1) * length
        )
        whole = np.where(xi < 1, 1 / (1 - xi), np.inf)
        share, inside = -np.expm1(-length), np.where(np.isinf(length), whole, inside)
        mean = low + (scale + xi * (low - self._u[rows])) * inside / share
        return share * np.exp(-start), np.clip(mean, low, high)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        if of.is_linear:
            return of.at_mean(*self._mass_and_mean(low, high, rows))
        start = self._hazard(low, rows)[:, None]
        length = np.where(high > low, self._hazard(high, rows) - start[:, 0], 0.0)
        length = np.where(np.isnan(length), 0.0, length)

        def integrand(s: Floats) -> Floats:
            y = self._at_hazard(start + s, rows[:, None])
            return of.function(y) * np.exp(-(start + s))

        edges = np.minimum(_HAZARD_EDGES, length[:, None])
        if (long := np.isfinite(length) & (length > _HAZARD_EDGES[4])).any():
            # Under a heavy tail the integrand rises steeply up to a finite limit.
            even = np.where(long, length, 0.0)[:, None] * (1 - _STEPS_BACK)
            edges = np.sort(np.hstack([edges, even]), axis=1)
        s, weights = gauss_legendre(edges)
        total = np.where(weights > 0, weights * integrand(s), 0.0).sum(axis=1)

        # Past the last edge the integrand is negligible or exponential in s.
        before, last = integrand(np.array([[-1.0, 0.0]]) + _HAZARD_EDGES[-1]).T
        decay = np.log(before / last)
        exists = ~(of.growth_above * self._xi[rows] >= 1) & np.isfinite(last)
        exists &= ~(decay <= 0)
        rest = np.where(decay > 0, last / decay, 0.0)
        whole = np.where(exists, total + rest, np.copysign(np.inf, last))
        return np.where(np.isinf(length), whole, total)

    def _take(self, index: Rows) -> "GeneralizedPareto":
        return GeneralizedPareto(self._u[index], self._sigma[index], self._xi[index])
