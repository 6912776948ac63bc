"""Rows and columns of arrays, sparse matrices, and pandas or polars frames."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

ROWS_PER_CHUNK = 8192


def is_frame(X: Any) -> bool:
    """Tell whether X is a pandas or polars frame."""
    return hasattr(X, "columns") and hasattr(X, "dtypes")


def as_table(X: Any) -> Any:
    """Return X in a form that has a shape and can be sliced by row."""
    if is_frame(X):
        return X
    if sparse.issparse(X):
        return X.tocsr()
    table = np.asarray(X)
    # A list that mixes text and numbers must keep its numbers.
    return np.asarray(X, dtype=object) if table.dtype.kind in "US" else table


def take_rows(X: Any, rows: slice | NDArray[np.intp]) -> Any:
    """Select rows of a table by position."""
    return X.iloc[rows] if hasattr(X, "iloc") else X[rows]


def chunks(X: Any, size: int = ROWS_PER_CHUNK) -> Iterator[tuple[slice, Any]]:
    """Yield the position and the rows of each piece; an empty table is one piece."""
    for start in range(0, max(X.shape[0], 1), size):
        rows = slice(start, start + size)
        yield rows, take_rows(X, rows)


def column_names(X: Any) -> list[Any]:
    """Return a frame's labels, or x0, x1, ... for an array."""
    return list(X.columns) if is_frame(X) else [f"x{j}" for j in range(X.shape[1])]


def find_column(names: Sequence[Any], feature: Any, argument: str) -> int:
    """Return the position of a column that is given by name or by position."""
    if isinstance(feature, Integral) and not isinstance(feature, bool):
        if -len(names) <= int(feature) < len(names):
            return int(feature) % len(names)
    elif isinstance(feature, str) and feature in names:
        return list(names).index(feature)
    raise ValueError(
        f"{argument} has {feature!r}, which is no column of X. Give a position below "
        f"{len(names)} or one of {list(names)[:30]}."
    )


def get_column(X: Any, j: int) -> NDArray[Any]:
    """Return one column as a vector."""
    if is_frame(X):
        return np.asarray(X.iloc[:, j] if hasattr(X, "iloc") else X[:, j])
    return X[:, [j]].toarray()[:, 0] if sparse.issparse(X) else X[:, j]


def with_column(X: Any, j: int, source: Any, rows: NDArray[np.intp]) -> Any:
    """Return a copy of X whose column j holds ``source[rows, j]``, in its own dtype."""
    if hasattr(X, "iloc"):
        X = X.copy()
        X.isetitem(j, source.iloc[:, j].array.take(rows))
        return X
    if is_frame(X):
        return X.with_columns(source[:, j].gather(rows))
    if sparse.issparse(X):
        return sparse.hstack([X[:, :j], source[:, [j]][rows], X[:, j + 1 :]], "csr")
    X = np.array(X)
    X[:, j] = source[rows, j]
    return X
