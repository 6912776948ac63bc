"""Extra inputs for columns in which y has fine structure, such as map coordinates.

A small network learns smooth effects readily and sharp ones hardly at all. Cosines of
a column's rank supply the detail. Elsewhere they would only add noise, so a column
gets them only if they explain much that a smooth additive model leaves over.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special, stats

from ..distributions._numerics import Floats

_N_SMOOTH, _N_WAVES = 4, 16  # the first few cosines belong to the smooth model
_MIN_VALUES = 64  # with fewer, the cosines would fit each value on its own
_MIN_SHARE = 0.005  # of the residual variance, beyond what chance explains
_FALSE_ALARM = 1e-6
_MAX_COLUMNS = 4
_MAX_ROWS = 20_000


def merge_ties(points: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return distinct points and the mean value at each, fit for `np.interp`."""
    points, group = np.unique(points, return_inverse=True)
    return points, np.bincount(group, values) / np.bincount(group)


def waves(detail: dict[str, Any], X: NDArray[Any]) -> Floats:
    """Return one column's cosines; beyond the training range they stay level."""
    ranks = np.interp(X[:, detail["column"]], detail["points"], detail["ranks"])
    return np.cos(np.pi * ranks[:, None] * np.arange(1, _N_WAVES + 1))


def _rank_curve(X: NDArray[Any], column: int) -> dict[str, Any]:
    levels = np.linspace(0, 1, 257)
    points = np.quantile(X[:, column].astype(float), levels, method="nearest")
    points, ranks = merge_ties(points, levels)
    return {"column": column, "points": points, "ranks": ranks}


def _residuals(design: Floats, target: Floats) -> Floats:
    gram = design.T @ design
    gram += 1e-9 * np.trace(gram) / len(gram) * np.eye(len(gram))
    return target - design @ linalg.cho_solve(
        linalg.cho_factor(gram), design.T @ target
    )


def find_detail(
    X: NDArray[Any], scaled: NDArray[Any], y: Floats, weight: Floats
) -> list[dict[str, Any]]:
    """Return the columns of X that deserve `waves`; ``scaled`` is X standardised."""
    rows: Any = slice(None)
    if len(X) > _MAX_ROWS:
        rows = np.random.default_rng(0).choice(len(X), _MAX_ROWS, replace=False)
    X, scaled, y, weight = X[rows], scaled[rows], y[rows], weight[rows]
    curves = [_rank_curve(X, j) for j in range(X.shape[1])]
    curves = [curve for curve in curves if len(curve["points"]) >= _MIN_VALUES]
    size = 1 + X.shape[1] + (_N_SMOOTH + 1) * len(curves)
    freedom = weight.sum() ** 2 / (weight**2).sum() - size
    if not curves or freedom < max(size, 10 * _N_WAVES) or y.min() == y.max():
        return []

    root = np.sqrt(weight)[:, None]
    smooth = [waves(curve, X)[:, :_N_SMOOTH].copy() for curve in curves]
    squares = scaled[:, [curve["column"] for curve in curves]] ** 2
    design = root * np.column_stack([np.ones(len(y)), scaled, squares, *smooth])
    scores = special.ndtri((stats.rankdata(y) - 0.5) / len(y))
    left = _residuals(design, root[:, 0] * scores)
    unexplained = [
        np.sum(_residuals(root * waves(curve, X)[:, _N_SMOOTH:], left) ** 2)
        for curve in curves
    ]
    shares = 1 - np.array(unexplained) / np.sum(left**2)
    chance = stats.chi2.isf(_FALSE_ALARM, _N_WAVES - _N_SMOOTH) / freedom
    strongest = np.sort(np.argsort(-shares)[:_MAX_COLUMNS])
    return [curves[i] for i in strongest if shares[i] > chance + _MIN_SHARE]
