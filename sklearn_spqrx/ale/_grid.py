"""The values of a column at which its effect is worked out."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.columns import Column, factorize, read_columns
from .._inputs.parsing import interpret
from ..distributions._numerics import Floats, Rows


@dataclass
class Grid:
    """Observed values of column ``column``, and where each row lies among them.

    Rows with a missing value are left out. Every grid value stands in some row of X,
    its ``donor``, so it can be written back in the column's own dtype.
    """

    column: int
    values: NDArray[Any]
    donors: Rows
    rows: Rows
    position: Floats  # of each row: 2.5 is midway between values[2] and values[3]
    discrete: bool  # every row lies on a grid value
    categorical: bool

    def steps(self) -> tuple[Rows, Rows]:
        """Return rows, and the k of the step values[k : k + 2] that each informs."""
        upper = np.ceil(self.position).astype(np.intp)
        if not self.discrete:
            return self.rows, np.maximum(upper - 1, 0)
        # A row on a grid value informs the steps on both of its sides.
        rows, steps = np.tile(self.rows, 2), np.append(upper - 1, upper)
        exists = (steps >= 0) & (steps < len(self.values) - 1)
        return rows[exists], steps[exists]

    def at_rows(self, effects: Floats) -> Floats:
        """Interpolate one effect, given on the grid, at the rows."""
        return np.interp(self.position, np.arange(len(effects)), effects)


def _present(column: Column) -> tuple[Rows, NDArray[Any]]:
    """Return the rows that have a value, and their numbers or their levels' codes."""
    if column.kind in ("number", "time"):
        rows = np.flatnonzero(np.isfinite(column.values))
        return rows, column.values[rows]
    levels, codes = factorize(column.labels)
    rows = np.flatnonzero(codes < len(levels) - (levels[-1] is None))
    return rows, codes[rows]


def _order_by_likeness(X: Any, j: int, rows: Rows, group: Rows) -> Rows:
    """Order categories along the main axis of their means in the numeric columns.

    A step then moves rows to a category whose other covariates are like their own.
    """
    counts, means = np.bincount(group), []
    others = read_columns(X, sorted(set(range(X.shape[1])) - {j}))
    for other in map(interpret, others):
        present, values = (
            _present(other) if other.kind == "number" else (rows, rows[:0])
        )
        if len(values) and values.std() > 0:
            scores = np.zeros(X.shape[0])
            scores[present] = (values - values.mean()) / values.std()
            means.append(np.bincount(group, scores[rows]) / counts)
    if not means:
        return np.arange(len(counts))
    centred = np.transpose(means) - np.mean(means, axis=1)
    axis = np.linalg.svd(centred, full_matrices=False)[0][:, 0]
    return np.argsort(axis if axis[0] <= axis[-1] else -axis, kind="stable")


def make_grid(X: Any, j: int, name: Any, n_bins: int, is_category: bool) -> Grid:
    """Return all values of a discrete column, or ``n_bins`` + 1 of its quantiles."""
    (column,) = read_columns(X, [j])
    if not is_category:
        column = interpret(column)
    elif column.exact is not None:
        column = Column("category", column.exact)
    rows, values = _present(column)
    if not len(rows):
        raise ValueError(f"Column {name!r} of X has no values in these rows.")
    unique, first, group = np.unique(values, return_index=True, return_inverse=True)
    donors = rows[first]
    if is_category or column.kind in ("category", "text"):
        if column.order:
            order = np.argsort([column.order.index(x) for x in column.values[donors]])
        else:
            order = _order_by_likeness(X, j, rows, group)
        position = np.argsort(order)[group].astype(float)
        donors = donors[order]
        return Grid(j, column.values[donors], donors, rows, position, True, True)

    chosen = np.arange(len(unique))
    if len(unique) > n_bins + 1:
        levels = np.linspace(0, 1, n_bins + 1)
        chosen = np.unique(np.quantile(group, levels, method="inverted_cdf")).astype(
            int
        )
    position = np.interp(values, unique[chosen], np.arange(len(chosen)))
    points = unique[chosen]
    if column.kind == "time":
        points = np.round(points * 86.4e6).astype("datetime64[ms]")
    return Grid(
        j, points, donors[chosen], rows, position, len(chosen) == len(unique), False
    )
