"""The effects of columns with their bands, and the columns' importance."""

import warnings
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._inputs.checks import check_integer
from .._inputs.columns import is_missing, read_columns
from .._inputs.schema import check_shape
from .._inputs.tables import as_table, column_names, find_column, take_rows
from .._wrappers.intervals import central_range, check_defined
from .._wrappers.unwrap import unwrap
from ..distributions._limits import check_size
from ..distributions._numerics import Floats
from ._accumulation import first_order, no_effect, second_order
from ._grid import Grid, make_grid
from ._targets import Function, Target, UndefinedEffectError, is_function, read_target

BAND_LEVEL = 0.95  # the default of the bootstrap's confidence_interval


def _categories(model: Any) -> Collection[int]:
    """Return the columns that the model itself takes as categories."""
    if is_function(model):
        return ()
    front, final = unwrap(model)
    fitted = None if front else getattr(final, "model_", None)
    return fitted.encoding.schema.levels if fitted else ()


def _as_matrix(X: Any) -> Any:
    check_shape(X := as_table(X))
    return X


def _grid_of(target: Target, X: Any, j: int, n_bins: int) -> Grid:
    """Return a column's grid, with its gaps if the model takes a gap there."""
    name = column_names(X)[j]
    grid = make_grid(X, j, name, n_bins, j in _categories(target.model))
    if len(grid.gaps):
        try:
            target(take_rows(X, grid.gaps[:1]))
        except ValueError as error:
            target(take_rows(X, grid.rows[:1]))  # raises if the gap is not the cause
            warnings.warn(
                f"The {len(grid.gaps):,} rows with a gap in column {name!r} are left "
                f"out, since the target is undefined for the first of them: {error}",
                UserWarning,
                stacklevel=3,
            )
            return grid.without_gaps()
    return grid


def _resampled(
    target: Target, effects_of: Callable[[Function], Floats], shape: tuple[int, ...]
) -> tuple[Floats, str]:
    """Return each resample's effects, NaN where it has none, and the reason."""
    functions, reason = list(target.resamples()), ""
    shape = (len(functions), *shape)
    check_size(shape, "The resampled effects", "Use fewer bins or levels.")
    values = np.full(shape, np.nan)
    for i, function in enumerate(functions):
        try:
            values[i] = effects_of(function)
        except UndefinedEffectError as error:
            reason = str(error)
    return values, reason


def accumulated_local_effects(
    model: Any,
    X: Any,
    feature: Any,
    *,
    quantiles: ArrayLike | None = None,
    target: str | Callable[[Any], ArrayLike] = "quantile",
    n_bins: int = 40,
    relative: bool = False,
) -> Bunch:
    """Return the effect of one column, or the pure interaction of two.

    Parameters
    ----------
    model : fitted estimator or function
        An estimator of this package, a pipeline or search that ends in one, or a
        function that maps X to an (n,) or (n, m) array. For a `BootstrapRegressor`
        the work is repeated for each resample; its ``estimator_`` gives no band.
    X : array-like or frame of shape (n, p)
        Any rows, as ``model`` takes them. Columns may be numbers, dates or categories.
    feature : str, int or a pair of them
        A column, by name or position, or two different ones.
    quantiles : float or list of float, optional
        The levels; by default what ``predict`` returns.
    target : {"quantile", "mean", "xi", "xi_lower", "p_zero"} or callable
        What the effect is on; by default the quantiles. A function takes the
        distributions of some n rows and returns (n,) or (m, n) values, such as
        ``lambda d: d.layer_mean(20, 80)``. An infinite value raises ValueError.
    n_bins : int, default=40
        The most steps across a numeric column; each holds about as many rows.
    relative : bool, default=False
        Return factors, the relativities of a tariff: the exponential of the effects
        on the logarithm of the target, which must be above 0.

    Returns
    -------
    Bunch
        ``grid``: g values of the column. If it has gaps, the last is NaN, NaT or None
        and stands for them. ``effects``: (g, m) for m levels or outputs, with mean 0
        over the rows, or geometric mean 1 if ``relative``. For a pair, two grids and
        (g1, g2, m); there a category's grid has dtype object, and rows with a gap in a
        number or date are left out. Given a bootstrap, ``low`` and ``high``: the
        pointwise 95% interval of ``effects``, as in ``confidence_interval``. Also
        ``feature``, ``categorical``, ``quantiles``, ``target`` and ``relative``.
    """
    chosen = read_target(model, quantiles, target, relative)
    X, n_bins = _as_matrix(X), check_integer("n_bins", n_bins, 1, 1000)
    names = column_names(X)
    features = feature if isinstance(feature, tuple | list) else [feature]
    columns = [find_column(names, one, "feature") for one in features]
    if len(columns) not in (1, 2) or len(set(columns)) < len(columns):
        raise ValueError(
            f"feature must be one column or two different ones; got {feature!r}."
        )
    grids = [_grid_of(chosen, X, j, n_bins) for j in columns]
    result = _described(chosen, categorical=any(grid.categorical for grid in grids))
    if len(grids) == 1:
        result.update(grid=grids[0].labels, feature=names[columns[0]])
        effects_of = partial(first_order, X=X, grid=grids[0])
    else:
        grids = [own.with_gap_as_level() if own.categorical else own for own in grids]
        result.grid = tuple(grid.values for grid in grids)
        result.feature = tuple(names[j] for j in columns)
        effects_of = partial(second_order, X=X, grids=grids)

    found = {"effects": (effects := effects_of(chosen))}
    values, reason = _resampled(chosen, effects_of, effects.shape)
    if len(values):
        check_defined(values, effects, "The effect is undefined", reason)
        outside = (1 - BAND_LEVEL) / 2
        found["low"], found["high"] = central_range(values, effects, outside)
    result.update({k: np.exp(v) if relative else v for k, v in found.items()})
    return result


def _described(target: Target, **more: Any) -> Bunch:
    return Bunch(
        quantiles=target.levels, target=target.name, relative=target.relative, **more
    )


def variable_importance(
    model: Any,
    X: Any,
    *,
    quantiles: ArrayLike | None = None,
    target: str | Callable[[Any], ArrayLike] = "quantile",
    n_bins: int = 40,
    relative: bool = False,
) -> Bunch:
    """Return the standard deviation of each column's effect over the rows, gaps too.

    The arguments are those of `accumulated_local_effects`. Of a bootstrap, only the
    fit to all rows is used.

    Returns
    -------
    Bunch
        ``importances``: (p, m) for m levels, in the units of the target. If
        ``relative``, they are those of its logarithm: 0.1 means factors some 10% from
        1. Also ``feature_names``, ``quantiles``, ``target`` and ``relative``.
    """
    chosen = read_target(model, quantiles, target, relative)
    X, n_bins = _as_matrix(X), check_integer("n_bins", n_bins, 1, 1000)
    importances: list[Any] = []
    for j, column in enumerate(read_columns(X)):
        if all(map(is_missing, column.values)):  # it moves nothing in these rows
            importances.append(no_effect(chosen, X, np.arange(1)))
            continue
        grid = _grid_of(chosen, X, j, n_bins)
        effects = first_order(chosen, X, grid)
        importances.append([grid.at_rows(effect).std() for effect in effects.T])
    return _described(
        chosen, importances=np.array(importances), feature_names=column_names(X)
    )
