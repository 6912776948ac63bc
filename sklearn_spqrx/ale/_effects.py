"""First- and second-order effects, and their spread."""

from collections.abc import Callable, Collection, Sequence
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from sklearn.utils import Bunch

from .._inputs.checks import check_choice, check_integer, check_quantiles
from .._inputs.columns import is_missing, read_columns
from .._inputs.tables import (
    ROWS_PER_CHUNK,
    as_table,
    column_names,
    find_column,
    take_rows,
    with_column,
)
from .._wrappers.unwrap import predict_distribution, unwrap
from ..distributions._numerics import Floats, Rows
from ._grid import Grid, make_grid

Function = Callable[[Any], Floats]
_TARGETS = {
    "quantile": "",
    "xi": "SPQRxRegressor or DeepGPRegressor",
    "xi_lower": "SPQRxRegressor(tails='both')",
    "p_zero": "a point mass at 0",
}


def _as_function(
    model: Any, quantiles: ArrayLike | None, target: str
) -> tuple[Function, Floats | None]:
    """Return what maps rows to an (n, m) array, and the levels of its columns."""
    check_choice("target", target, _TARGETS)
    if callable(model) and not hasattr(model, "predict"):
        return lambda X: np.asarray(model(X), dtype=float).reshape(X.shape[0], -1), None
    if target == "quantile":
        default = getattr(unwrap(model)[1], "quantile", 0.5)
        levels = np.atleast_1d(
            check_quantiles(default if quantiles is None else quantiles)
        )
        return lambda X: predict_distribution(model, X).ppf(levels[:, None]).T, levels

    def parameter(X: Any) -> Floats:
        values = getattr(predict_distribution(model, X), target, None)
        if values is None:
            raise ValueError(
                f"This model has no {target}; that target needs {_TARGETS[target]}."
            )
        return values[:, None]

    return parameter, None


def _categories(model: Any) -> Collection[int]:
    """Return the columns that the model itself takes as categories."""
    if callable(model) and not hasattr(model, "predict"):
        return ()
    front, final = unwrap(model)
    fitted = None if front else getattr(final, "model_", None)
    return fitted.encoding.schema.levels if fitted else ()


def _as_matrix(X: Any) -> Any:
    X = as_table(X)
    if len(X.shape) != 2 or not X.shape[0]:
        raise ValueError(
            f"X must be a table with at least one row; got shape {X.shape}."
        )
    return X


def _mean_differences(
    function: Function, X: Any, grids: Sequence[Grid], rows: Rows, steps: Sequence[Rows]
) -> tuple[Floats, Floats]:
    """Return each cell's mean difference across its corners, and its count of rows."""
    shape = tuple(len(grid.values) - 1 for grid in grids)
    cell = np.ravel_multi_index(tuple(steps), shape)
    for start in range(0, len(rows), ROWS_PER_CHUNK):
        part = slice(start, start + ROWS_PER_CHUNK)
        some = take_rows(X, rows[part])
        difference: Any = 0.0
        for corner in product((0, 1), repeat=len(grids)):
            for grid, step, side in zip(grids, steps, corner, strict=True):
                some = with_column(some, grid.column, X, grid.donors[step[part] + side])
            values = function(some)
            if not np.isfinite(values).all():
                raise ValueError(
                    "The model gave NaN or infinite values, which have no effects. "
                    "Use quantile levels strictly between 0 and 1."
                )
            difference = difference + (-1) ** corner.count(0) * values
        if not start:
            sums = np.zeros((int(np.prod(shape)), difference.shape[1]))
        np.add.at(sums, cell[part], difference)
    counts = np.bincount(cell, minlength=len(sums)).astype(float)
    means = sums / np.maximum(counts, 1)[:, None]
    return means.reshape(*shape, -1), counts.reshape(shape)


def _accumulate(steps: Floats, axis: int = 0) -> Floats:
    return np.insert(steps.cumsum(axis), 0, 0.0, axis=axis)


def _midpoints(values: Floats, axis: int) -> Floats:
    return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2


def _first_order(function: Function, X: Any, grid: Grid) -> Floats:
    if len(grid.values) == 1:
        return np.zeros_like(function(take_rows(X, slice(1))))
    rows, steps = grid.steps()
    effects = _accumulate(_mean_differences(function, X, [grid], rows, [steps])[0])
    return effects - [grid.at_rows(effect).mean() for effect in effects.T]


def _second_order(function: Function, X: Any, grids: Sequence[Grid]) -> Floats:
    shape = [len(grid.values) for grid in grids]
    rows, *places = np.intersect1d(grids[0].rows, grids[1].rows, return_indices=True)
    if 1 in shape or not len(rows):
        return np.zeros((*shape, function(take_rows(X, slice(1))).shape[1]))
    steps = [
        np.maximum(np.ceil(grid.position[place]).astype(np.intp) - 1, 0)
        for grid, place in zip(grids, places, strict=True)
    ]
    means, counts = _mean_differences(function, X, grids, rows, steps)
    # An empty cell borrows the mixed derivative of the nearest cell that has rows.
    area = np.outer(*(np.diff(grid.values.astype(float)) for grid in grids))[..., None]
    nearest = ndimage.distance_transform_edt(counts == 0, return_indices=True)[1]
    effects = _accumulate(_accumulate((means / area)[tuple(nearest)] * area, 0), 1)

    weights = counts[..., None]
    for axis in (0, 1):  # take out what each column does alone
        slopes = _midpoints(np.diff(effects, axis=axis), 1 - axis)
        total = np.maximum(weights.sum(1 - axis, keepdims=True), 1)
        main = (weights * slopes).sum(1 - axis, keepdims=True) / total
        effects = effects - _accumulate(main, axis)
    centres = _midpoints(_midpoints(effects, 0), 1)
    return effects - (weights * centres).sum((0, 1)) / len(rows)


def accumulated_local_effects(
    model: Any,
    X: Any,
    feature: Any,
    *,
    quantiles: ArrayLike | None = None,
    target: str = "quantile",
    n_bins: int = 40,
) -> Bunch:
    """Return the effect of one column, or the pure interaction of two.

    Parameters
    ----------
    model : fitted estimator or function
        An estimator of this package, a pipeline or search that ends in one, or a
        function that maps X to an (n,) or (n, m) array.
    X : array-like or frame of shape (n, p)
        Any rows, as ``model`` takes them. Columns may be numbers, dates or categories;
        rows with a gap in the column are left out.
    feature : str, int or a pair of them
        A column, by name or position, or two numeric columns.
    quantiles : float or list of float, optional
        The levels; by default the one that ``predict`` returns.
    target : {"quantile", "xi", "xi_lower", "p_zero"}, default="quantile"
        What the effect is on.
    n_bins : int, default=40
        The most steps across a numeric column; each holds about as many rows.

    Returns
    -------
    Bunch
        ``grid``: g values of the column. ``effects``: (g, m) for m levels, with mean
        0 over the rows. For a pair, two grids and (g1, g2, m). Also ``feature``,
        ``categorical``, ``quantiles`` and ``target``.
    """
    function, levels = _as_function(model, quantiles, target)
    X, n_bins = _as_matrix(X), check_integer("n_bins", n_bins, 1, 1000)
    names = column_names(X)
    features = feature if isinstance(feature, tuple | list) else [feature]
    columns = [find_column(names, one, "feature") for one in features]
    grids = [
        make_grid(X, j, names[j], n_bins, j in _categories(model)) for j in columns
    ]
    categorical = any(grid.categorical for grid in grids)
    result = Bunch(quantiles=levels, target=target, categorical=categorical)
    if len(grids) == 1:
        result.update(grid=grids[0].values, feature=names[columns[0]])
        result.effects = _first_order(function, X, grids[0])
    elif len(columns) == len(set(columns)) == 2 and not categorical:
        result.grid = tuple(grid.values for grid in grids)
        result.feature = tuple(names[j] for j in columns)
        result.effects = _second_order(function, X, grids)
    else:
        raise ValueError(
            f"feature must be one column or two different numeric ones; "
            f"got {feature!r}."
        )
    return result


def variable_importance(
    model: Any,
    X: Any,
    *,
    quantiles: ArrayLike | None = None,
    target: str = "quantile",
    n_bins: int = 40,
) -> Bunch:
    """Return the standard deviation of each column's effect over its observed values.

    The arguments are those of `accumulated_local_effects`.

    Returns
    -------
    Bunch
        ``importances``: (p, m) for m levels, in the units of the target. Also
        ``feature_names``, ``quantiles`` and ``target``.
    """
    function, levels = _as_function(model, quantiles, target)
    X, n_bins = _as_matrix(X), check_integer("n_bins", n_bins, 1, 1000)
    names, importances = column_names(X), []
    for j, (name, column) in enumerate(zip(names, read_columns(X), strict=True)):
        if all(map(is_missing, column.values)):  # it moves nothing in these rows
            importances.append([0.0] * function(take_rows(X, slice(1))).shape[1])
            continue
        grid = make_grid(X, j, name, n_bins, j in _categories(model))
        effects = _first_order(function, X, grid)
        importances.append([grid.at_rows(effect).std() for effect in effects.T])
    return Bunch(
        importances=np.array(importances),
        feature_names=names,
        quantiles=levels,
        target=target,
    )
