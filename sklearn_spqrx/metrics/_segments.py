"""The segments of a calibration table: one for each label, or tenths of a number."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._inputs.columns import TICKS_PER_DAY, Column, factorize, read_columns
from .._inputs.labels import read_labels
from .._inputs.parsing import interpret
from .._inputs.schema import check_shape
from .._inputs.tables import find_column, frame_labels
from ..distributions._numerics import Floats, Rows

_MOST_VALUES = 20  # of a numeric column that has a segment for each value
_LEAST_ROWS = 10  # per value, on average, for fractions or dates to pass as labels
_GAP = "missing"


class Segments(NamedTuple):
    """The name of each segment, and each row's segment."""

    names: NDArray[Any]
    codes: Rows


def _number(value: float, digits: int) -> str:
    """Write a number with so many significant digits, or with all before the point."""
    if abs(value) >= 10**digits:
        return f"{value:.0f}"
    return np.format_float_positional(value, digits, fractional=False, trim="-")


def _texts(values: Floats, kind: str) -> NDArray[np.str_]:
    """Write numbers or dates as briefly as keeps apart those of any row or column."""
    if kind == "time":
        moments = np.round(values * TICKS_PER_DAY).astype("M8[us]")
        choices = [np.datetime_as_string(moments, u) for u in ("D", "m", "s", "us")]
    else:
        write = np.vectorize(_number, otypes=[object])
        choices = [write(values, digits).astype(str) for digits in range(3, 18)]
    for texts in choices:
        lines = zip([*texts, *texts.T], [*values, *values.T], strict=True)
        if all(len(set(written)) == len(set(own)) for written, own in lines):
            break
    return texts


def _with_gaps(names: list[Any], codes: Rows, present: NDArray[Any]) -> Segments:
    """Return the segments of the rows that are present, and one for the others."""
    every = np.full(len(present), len(names))
    every[present] = codes
    return Segments(np.array(names + [_GAP] * (not present.all()), object), every)


def tenths(values: Floats, kind: str = "number") -> Segments:
    """Return up to ten runs of about as many rows; equal values stay together."""
    present = ~np.isnan(values)
    values, ranked = values[present], np.sort(values[present])
    # A run of ties goes to the tenth that holds its middle.
    middle = sum(np.searchsorted(ranked, values, side) for side in ("left", "right"))
    _, codes, counts = np.unique(
        5 * middle // len(values), return_inverse=True, return_counts=True
    )
    last = counts.cumsum() - 1
    ends = _texts(ranked[np.column_stack([last + 1 - counts, last])], kind).tolist()
    names = [low if low == high else f"{low} to {high}" for low, high in ends]
    return _with_gaps(names, codes, present)


def _one_each(column: Column) -> Segments:
    """Return a segment for each value, in the order of the dtype if it has one."""
    levels, codes = factorize(column.labels)
    present = np.array([level is not None for level in levels])[codes]
    names, codes = [level for level in levels if level is not None], codes[present]
    if column.order:
        declared, places = factorize(np.array(column.order, object))
        rank = {declared[place]: k for k, place in enumerate(places)}
        order = np.argsort([rank[name] for name in names])
        names, codes = [names[i] for i in order], np.argsort(order)[codes]
    elif column.kind == "time":
        names = _texts(np.array([names]), "time")[0].tolist()
    elif column.kind == "number" and all(name % 1 == 0 for name in names):
        names = [int(name) for name in names]
    return _with_gaps(names, codes, present)


def segments_by(by: Any, X: Any, n_rows: int) -> Segments:
    """Return the segments for a column of X, by name or position, or for labels."""
    is_column = np.ndim(by) == 0
    if is_column:
        if X is None:
            raise ValueError(
                f"by={by!r} names a column, but there is no X. Pass X as well, or give "
                "by as one label for each row."
            )
        check_shape(X)
        names = frame_labels(X) or range(X.shape[1])
        (column,) = read_columns(X, [find_column(names, by, "by")])
        column = interpret(column)
    else:
        if np.shape(by) not in ((n_rows,), (n_rows, 1)):
            raise ValueError(
                f"by must be one column of X, or one label for each of the {n_rows:,} "
                f"rows; got shape {np.shape(by)}."
            )
        column = read_labels(by, "by")
    if column.kind not in ("number", "time"):
        return _one_each(column)
    distinct = np.unique(column.values[~np.isnan(column.values)])
    is_measured = column.kind == "time" or (distinct != np.round(distinct)).any()
    is_sparse = is_measured and len(distinct) * _LEAST_ROWS > n_rows
    if len(distinct) > _MOST_VALUES and (is_column or is_sparse):
        return tenths(column.values, column.kind)
    return _one_each(column)
