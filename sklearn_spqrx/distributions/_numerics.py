"""Root finding and quadrature for whole batches at once."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_EPS = np.finfo(float).eps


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


def gauss_legendre(edges: Floats) -> tuple[Floats, Floats]:
    """Return nodes and weights, both (r, m), for the panels between sorted edges."""
    half = 0.5 * np.diff(edges)[:, :, None]
    nodes = edges[:, :-1, None] + half * (1 + _NODES)
    return nodes.reshape(len(edges), -1), (half * _WEIGHTS).reshape(len(edges), -1)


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
