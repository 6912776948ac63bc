"""Root finding and quadrature for whole batches at once."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

_rule = cache(np.polynomial.legendre.leggauss)
_EPS = np.finfo(float).eps
_HUGE = 1e307  # leaves room below the largest float


def solve_increasing(
    function: Callable[[Floats, Rows], tuple[Floats, Floats]],
    target: Floats,
    start: Floats,
    low: Floats,
    high: Floats,
) -> Floats:
    """Solve ``function(x) = target`` on ``[low, high]`` by bracketed Newton steps.

    ``function(x, which)`` returns the value and slope of the problems ``which``.
    A solved problem leaves the batch, so no root depends on its neighbours.
    """
    root = np.array(start)
    which = np.arange(len(root))
    x, last_step = start, high - low
    for _ in range(200):
        value, slope = function(x, which)
        residual = value - target
        low = np.where(residual < 0, x, low)
        high = np.where(residual > 0, x, high)
        step = residual / slope
        newton = x - step
        size = np.abs(step)
        inside = (newton >= low) & (newton <= high)
        done = (np.abs(residual) <= 1e-14 * target) | (
            np.fmin(size, high - low) <= _EPS * np.abs(x)
        )
        # Once steps shrink quadratically, the next residual is below rounding.
        done |= inside & (np.abs(residual) <= 1e-9 * target) & (size < 1e-3 * last_step)
        root[which] = np.where(inside, newton, x)
        # Bisect where Newton leaves the bracket or stops contracting.
        following = np.where(
            inside & (size < 0.7 * last_step), newton, 0.5 * (low + high)
        )
        x, last_step = following, np.abs(following - x)
        if done.any():
            keep = np.flatnonzero(~done)
            which, x, last_step = which[keep], x[keep], last_step[keep]
            low, high, target = low[keep], high[keep], target[keep]
        if not len(which):
            break
    return root


def clip(x: Any, low: Any, high: Any) -> Floats:
    """Do `numpy.clip`, which is several times slower for few values or many bounds."""
    return np.minimum(np.maximum(x, low), high)


def count_reached(knots: Floats, x: Floats) -> Rows:
    """Count the knots at or below each x; their first axis lists them.

    Among a few dozen knots that is five times as fast as a binary search, whose
    branches the processor cannot foresee.
    """
    reached = (knots <= x).view(np.uint8)
    return reached.sum(axis=0, dtype=np.min_scalar_type(len(knots))).astype(np.intp)


def gauss_legendre(edges: Floats, order: int = 10) -> tuple[Floats, Floats]:
    """Return nodes and weights, both (r, m), for the panels between sorted edges."""
    (points, weights), half = _rule(order), 0.5 * np.diff(edges)[:, :, None]
    nodes = edges[:, :-1, None] + half * (1 + points)
    return nodes.reshape(len(edges), -1), (half * weights).reshape(len(edges), -1)


def panel_rule(low: Floats, high: Floats, order: int) -> tuple[Floats, Floats]:
    """Return Gauss-Legendre nodes and weights, both (order, r), for r panels."""
    (points, weights), half = _rule(order), 0.5 * (high - low)
    return low + half * (1 + points[:, None]), half * weights[:, None]


def piecewise(
    x: Floats,
    rows: Rows,
    *cases: tuple[Mask, Callable[[Floats, Rows], Any]],
) -> Floats:
    """Evaluate each function only where its mask holds; the masks partition x."""
    out = np.empty(len(x))
    for mask, function in cases:
        if mask.any():
            out[mask] = function(x[mask], rows[mask])
    return out


def on_grid(
    function: Callable[[Floats, Rows], Floats], grid: Floats, rows: Rows
) -> Floats:
    """Evaluate a flat method on an (r, m) grid whose i-th line belongs to rows[i]."""
    return function(grid.ravel(), np.repeat(rows, grid.shape[1])).reshape(grid.shape)


def solve_across_scales(
    function: Callable[[Floats, Rows], tuple[Floats, Floats]],
    target: Floats,
    start: Floats,
    low: Floats,
    high: Floats,
) -> Floats:
    """Do `solve_increasing` where the bracket may span many powers of ten.

    It works on arcsinh(y / unit), in which the hazard of a heavy tail is nearly a
    line. An end may be infinite, and so is a root beyond the range of floats.
    """
    near, far = np.sort(np.minimum(np.abs([low, high]), _HUGE), axis=0)
    unit = np.maximum(near, np.where(near > 0, far / _HUGE, far * _EPS))

    def in_units(t: Floats, which: Rows) -> tuple[Floats, Floats]:
        y = np.clip(unit[which] * np.sinh(t), low[which], high[which])
        value, slope = function(y, which)
        # On a flat stretch at the target, go on to its left end.
        value = np.where(slope > 0, value, value * (1 + 1e-13))
        return value, slope * unit[which] * np.cosh(t)

    points = np.arcsinh(np.clip([start, low, high], -_HUGE, _HUGE) / unit)
    t = solve_increasing(in_units, target, *points)
    # A root at the right end of a flat stretch has a first one at its left end.
    before = np.maximum(t - 1e-12 * np.abs(t), points[1])
    value, slope = in_units(before, np.arange(len(t)))
    if (flat := np.flatnonzero((slope == 0) & (value >= target))).size:
        ends = points[1, flat], points[1, flat], before[flat]
        t[flat] = solve_increasing(
            lambda t, which: in_units(t, flat[which]), target[flat], *ends
        )
    y = unit * np.sinh(t)
    return np.clip(np.where(np.abs(y) < 0.999 * _HUGE, y, y * np.inf), low, high)
