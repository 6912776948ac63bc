"""Mixtures of third-order M-splines; their distribution functions mix I-splines.

On each knot interval the density is a quadratic. It is held in Bernstein form, whose
three coefficients are never negative, so nothing cancels.
"""

from functools import cached_property, reduce

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution
from ._expectations import Integrand
from ._formulas import bezier_density, bezier_mass
from ._numerics import (
    Floats,
    Rows,
    clip,
    count_reached,
    gauss_legendre,
    solve_increasing,
)

# The start is typically within 0.01 of the root, and each step doubles its digits.
_NEWTON_STEPS = 4
_MOST_COUNTED = 200  # among more knots than this, a binary search is faster


def basis_widths(knots: Floats) -> Floats:
    """Return the length of the support of each of the K basis functions."""
    padded = np.concatenate([knots[:1], knots[:1], knots, knots[-1:], knots[-1:]])
    return padded[3:] - padded[:-3]


def interval_table(knots: Floats) -> Floats:
    """Describe the three basis functions j, j + 1, j + 2 that live on interval j.

    Entry ``[j, r]`` of the (K - 2, 3, 4) result holds I_(j + r) at the left knot, then
    the Bernstein coefficients of M_(j + r) in the coordinate t that crosses the
    interval from 0 to 1.
    """
    width = np.diff(knots)
    before, after = np.append(0.0, width[:-1]), np.append(width[1:], 0.0)
    table = np.zeros((len(width), 3, 4))
    # The B-splines' values at the two knots, and the one middle coefficient.
    table[:, 0, 1] = width / (before + width)
    table[:, 1, 1] = before / (before + width)
    table[:, 1, 2] = 1.0
    table[:, 1, 3] = after / (after + width)
    table[:, 2, 3] = width / (after + width)
    spans = basis_widths(knots)[np.arange(len(width))[:, None] + np.arange(3)]
    table *= (3 * width[:, None] / spans)[:, :, None]
    mass = table.sum(axis=2) / 3
    table[1:, 1, 0] = mass[:-1, 2]
    table[1:, 0, 0] = table[:-1, 1, 0] + mass[:-1, 1]
    return table


def _invert_mass(d0: Floats, d1: Floats, d2: Floats, mass: Floats) -> Floats:
    """Return the t at which `bezier_mass` reaches ``mass``, or else 1.

    Plain Newton steps settle nearly every root, and a bracketed search the others.
    """
    total = (d0 + d1 + d2) / 3
    mass = np.minimum(mass, total)
    # The root for a density that is linear, with the same mass and tilt.
    share = np.fmin(mass / total, 1.0)
    tilt = clip((d2 - d0) / (2 * total), -1, 1)
    t = start = 2 * share / (1 - tilt + np.sqrt((1 - tilt) ** 2 + 4 * tilt * share))
    # In powers of t, the mass is d0 t + square t^2 + cube t^3.
    square, cube = d1 - d0, (d0 - 2 * d1 + d2) / 3
    for _ in range(_NEWTON_STEPS):
        highest = cube * t
        inner = square + highest
        residual = (inner * t + d0) * t - mass
        step = residual / ((2 * inner + highest) * t + d0)
        t = t - step
    # After so short a step, the next one would be below rounding.
    is_settled = (np.abs(step) < 1e-9 * np.minimum(t, 1 - t)) & (t > 0)
    if (rest := np.flatnonzero(~is_settled)).size:
        start = np.where(start[rest] < 1, start[rest], share[rest])
        t[rest] = _search_mass(d0[rest], d1[rest], d2[rest], mass[rest], start)
    return t


def _search_mass(
    d0: Floats, d1: Floats, d2: Floats, mass: Floats, start: Floats
) -> Floats:
    """Do `_invert_mass` within a bracket, also where the density vanishes."""
    # Near 0 the mass is d0 t + d1 t^2 + d2 t^3 / 3, and one term dominates.
    near = np.fmin(
        np.fmin(mass / d0, np.sqrt(mass / d1)), np.fmin(np.cbrt(3 * mass / d2), 1.0)
    )
    start = np.where(3 * mass / (d0 + d1 + d2) < 1e-3, near, start)

    def cubic(t: Floats, which: Rows) -> tuple[Floats, Floats]:
        d = d0[which], d1[which], d2[which]
        return bezier_mass(*d, t), bezier_density(*d, t)

    return solve_increasing(cubic, mass, start, np.zeros(len(mass)), np.ones(len(mass)))


class SplineDistribution(Distribution):
    """The SPQR distribution: density sum_k w_k M_k(y), distribution sum_k w_k I_k(y).

    Parameters
    ----------
    knots : array-like of shape (K - 1,)
        Strictly increasing, both ends of the support included.
    weights : array-like of shape (K,) or (n, K)
        Non-negative, each row summing to 1. With ``np.eye(K)``, ``pdf`` and ``cdf``
        are the M-spline and I-spline bases themselves.
    """

    def __init__(self, knots: ArrayLike, weights: ArrayLike) -> None:
        self.knots = np.array(knots, dtype=float)
        self.weights = np.array(weights, dtype=float, order="F")
        if not (
            self.knots.ndim == 1
            and len(self.knots) >= 2
            and np.isfinite(self.knots).all()
            and (np.diff(self.knots) > 0).all()
        ):
            raise ValueError(
                "knots must be two or more finite, strictly increasing numbers; "
                f"got {self.knots}."
            )
        K = len(self.knots) + 1
        if self.weights.ndim not in (1, 2) or self.weights.shape[-1] != K:
            raise ValueError(
                f"weights must have shape ({K},) or (n, {K}) for {K - 1} knots; "
                f"got {self.weights.shape}."
            )
        # With a line for each basis function, each operation runs along the batch.
        self._by_basis = np.ascontiguousarray(np.atleast_2d(self.weights).T)
        # Unlike NumPy's sum, this one adds in the same order for one row as for many.
        total = reduce(np.add, self._by_basis)
        if not ((self.weights >= 0).all() and (np.abs(total - 1) < 1e-5).all()):
            raise ValueError(
                "weights must be non-negative and sum to 1 in each row. "
                "Divide each row by its sum."
            )
        self.shape = self.weights.shape[:-1]
        self._width = np.diff(self.knots)
        self._scale = 1 / total

    @cached_property
    def _table(self) -> Floats:
        return np.ascontiguousarray(interval_table(self.knots).transpose(1, 2, 0))

    @cached_property
    def _mirror(self) -> "SplineDistribution":
        """The distribution of -Y, whose lower tail is this one's upper tail."""
        return SplineDistribution(-self.knots[::-1], self.weights[..., ::-1])

    @cached_property
    def _knot_cdf(self) -> Floats:
        """The distribution function at each interval's left knot, (K - 2, n)."""
        w, table = self._by_basis, self._table
        cdf, passed = np.zeros(w[2:].shape), np.zeros(w.shape[1])
        for j in range(1, len(cdf)):  # several times as fast as a cumulative sum
            passed = np.add(passed, w[j - 1], out=cdf[j])
        cdf += w[:-2] * table[0, 0, :, None] + w[1:-1] * table[1, 0, :, None]
        cdf *= self._scale
        return cdf

    def _coefficients(self, j: Rows, rows: Rows) -> tuple[Floats, Floats, Floats]:
        at, table, scale = j * len(self._scale) + rows, self._table, self._scale[rows]
        w0, w1, w2 = (self._by_basis[r:].take(at) * scale for r in range(3))
        return (
            w0 * table[0, 1][j] + w1 * table[1, 1][j],
            w1 * table[1, 2][j],
            w1 * table[1, 3][j] + w2 * table[2, 3][j],
        )

    def _interval(self, y: Floats) -> Rows:
        """Return the knot interval of each y."""
        inner = self.knots[1:-1]
        if len(inner) > _MOST_COUNTED:
            return np.searchsorted(inner, y, side="right")
        return count_reached(inner.reshape(-1, *[1] * y.ndim), y)

    def _cdf_and_pdf(self, y: Floats, rows: Rows) -> tuple[Floats, Floats]:
        inside = clip(y, self.knots[0], self.knots[-1])
        j = self._interval(inside)
        width = self._width[j]
        t = (inside - self.knots[j]) / width
        d = self._coefficients(j, rows)
        below = self._knot_cdf.take(j * len(self._scale) + rows)
        cdf = np.minimum(below + bezier_mass(*d, t), 1.0)
        pdf = bezier_density(*d, t) / width
        return np.where(y < self.knots[-1], cdf, 1.0), np.where(y == inside, pdf, 0.0)

    def _cdf_on_panels(self, y: Floats, rows: Rows) -> Floats:
        """Return `_cdf` at (q, r) points, where none of `_edges` splits a column."""
        j = self._interval(y[len(y) // 2])
        t = clip((y - self.knots[j]) / self._width[j], 0.0, 1.0)
        below = self._knot_cdf.take(j * len(self._scale) + rows)
        return np.minimum(below + bezier_mass(*self._coefficients(j, rows), t), 1.0)

    def _pdf(self, y: Floats, rows: Rows) -> Floats:
        return self._cdf_and_pdf(y, rows)[1]

    def _logpdf(self, y: Floats, rows: Rows) -> Floats:
        return np.log(self._pdf(y, rows))

    def _cdf(self, y: Floats, rows: Rows) -> Floats:
        return self._cdf_and_pdf(y, rows)[0]

    def _sf(self, y: Floats, rows: Rows) -> Floats:
        return self._mirror._cdf(-y, rows)

    def _isf(self, q: Floats, rows: Rows) -> Floats:
        return 0.0 - self._mirror._ppf(q, rows)

    def _ppf(self, p: Floats, rows: Rows) -> Floats:
        knot_cdf, n_rows = self._knot_cdf.reshape(-1), len(self._scale)
        at, left = rows.astype(np.intp), len(self._width)
        while half := left // 2:  # a bisection without branches or bounds
            at += (half * n_rows) * (knot_cdf[half * n_rows :].take(at) < p)
            left -= half
        j = at // n_rows
        t = _invert_mass(*self._coefficients(j, rows), p - knot_cdf[at])
        y = np.minimum(self.knots[j] + t * self._width[j], self.knots[j + 1])
        return np.where(p == 0, self.knots[0], np.where(p == 1, self.knots[-1], y))

    def _edges(self, rows: Rows) -> Floats:
        """Return, for each row, points between which the density is smooth."""
        return np.broadcast_to(self.knots, (len(rows), len(self.knots)))

    def _troughs(self, low: Floats, rows: Rows) -> Floats:
        """Return the density's local minima above ``low``, and perhaps some below.

        NaN pads the (r, m) result.
        """
        # The slope has the sign of the differences of the B-spline coefficients. It
        # is linear on each interval, and a trough is where it turns positive.
        first = int(self._interval(low.min()))
        heights = self._by_basis[first:].take(rows, axis=1)
        rise = np.diff(heights / basis_widths(self.knots)[first:, None], axis=0)
        found = np.flatnonzero((rise[:-1] <= 0) & (rise[1:] > 0))
        j, line = first + found // len(rows), found % len(rows)
        d0, d1, d2 = self._coefficients(j, rows[line])
        t = np.minimum(np.fmax((d0 - d1) / (d0 - 2 * d1 + d2), 0), 1)
        troughs = np.full(rise[1:].shape, np.nan)
        troughs.put(found, self.knots[j] + t * self._width[j])
        return troughs.T

    def _mass_and_mean(
        self, low: Floats, high: Floats, rows: Rows
    ) -> tuple[Floats, Floats]:
        """Return the probability of (low, high], and the mean of Y there."""
        knots, width, table = self.knots, self._width, self._table
        low = clip(low, knots[0], knots[-1])
        high = clip(high, low, knots[-1])
        first, last = self._interval(np.array([low, high]))
        # Whole intervals: each Bernstein polynomial has a mass of 1/3, and its mean at
        # a quarter, a half or three quarters of the way.
        places = knots[:-1] - knots[0] + np.outer([0.25, 0.5, 0.75], width)
        masses, moments = table[:, 1:].sum(axis=1), (table[:, 1:] * places).sum(axis=1)
        j, weights = np.arange(len(width))[:, None], self._by_basis.take(rows, axis=1)
        is_whole, sums = ((j > first) & (j < last)).astype(float), np.zeros((2, 1))
        for r in range(3):
            own = weights[r : r + len(width)] * is_whole
            sums = sums + np.array([masses[r], moments[r]]) @ own
        mass, moment = sums * (self._scale[rows] / 3)
        # The parts at both ends, where a rule of two nodes is exact.
        inner = np.minimum(knots[first + 1], high)
        parts = (first, low, inner), (last, np.maximum(knots[last], inner), high)
        for j, *ends in parts:
            t, weights = gauss_legendre(((np.array(ends) - knots[j]) / width[j]).T, 2)
            own = weights.T * bezier_density(*self._coefficients(j, rows), t.T)
            mass += own.sum(axis=0)
            moment += (own * (knots[j] - knots[0] + t.T * width[j])).sum(axis=0)
        return mass, knots[0] + moment / mass

    def _expect(self, of: Integrand, low: Floats, high: Floats, rows: Rows) -> Floats:
        if of.is_linear:
            return of.at_mean(*self._mass_and_mean(low, high, rows))
        edges = self._edges(rows)
        inside = clip(edges, low[:, None], high[:, None])
        return self._integrate(of, clip(inside, edges[:, :1], edges[:, -1:]), rows)

    def _take(self, index: Rows) -> "SplineDistribution":
        return SplineDistribution(self.knots, self._by_basis.T[index])
