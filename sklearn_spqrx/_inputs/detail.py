"""Extra inputs for columns in which y has fine structure, such as map coordinates.

A small network learns smooth effects readily and sharp ones hardly at all. Cosines of
a column's rank supply the detail. Elsewhere they would only add noise, so a column
gets them only if they explain much that a smooth additive model leaves over.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, stats

from ..distributions._numerics import Floats
from .features import N_WAVES, Feature, Waves
from .summaries import effective_rows, merge_ties, normal_scores, some_rows

_N_SMOOTH = 4  # the first few cosines belong to the smooth model
_MIN_VALUES = 64  # with fewer, the cosines would fit each value on its own
_MIN_SHARE = 0.005  # of the residual variance, beyond what chance explains
_FALSE_ALARM = 1e-6
_MAX_COLUMNS = 4
_MAX_ROWS = 20_000


def _waves(column: int, values: Floats) -> Waves:
    levels, present = np.linspace(0, 1, 257), np.sort(values[~np.isnan(values)])
    if not len(present):
        return Waves(column, np.zeros(1), np.zeros(1))
    points = present[np.around(levels * (len(present) - 1)).astype(np.intp)]
    return Waves(column, *merge_ties(points, levels))


def _residuals(design: Floats, target: Floats) -> Floats:
    gram = design.T @ design
    gram += 1e-9 * np.trace(gram) / len(gram) * np.eye(len(gram))
    return target - design @ linalg.cho_solve(
        linalg.cho_factor(gram), design.T @ target
    )


def find_detail(
    values: NDArray[Any],
    columns: list[int],
    inputs: NDArray[Any],
    y: Floats,
    weight: Floats,
) -> list[Feature]:
    """Return waves for those of the ``columns`` that deserve them, given ``inputs``."""
    rows = some_rows(len(y), _MAX_ROWS)
    values, inputs, y, weight = values[rows], inputs[rows], y[rows], weight[rows]
    found = [_waves(j, values[:, j].astype(float)) for j in columns]
    found = [waves for waves in found if len(waves.points) >= _MIN_VALUES]
    curved = inputs[:, [len(np.unique(own[:500])) > 2 for own in inputs.T]]
    size = 1 + inputs.shape[1] + curved.shape[1] + _N_SMOOTH * len(found)
    freedom = effective_rows(weight) - size
    if not found or freedom < max(size, 10 * N_WAVES) or y.min() == y.max():
        return []

    def cosines(waves: Waves) -> Floats:
        return np.nan_to_num(waves(values[:, waves.column].astype(float)), copy=False)

    root = np.sqrt(weight)[:, None]
    smooth = [cosines(waves)[:, :_N_SMOOTH].copy() for waves in found]
    design = root * np.column_stack([np.ones(len(y)), inputs, curved**2, *smooth])
    left = _residuals(design, root[:, 0] * normal_scores(y))
    unexplained = [
        np.sum(_residuals(root * cosines(waves)[:, _N_SMOOTH:], left) ** 2)
        for waves in found
    ]
    shares = 1 - np.array(unexplained) / np.sum(left**2)
    chance = stats.chi2.isf(_FALSE_ALARM, N_WAVES - _N_SMOOTH) / freedom
    strongest = np.sort(np.argsort(-shares)[:_MAX_COLUMNS])
    return [found[i] for i in strongest if shares[i] > chance + _MIN_SHARE]
