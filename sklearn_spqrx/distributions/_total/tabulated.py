"""A single distribution that is given by a table of its survival function."""

import numpy as np

from .._base import Distribution
from .._expectations import Integrand
from .._limits import MAX_LISTED_MASSES
from .._numerics import Floats, Mask, Rows
from .._pareto import GeneralizedPareto
from .payments import SAME

_CELLS_PER_PASS = 2**13


class Tabulated(Distribution):
    """``sf`` is linear between the sorted ``knots``, and a power law past the last.

    It starts at 1. A knot that comes twice is a point mass.
    """

    def __init__(self, knots: Floats, sf: Floats) -> None:
        self.shape, self._x, self._s = (), knots, sf
        self._mass = sf[:-1] - sf[1:]
        self._atoms = knots[:-1][np.diff(knots) == 0]
        masses = self._mass[np.diff(knots) == 0]
        likeliest = np.sort(np.argsort(-masses)[:MAX_LISTED_MASSES])
        self._listed = self._atoms[likeliest], masses[likeliest]
        xi = 0.0
        if sf[-1] > 0:
            fall = max(np.log(sf[-2] / sf[-1]), 1e-9)
            xi = np.log(knots[-1] / knots[-2]) / fall
        self._tail = GeneralizedPareto(knots[-1], xi * knots[-1] or 1.0, xi)

    def _cell(self, y: Floats) -> tuple[Rows, Floats]:
        """Return the cell that holds y, and y put on an atom that it rounds to."""
        k = np.searchsorted(self._atoms, y * (1 + SAME), side="right") - 1
        y = np.where(k >= 0, np.maximum(y, self._atoms[k]), y)
        k = np.searchsorted(self._x, y, side="right") - 1
        return np.clip(k, 0, len(self._x) - 2), y

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        k, y = self._cell(y)
        share = (y - self._x[k]) / (self._x[k + 1] - self._x[k])
        far = self._s[-1] * self._tail._sf(y, 0 * rows)
        sf = np.where(y < self._x[-1], self._s[k] - share * self._mass[k], far)
        return np.where(y < self._x[0], 1.0, sf)

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return 1 - self._sf(y, rows)

    def _mass_points(self, rows: Rows) -> tuple[Floats, Floats]:
        values, masses = self._listed
        shape = len(rows), len(values)
        return np.broadcast_to(values, shape), np.broadcast_to(masses, shape)

    def _mass_at(self, y: Floats, rows: Rows) -> tuple[Mask, Floats]:
        k, y = self._cell(y)
        on_atom = (y <= self._x[k] * (1 + SAME)) & (self._x[k - 1] == self._x[k])
        return on_atom, np.where(on_atom, self._mass[k - 1], 0.0)

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        on_atom, mass = self._mass_at(y, rows)
        k, y = self._cell(y)
        pdf = self._mass[k] / (self._x[k + 1] - self._x[k])
        logpdf = np.log(np.where(on_atom, mass, pdf))
        far = np.log(self._s[-1]) + self._tail._logpdf(y, 0 * rows)
        return np.where(y < self._x[0], -np.inf, np.where(y > self._x[-1], far, logpdf))

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        after = len(self._s) - np.searchsorted(self._s[::-1], q, side="right")
        k = np.clip(after - 1, 0, len(self._x) - 2)
        share = np.fmin((self._s[k] - q) / self._mass[k], 1.0)
        y = self._x[k] + share * (self._x[k + 1] - self._x[k])
        # Rounding must not carry the level at the top of a jump past its value.
        y = np.where(self._s[k] - q <= 2e-16 * (self._s[k] > 1e-3), self._x[k], y)
        return np.where(q < self._s[-1], self._tail._isf(q / self._s[-1], 0 * rows), y)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        return self._isf(1 - p, rows)

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        total, ends = np.zeros(len(rows)), (low[:, None], high[:, None])
        first, last = np.searchsorted(self._x, [low.min(), high.max()], side="right")
        for start in range(max(first - 1, 0), last, _CELLS_PER_PASS):
            x = self._x[start : start + _CELLS_PER_PASS + 1]
            inside, width = np.clip(x, *ends), np.diff(x)
            holds_atom = (ends[0] < x[1:]) & (x[1:] <= ends[1])
            share = np.where(width > 0, np.diff(inside) / width, holds_atom)
            mass = share * self._mass[start : start + _CELLS_PER_PASS]
            values = of.function(0.5 * (inside[:, :-1] + inside[:, 1:]))
            total += np.where(mass > 0, mass * values, 0.0).sum(axis=1)
        if self._s[-1] > 0:
            total += self._s[-1] * self._tail._expect(of, low, high, 0 * rows)
        return total

    def _take(self, index: Rows) -> "Tabulated":
        return self
