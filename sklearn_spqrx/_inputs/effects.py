"""Shrunk effects of the levels of large categories, in time linear in the rows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Rows
from .summaries import centre_and_scale, normal_scores, some_rows
from .tables import chunks

_SWEEPS = 4


def _shrunk_means(codes: Rows, size: int, values: Floats, weight: Floats) -> Floats:
    """Return each level's random effect, with variances by the method of moments."""
    total = np.bincount(codes, weight, size)
    seen, safe = total > 0, np.where(total > 0, total, 1.0)
    # One over the effective number of rows, which a mean's error follows.
    error = np.bincount(codes, weight**2, size) / safe**2
    means = np.bincount(codes, weight * values, size) / safe
    freedom = total @ (1 - error)
    if freedom <= 1e-9 * total.sum():
        return np.zeros(size)
    noise = weight @ (values - means[codes]) ** 2 / freedom
    error = np.maximum(error * noise, 1e-12)
    precision, between = seen / error, 0.0
    for _ in range(8):
        means = means - np.average(means, weights=precision)
        between = max(np.average(means**2 - error, weights=precision**2), 0.0)
        precision = seen / (between + error)
    return means * between * precision


def _backfit(
    codes: list[Rows], sizes: list[int], values: Floats, weight: Floats
) -> tuple[list[Floats], Floats]:
    """Return the effects of several categories at once, and the residuals."""
    effects, left = [np.zeros(size) for size in sizes], values.copy()
    for _ in range(_SWEEPS if len(codes) > 1 else 1):
        for i, own in enumerate(codes):
            left += effects[i][own]
            effects[i] = _shrunk_means(own, sizes[i], left, weight)
            left -= effects[i][own]
    return effects, left


def level_effects(
    codes: list[Rows],
    sizes: list[int],
    others: NDArray[Any],
    y: Floats,
    weight: Floats,
    folds: Rows,
) -> tuple[list[Floats], list[Floats]]:
    """Return for each category a (levels, 3) table, and its (n, 3) training inputs.

    The three are a level's effect on y, on its normal scores and on their spread,
    beyond a linear effect of the ``others``. A row's training inputs come from the
    other folds, or the networks would find its own y in them.
    """
    some = some_rows(len(y), 100_000)
    design = np.column_stack([np.ones(len(y))[some], others[some]])
    solver = np.linalg.solve(
        (design.T * weight[some]) @ design + np.eye(design.shape[1]),
        design.T * weight[some],
    )
    tables = [np.zeros((size, 3)) for size in sizes]
    inputs = [np.zeros((len(y), 3)) for _ in sizes]

    def fill(k: int, target: Floats) -> Floats:
        """Fill column k of the results, and return the residuals."""
        rest = left = target
        for _ in range(_SWEEPS):
            slopes = solver @ (target - rest + left)[some]
            linear = [part @ slopes[1:] for _, part in chunks(others)]
            rest = target - slopes[0] - np.concatenate(linear)
            effects, left = _backfit(codes, sizes, rest, weight)
        for table, effect in zip(tables, effects, strict=True):
            table[:, k] = effect
        for fold in range(folds.max() + 1):
            out = folds == fold
            effects, _ = _backfit(codes, sizes, rest, weight * ~out)
            for own, effect, column in zip(codes, effects, inputs, strict=True):
                column[out, k] = effect[own[out]]
        return left

    centre, scale = centre_and_scale(y, weight)
    fill(0, np.clip((y - centre) / (scale or 1.0), -5, 5))
    distance = np.abs(fill(1, normal_scores(y)))
    fill(2, distance / (distance.mean() or 1.0))
    return tables, inputs
