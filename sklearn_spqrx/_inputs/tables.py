"""Rows and columns of arrays, sparse matrices, and the frames that narwhals knows."""

import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from numbers import Integral
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError
from numpy.typing import NDArray
from scipy import sparse

ROWS_PER_CHUNK = 8192
EXACT_INTEGERS = 2**53  # floats hold every integer below this


def is_plain_pandas(X: Any) -> bool:
    """Tell whether X is a pandas frame with distinct labels.

    Such a frame is read without narwhals, whose views cost more than a row's quantiles.
    """
    pandas = sys.modules.get("pandas")
    return pandas is not None and type(X) is pandas.DataFrame and X.columns.is_unique


def as_frame(X: Any) -> Any:
    """Return a narwhals view of a pandas, polars or pyarrow frame; else None."""
    if isinstance(X, np.ndarray):
        return None
    try:
        frame = nw.from_native(X, pass_through=True)
    except DuplicateError:
        names = Counter(X.column_names if hasattr(X, "column_names") else X.columns)
        name, count = names.most_common(1)[0]
        raise ValueError(
            f"X has {count} columns named {name!r}. Give each column a name of its "
            "own, or drop the repeats."
        ) from None
    if isinstance(frame, nw.LazyFrame):
        raise TypeError("X is a lazy frame. Collect or compute it first.")
    return frame if isinstance(frame, nw.DataFrame) else None


def _without_view(kind: Any) -> Any:
    """Return an Arrow type with plain text, since pyarrow takes no rows of a view."""
    pa = sys.modules["pyarrow"]
    if pa.types.is_dictionary(kind):
        return pa.dictionary(
            kind.index_type, _without_view(kind.value_type), kind.ordered
        )
    plain = {"string_view": pa.large_string(), "binary_view": pa.large_binary()}
    return plain.get(str(kind), kind)


def _plain_text(X: Any) -> Any:
    """Return a frame in which no column is an Arrow view."""
    if nw.dependencies.is_pyarrow_table(X):
        for j, field in enumerate(X.schema):
            if (plain := _without_view(field.type)) != field.type:
                X = X.set_column(j, field.name, X.column(j).cast(plain))
    elif nw.dependencies.is_pandas_dataframe(X):
        for j, dtype in enumerate(X.dtypes):
            kind = getattr(dtype, "pyarrow_dtype", None)
            if kind is not None and (plain := _without_view(kind)) != kind:
                pandas, X = sys.modules["pandas"], X.copy(deep=False)
                cast = sys.modules["pyarrow"].array(X.iloc[:, j].array).cast(plain)
                X.isetitem(j, pandas.arrays.ArrowExtensionArray(cast))
    return X


def _from_records(X: Any) -> Any:
    """Return named columns that narwhals does not know as a frame, or else X."""
    if isinstance(X, np.ndarray):
        if not X.dtype.names:
            return X
        if X.ndim == 1 and not any(X.dtype[name].shape for name in X.dtype.names):
            for backend in filter(find_spec, ("pandas", "polars", "pyarrow")):
                columns = {name: _with_gaps(X[name]) for name in X.dtype.names}
                return nw.from_dict(columns, backend=import_module(backend)).to_native()
        raise ValueError(
            f"X is a structured array of shape {X.shape}. It must be a vector of "
            "records with one value in each field, and pandas, polars or pyarrow must "
            "be installed to read it. Otherwise pass a plain array of two dimensions."
        )
    is_arrow = hasattr(X, "__arrow_c_stream__") or hasattr(X, "__arrow_c_array__")
    is_array = hasattr(X, "ndim")  # xarray's stream has a row for each cell
    if is_arrow and not is_array and as_frame(X) is None and find_spec("pyarrow"):
        with suppress(ValueError, TypeError):  # one column, which has no names
            return import_module("pyarrow").table(X)
    return X


def _is_rounded(table: NDArray[Any]) -> bool:
    """Tell whether numbers are so large that floats may merge some integers."""
    return table.dtype.kind in "iuf" and bool(
        ((table >= EXACT_INTEGERS) | (table <= -EXACT_INTEGERS)).any()
    )


def _with_gaps(X: Any) -> NDArray[Any]:
    """Return a masked array as a plain one, with a gap in each masked cell."""
    table, mask = np.asarray(X), np.ma.getmaskarray(X)
    if not mask.any():
        return table
    if table.dtype.kind in "mM":
        return np.where(mask, np.array("NaT", table.dtype), table)
    if table.dtype.kind == "f":
        return np.where(mask, np.nan, table)
    if table.dtype.kind in "biu" and not _is_rounded(table[~mask]):
        return np.where(mask, np.nan, table.astype(float))
    return np.where(mask, np.array(None), table.astype(object))


def _is_dict(X: Any) -> bool:
    return isinstance(X, Mapping) and not hasattr(X, "__array__")


def refuse_dict(X: Any) -> None:
    """Name the way to a frame, if this table or row is a dict."""
    if _is_dict(X):
        raise ValueError(
            "X is a dict, or a list of dicts. Make a data frame of it, as with "
            "pandas.DataFrame(X), or pandas.DataFrame([X]) for a single row. A "
            "pipeline that reads dicts takes a list of them. To pick a column there, "
            "use its last step and the transformed X."
        )


def as_table(X: Any) -> Any:
    """Return X in a form that has a shape and can be sliced by row."""
    if is_plain_pandas(X) or as_frame(X := _from_records(X)) is not None:
        return _plain_text(X)
    if sparse.issparse(X):
        return X.tocsr()
    refuse_dict(X)
    is_list = isinstance(X, list | tuple)
    if is_list and X and _is_dict(X[0]):  # a pipeline may take such rows
        return np.fromiter(X, object)
    if np.ma.isMaskedArray(X) or (is_list and any(map(np.ma.isMaskedArray, X))):
        X = _with_gaps(np.ma.asarray(X))
    table = np.asarray(X)
    # A list that mixes text, floats and long ids must keep each as it is.
    if table.dtype.kind in "US" or (is_list and _is_rounded(table)):
        return np.asarray(X, dtype=object)
    return table


def take_rows(X: Any, rows: slice | NDArray[np.intp]) -> Any:
    """Select rows of a table by position."""
    if is_plain_pandas(X):
        return X.iloc[rows]
    frame = as_frame(X)
    return X[rows] if frame is None else frame[rows, :].to_native()


def chunks(X: Any, size: int = ROWS_PER_CHUNK) -> Iterator[tuple[slice, Any]]:
    """Yield the position and the rows of each piece; an empty table is one piece."""
    for start in range(0, max(X.shape[0], 1), size):
        rows = slice(start, min(start + size, X.shape[0]))
        yield rows, X if X.shape[0] <= size else take_rows(X, rows)


def frame_labels(X: Any) -> list[Any] | None:
    """Return a frame's labels, with NumPy strings as plain ones; else None."""
    if (frame := X if is_plain_pandas(X) else as_frame(X)) is None:
        return None
    return [str(name) if isinstance(name, str) else name for name in frame.columns]


def column_names(X: Any) -> list[Any]:
    """Return a frame's labels, or x0, x1, ... for an array."""
    return frame_labels(X) or [f"x{j}" for j in range(X.shape[1])]


def find_column(names: Sequence[Any], feature: Any, argument: str) -> int:
    """Return the position of a column that is given by name or by position."""
    if isinstance(feature, Integral) and not isinstance(feature, bool):
        if -len(names) <= int(feature) < len(names):
            return int(feature) % len(names)
    elif isinstance(feature, str) and feature in names:
        return list(names).index(feature)
    elif isinstance(feature, str) and not any(isinstance(n, str) for n in names):
        raise ValueError(
            f"{argument} has the name {feature!r}, but X reached the estimator without "
            "names. Give a position, or pass a frame; in a Pipeline, call "
            "set_output(transform='pandas')."
        )
    raise ValueError(
        f"{argument} has {feature!r}, which is no column of X. Give a position below "
        f"{len(names)} or one of {list(names)[:30]}."
    )


def with_column(X: Any, j: int, source: Any, rows: NDArray[np.intp]) -> Any:
    """Return a copy of X whose column j holds ``source[rows, j]``, in its own dtype."""
    if (frame := as_frame(X)) is not None:
        return frame.with_columns(as_frame(source)[:, j][rows]).to_native()
    if sparse.issparse(X):
        return sparse.hstack([X[:, :j], source[:, [j]][rows], X[:, j + 1 :]], "csr")
    X = np.array(X)
    X[:, j] = source[rows, j]
    return X
