"""One column of any table, as numbers, times or labels."""

import datetime
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..distributions._numerics import Floats
from .tables import as_frame

_MISSING = ("NoneType", "NAType", "NaTType")
_MOMENTS = datetime.date | np.datetime64
_LENGTHS = datetime.timedelta | np.timedelta64 | datetime.time


class Column(NamedTuple):
    """Floats with NaN for a gap, or for labels, objects with None for a gap.

    ``kind`` is "number"; "time", in days since 1970 in UTC; "category", which the
    dtype declares; or "text". ``order`` lists the levels of an ordered category.
    """

    kind: str
    values: NDArray[Any]
    order: list[Any] | None = None


def is_missing(item: Any) -> bool:
    """Tell whether one object stands for a gap."""
    if isinstance(item, str):
        return not item.strip()
    return type(item).__name__ in _MISSING or bool(item != item)


def _days(values: NDArray[Any]) -> Floats:
    """Return datetime64 as days since 1970, and timedelta64 as days."""
    ticks = values.astype(f"{values.dtype.kind}8[us]")
    return np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / 86.4e9)


def _as_tick(item: Any) -> Any:
    if is_missing(item):
        return None
    if isinstance(item, datetime.time):
        day = datetime.datetime.min
        return datetime.datetime.combine(day, item, tzinfo=None) - day
    if getattr(item, "tzinfo", None):
        return item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return item.to_timestamp() if hasattr(item, "to_timestamp") else item


def _from_objects(values: NDArray[Any], label: str) -> Column:
    items = values.tolist()
    types = {kind for kind in set(map(type, items)) if kind.__name__ not in _MISSING}
    if any(issubclass(kind, str | bytes) for kind in types):
        return Column("text", values.astype(object, copy=False))
    for kind, dtype, family in (("time", "M8", _MOMENTS), ("number", "m8", _LENGTHS)):
        others = [own for own in types if not issubclass(own, family)]
        if kind == "time":
            others = [own for own in others if not hasattr(own, "to_timestamp")]
        if len(others) < len(types):
            if set(others) - {float}:
                raise ValueError(f"{label} mixes times with other values. Convert it.")
            ticks = np.array([_as_tick(item) for item in items], f"{dtype}[us]")
            return Column(kind, _days(ticks))
    try:
        numbers = [
            math.nan if type(x).__name__ in _MISSING else float(x) for x in items
        ]
    except TypeError as error:
        raise TypeError(f"{label} is not numeric: {error}.") from None
    return Column("number", np.array(numbers, dtype=float))


def from_array(values: NDArray[Any], label: str) -> Column:
    """Read a vector of any dtype; ``label`` names it in errors."""
    kind = values.dtype.kind
    if kind == "c":
        raise ValueError(f"Complex data not supported; {label} is complex.")
    if kind in "biuf":
        return Column("number", values.astype(float, copy=False))
    if kind in "mM":
        return Column("time" if kind == "M" else "number", _days(values))
    return _from_objects(values, label)


def _from_series(series: Any, label: str) -> Column:
    dtype = series.dtype
    if dtype in (nw.Categorical, nw.Enum, nw.String):
        values = np.empty(len(series), dtype=object)
        values[:] = series.to_list()
        if dtype == nw.String:  # as which pandas' mixed objects can pass
            return from_array(values, label)
        ordered = dtype == nw.Enum
        return Column("category", values, list(dtype.categories) if ordered else None)
    if dtype == nw.Datetime and dtype.time_zone:
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    return from_array(series.to_numpy(), label)


def describe(X: Any, j: int) -> str:
    """Return how errors name a column."""
    frame = as_frame(X)
    name = j if frame is None else frame.columns[j]
    return f"Column {str(name) if isinstance(name, str) else name!r} of X"


def read_columns(X: Any, positions: Any = None) -> Iterator[Column]:
    """Yield all columns of a table, or those at the given positions."""
    frame = as_frame(X)
    for j in range(X.shape[1]) if positions is None else positions:
        if frame is not None:
            yield _from_series(frame[:, j], describe(X, j))
        else:
            values = X[:, [j]].toarray()[:, 0] if sparse.issparse(X) else X[:, j]
            yield from_array(values, describe(X, j))


def _as_level(item: Any) -> Any:
    """Return a label as plain data. As keys, 1 and 1.0 are one level."""
    if is_missing(item):
        return None
    item = item.item() if isinstance(item, np.generic) else item
    return item if type(item) in (str, int, float, bool) else str(item)


def factorize(values: NDArray[Any]) -> tuple[list[Any], NDArray[np.intp]]:
    """Return the levels, sorted with None last, and the position of each row's."""
    seen: dict[Any, int] = {}
    first = [seen.setdefault(item, len(seen)) for item in values.tolist()]
    found = [_as_level(item) for item in seen]
    levels = sorted(set(found), key=lambda x: (x is None, isinstance(x, str), x))
    place = {level: i for i, level in enumerate(levels)}
    return levels, np.array([place[level] for level in found], dtype=np.intp)[first]
