"""First- and second-order effects of a function of the rows (Apley and Zhu, 2020)."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import ndimage

from .._inputs.tables import ROWS_PER_CHUNK, take_rows, with_column
from ..distributions._numerics import Floats, Rows
from ._grid import Grid
from ._targets import Function

# Multiples of the golden ratio fill (0, 1) evenly, in no order that rows could share.
_GOLDEN = (5**0.5 - 1) / 2


def _mean_differences(
    function: Function,
    X: Any,
    rows: Rows,
    moves: dict[int, tuple[Rows, Rows]],
    cell: Rows,
    n_cells: int,
) -> tuple[Floats, Floats]:
    """Return each cell's mean difference across its corners, and its count of rows.

    ``moves`` has, for each column, the donors of each row's lower and upper value.
    """
    for start in range(0, len(rows), ROWS_PER_CHUNK):
        part = slice(start, start + ROWS_PER_CHUNK)
        some = take_rows(X, rows[part])
        difference: Any = 0.0
        for corner in product((0, 1), repeat=len(moves)):
            for (column, donors), side in zip(moves.items(), corner, strict=True):
                some = with_column(some, column, X, donors[side][part])
            difference = difference + (-1) ** corner.count(0) * function(some)
        if not start:
            sums = np.zeros((n_cells, difference.shape[1]))
        np.add.at(sums, cell[part], difference)
    counts = np.bincount(cell, minlength=n_cells).astype(float)
    return sums / np.maximum(counts, 1)[:, None], counts


def _local_effects(
    function: Function, X: Any, grids: Sequence[Grid], rows: Rows, steps: Sequence[Rows]
) -> tuple[Floats, Floats]:
    """Return `_mean_differences` for the cells of one grid or two, in their shape."""
    shape = tuple(len(grid.values) - 1 for grid in grids)
    moves = {
        grid.column: (grid.donors[step], grid.donors[step + 1])
        for grid, step in zip(grids, steps, strict=True)
    }
    cell: Any = np.ravel_multi_index(tuple(steps), shape)
    size = int(np.prod(shape))
    means, counts = _mean_differences(function, X, rows, moves, cell, size)
    return means.reshape(*shape, -1), counts.reshape(shape)


def _accumulate(steps: Floats, axis: int = 0) -> Floats:
    return np.insert(steps.cumsum(axis), 0, 0.0, axis=axis)


def no_effect(function: Function, X: Any, rows: Rows, *shape: int) -> Floats:
    """Return zeros, with a last axis for the function's outputs."""
    return np.zeros((*shape, function(take_rows(X, rows[:1])).shape[1]))


def _effect_of_gap(function: Function, X: Any, grid: Grid, effects: Floats) -> Floats:
    """Return the gap's effect, on the scale of the values' ``effects``.

    A gap has no neighbour on the grid. So each row with a value steps from its nearest
    grid value to a gap, and each row with a gap from the grid value of some other row.
    """
    nearest = np.round(grid.position).astype(np.intp)
    shares = np.arange(1, len(grid.gaps) + 1) * _GOLDEN % 1
    borrowed = np.sort(nearest)[(shares * len(nearest)).astype(np.intp)]
    start, rows = np.append(nearest, borrowed), np.append(grid.rows, grid.gaps)
    moves = {grid.column: (grid.donors[start], np.full(len(rows), grid.gaps[0]))}
    step, _ = _mean_differences(function, X, rows, moves, np.zeros_like(rows), 1)
    return effects[start].mean(axis=0) + step


def first_order(function: Function, X: Any, grid: Grid) -> Floats:
    """Return the (labels, m) effects of one column, with mean 0 over the rows."""
    if len(grid.values) == 1:
        effects = no_effect(function, X, grid.rows, 1)
    else:
        some, steps = grid.steps(grid.position, grid.discrete)
        means, _ = _local_effects(function, X, [grid], grid.rows[some], [steps])
        effects = _accumulate(means)
    if len(grid.gaps):
        effects = np.vstack([effects, _effect_of_gap(function, X, grid, effects)])
    return effects - [grid.at_rows(effect).mean() for effect in effects.T]


def _corners(grid: Grid, position: Floats) -> Rows:
    """Return the grid values on both sides of each row; a level stands for both."""
    upper = np.ceil(position).astype(np.intp)
    if grid.categorical:
        return np.array([upper, upper])
    return np.maximum(upper, 1) - np.array([[1], [0]])


def second_order(function: Function, X: Any, grids: Sequence[Grid]) -> Floats:
    """Return the (g1, g2, m) effects of a pair, less what each column does alone."""
    shape = [len(grid.values) for grid in grids]
    rows, *places = np.intersect1d(grids[0].rows, grids[1].rows, return_indices=True)
    if 1 in shape or not len(rows):
        return no_effect(function, X, np.append(rows, grids[0].rows), *shape)
    positions = [own.position[at] for own, at in zip(grids, places, strict=True)]
    corners = list(map(_corners, grids, positions))
    some, first = grids[0].steps(positions[0], grids[0].categorical)
    again, second = grids[1].steps(positions[1][some], grids[1].categorical)
    steps = first[again], second
    means, counts = _local_effects(function, X, grids, rows[some][again], steps)
    # An empty cell borrows the mixed derivative of the nearest cell that has rows.
    widths = (
        np.diff(np.arange(size) if grid.categorical else grid.values.astype(float))
        for grid, size in zip(grids, shape, strict=True)
    )
    area = np.outer(*widths)[..., None]
    nearest = ndimage.distance_transform_edt(counts == 0, return_indices=True)[1]
    effects = _accumulate(_accumulate((means / area)[tuple(nearest)] * area, 0), 1)

    for axis in (0, 1):  # take out what each column does alone
        some, step = grids[axis].steps(positions[axis], grids[axis].categorical)
        slopes = np.diff(np.swapaxes(effects, 0, axis), axis=0)
        main = np.zeros((len(slopes), effects.shape[-1]))
        np.add.at(main, step, slopes[step, corners[1 - axis][:, some]].mean(axis=0))
        main /= np.maximum(np.bincount(step, minlength=len(main)), 1)[:, None]
        effects = effects - np.expand_dims(_accumulate(main), 1 - axis)
    return effects - effects[corners[0][:, None], corners[1]].mean(axis=(0, 1, 2))
