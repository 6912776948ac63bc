"""The values of a column at which its effect is worked out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.columns import Column, factorize, read_columns
from .._inputs.parsing import interpret
from ..distributions._numerics import Floats, Rows


@dataclass
class Grid:
    """Observed values of column ``column``, and where each row lies among them.

    ``rows`` have a value, and ``gaps`` have none. Every grid value stands in some row
    of X, its ``donor``, so it can be written back in the column's own dtype.
    """

    column: int
    values: NDArray[Any]
    donors: Rows
    rows: Rows
    position: Floats  # of each row: 2.5 is midway between values[2] and values[3]
    discrete: bool  # every row lies on a grid value
    categorical: bool
    gaps: Rows

    @property
    def labels(self) -> NDArray[Any]:
        """The values, and then NaN, NaT or None if the column has gaps."""
        if not len(self.gaps):
            return self.values
        return np.append(self.values, np.array([None], self.values.dtype))

    def without_gaps(self) -> "Grid":
        return replace(self, gaps=self.gaps[:0])

    def with_gap_as_level(self) -> "Grid":
        """Return the grid of a category in which the gap is the last level."""
        return replace(
            self.without_gaps(),
            values=self.labels.astype(object),
            donors=np.append(self.donors, self.gaps[:1]),
            rows=np.append(self.rows, self.gaps),
            position=np.append(self.position, [len(self.values)] * len(self.gaps)),
        )

    def steps(self, position: Floats, both_sides: bool) -> tuple[Rows, Rows]:
        """Return indices of positions, and the k of the step values[k : k + 2] of each.

        With ``both_sides``, positions lie on grid values and inform both steps there.
        """
        which, upper = np.arange(len(position)), np.ceil(position).astype(np.intp)
        if not both_sides:
            return which, np.maximum(upper - 1, 0)
        which, steps = np.tile(which, 2), np.append(upper - 1, upper)
        exists = (steps >= 0) & (steps < len(self.values) - 1)
        return which[exists], steps[exists]

    def at_rows(self, effects: Floats) -> Floats:
        """Interpolate one effect, given for each label, at the rows and the gaps."""
        position = np.append(self.position, [len(self.values)] * len(self.gaps))
        return np.interp(position, np.arange(len(effects)), effects)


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
    gaps = np.setdiff1d(np.arange(X.shape[0]), rows)
    if column.kind == "number":
        gaps = gaps[np.isnan(column.values[gaps])]  # infinity is no gap
    unique, first, group = np.unique(values, return_index=True, return_inverse=True)
    donors = rows[first]
    if is_category or column.kind in ("category", "text"):
        if column.order:
            order = np.argsort([column.order.index(x) for x in column.values[donors]])
        else:
            order = _order_by_likeness(X, j, rows, group)
        position = np.argsort(order)[group].astype(float)
        donors = donors[order]
        return Grid(j, column.values[donors], donors, rows, position, True, True, gaps)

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
    discrete = len(chosen) == len(unique)
    return Grid(j, points, donors[chosen], rows, position, discrete, False, gaps)
