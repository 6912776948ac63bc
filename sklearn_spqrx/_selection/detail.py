"""Extra inputs for columns in which y has fine structure, such as map coordinates.

A small network learns smooth effects readily and sharp ones hardly at all. Cosines of
a column's rank supply the detail. Elsewhere they would only add noise, so a column
gets them only if they explain, out of fold, what a smooth additive model leaves.
"""

from typing import Any

import numpy as np

from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoded
from .._inputs.features import Feature, Waves
from .._inputs.folds import Folds
from .._inputs.summaries import merge_ties, normal_scores, some_rows
from ..distributions._numerics import Floats
from . import rules
from .evidence import HeldOut

_MAX_ROWS = 20_000


def _waves(column: int, values: Floats) -> Waves:
    levels, present = np.linspace(0, 1, 257), np.sort(values[~np.isnan(values)])
    if not len(present):
        return Waves(column, np.zeros(1), np.zeros(1))
    points = present[np.around(levels * (len(present) - 1)).astype(np.intp)]
    return Waves(column, *merge_ties(points, levels))


def _residuals(design: Floats, target: Floats, weight: Floats, folds: Folds) -> Floats:
    """Return what a ridge regression on the other folds leaves of each row."""
    held = [folds.numbers == fold for fold in range(folds.count)]
    grams = [(design[rows].T * weight[rows]) @ design[rows] for rows in held]
    gram, left = sum(grams) + np.eye(design.shape[1]), target.copy()
    for rows, own in zip(held, grams, strict=True):
        slopes = np.linalg.solve(gram - own, (weight * target * ~rows) @ design)
        left[rows] -= design[rows] @ slopes
    return left


def with_detail(encoded: Encoded, data: Dataset, settled: set[int]) -> Encoded:
    """Add waves for the columns of numbers that deserve them, but the ``settled``."""
    rows = some_rows(len(data.weight), _MAX_ROWS)
    values, inputs = data.values[rows], encoded.inputs[rows]
    weight, folds = data.weight[rows], data.folds[rows]
    columns = set(range(values.shape[1])) - {
        *data.schema.levels,
        data.exposure_column,
        *settled,
    }
    found = [_waves(j, values[:, j].astype(float)) for j in sorted(columns)]
    found = [waves for waves in found if len(waves.points) >= rules.DISTINCT_VALUES]
    curved = inputs[:, [len(np.unique(own[:500])) > 2 for own in inputs.T]]
    size = 1 + inputs.shape[1] + curved.shape[1] + rules.SMOOTH_WAVES * len(found)
    if not found or 2 * size > len(weight):
        return encoded

    def cosines(waves: Feature, values: Any = values) -> Floats:
        return np.nan_to_num(waves(values[:, waves.column].astype(float)), copy=False)

    smooth = [cosines(waves)[:, : rules.SMOOTH_WAVES].copy() for waves in found]
    direct = encoded.encoding.direct_inputs(values)
    design = np.column_stack([np.ones(len(weight)), inputs, curved**2, *smooth, direct])
    left = _residuals(design, normal_scores(data.unit_y[rows]), weight, folds)
    left /= (
        np.sqrt(2 * np.average(left**2, weights=weight)) or 1.0
    )  # squares are losses
    before = HeldOut(left**2, weight, folds)
    after = [
        HeldOut(_residuals(fine, left, weight, folds) ** 2, weight, folds)
        for fine in (cosines(waves)[:, rules.SMOOTH_WAVES :] for waves in found)
    ]
    strongest = np.sort(
        np.argsort([own.mean for own in after])[: rules.DETAILED_COLUMNS]
    )
    chosen: list[Feature] = [found[i] for i in strongest if after[i].beats(before)]
    parts = [cosines(waves, data.values).astype(np.float32) for waves in chosen]
    return encoded.extended(chosen, parts)
