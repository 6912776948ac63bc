"""What comes beside X, one entry for each row: y, weights and groups."""

import warnings
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray

from .columns import WIDE_INTEGERS


def as_array(values: Any, name: str) -> NDArray[Any]:
    """Return an array, and refuse masked entries, whose mask NumPy would drop."""
    if isinstance(values, np.ma.MaskedArray):
        mask = np.atleast_1d(np.ma.getmaskarray(values))
        parts = [mask[field] for field in mask.dtype.names or ()] or [mask]
        if len(rows := np.nonzero(np.any(parts, axis=0))[0]):
            raise ValueError(
                f"{name} has masked (missing) values, the first in row {rows[0]}. "
                "Drop those rows."
            )
    elif nw.dependencies.is_polars_series(values):
        series = nw.from_native(values, series_only=True)
        if series.dtype in WIDE_INTEGERS:
            return np.array(series.to_list(), dtype=object)
    elif str(getattr(values, "dtype", "")).endswith("_view[pyarrow]"):
        return np.array(values.tolist(), dtype=object)  # pandas has no dtype for these
    return np.asarray(values)


def _index(values: Any) -> Any:
    is_pandas = nw.dependencies.is_pandas_like_dataframe(
        values
    ) or nw.dependencies.is_pandas_like_series(values)
    return values.index if is_pandas else None


def check_row_order(**given: Any) -> None:
    """Warn of a pandas index that is that of the first argument in another order."""
    (first, index), *others = ((name, _index(own)) for name, own in given.items())
    if index is None:
        return
    for name, own in others:
        if own is None or (len(own), own.nlevels) != (len(index), index.nlevels):
            continue
        if not own.equals(index) and set(own) == set(index):
            warnings.warn(
                f"{name} has the index of {first} in another order, and rows are "
                f"matched by position. To match them by label, pass {name}.loc["
                f"{first}.index]; if the positions are right, {name}.to_numpy().",
                stacklevel=3,
            )
