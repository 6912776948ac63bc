"""One column of any table, as numbers, times or labels."""

import datetime
import math
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals.stable.v2 as nw
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..distributions._numerics import Floats
from .tables import EXACT_INTEGERS, as_frame, frame_labels, is_plain_pandas

TICKS_PER_DAY = 86.4e9  # microseconds
WIDE_INTEGERS = (nw.Int128, nw.UInt128)  # NumPy has no such dtypes
_MISSING = ("NoneType", "NAType", "NaTType")
_MOMENTS = datetime.date | np.datetime64
_LENGTHS = datetime.timedelta | np.timedelta64 | datetime.time


class Column(NamedTuple):
    """Floats with NaN for a gap, or for labels, objects with None for a gap.

    ``kind`` is "number"; "time", in days since 1970 in UTC; "category", which the
    dtype declares; or "text". ``order`` lists the levels of an ordered category.
    ``zoned`` tells whether times came with a zone, and ``exact`` keeps integers that
    are too large for floats.
    """

    kind: str
    values: NDArray[Any]
    order: list[Any] | None = None
    zoned: bool = False
    exact: NDArray[Any] | None = None

    @property
    def labels(self) -> NDArray[Any]:
        """The values as a category takes them."""
        return self.values if self.exact is None else self.exact


def is_missing(item: Any) -> bool:
    """Tell whether one object stands for a gap."""
    if isinstance(item, str):
        return not item.strip()
    return type(item).__name__ in _MISSING or bool(item != item)


def _days(values: NDArray[Any]) -> Floats:
    """Return datetime64 as days since 1970, and timedelta64 as days."""
    ticks = values.astype(f"{values.dtype.kind}8[us]")
    return np.where(np.isnat(ticks), np.nan, ticks.astype(np.int64) / TICKS_PER_DAY)


def _as_tick(item: Any) -> Any:
    if is_missing(item):
        return None
    if isinstance(item, datetime.time):
        day = datetime.datetime.min
        return datetime.datetime.combine(day, item, tzinfo=None) - day
    if getattr(item, "tzinfo", None):
        return item.astimezone(datetime.timezone.utc).replace(tzinfo=None)
    return item.to_timestamp() if hasattr(item, "to_timestamp") else item


def _is_large(numbers: Floats) -> bool:
    return bool((np.abs(numbers) >= EXACT_INTEGERS).any())


def _is_interval(kind: type) -> bool:
    return kind.__name__ == "Interval" and kind.__module__.startswith("pandas")


def _from_objects(values: NDArray[Any], label: str) -> Column:
    items = values.tolist()
    types = {kind for kind in set(map(type, items)) if kind.__name__ not in _MISSING}
    if any(issubclass(kind, str | bytes) for kind in types):
        return Column("text", values.astype(object, copy=False))
    if any(map(_is_interval, types)):
        bands = {item for item in items if _is_interval(type(item))}
        return Column("category", values, sorted(bands))
    for kind, dtype, family in (("time", "M8", _MOMENTS), ("number", "m8", _LENGTHS)):
        others = [own for own in types if not issubclass(own, family)]
        if kind == "time":
            others = [own for own in others if not hasattr(own, "to_timestamp")]
        if len(others) < len(types):
            if set(others) - {float}:
                raise ValueError(f"{label} mixes times with other values. Convert it.")
            ticks = np.array([_as_tick(item) for item in items], f"{dtype}[us]")
            zoned = any(getattr(item, "tzinfo", None) for item in items)
            return Column(kind, _days(ticks), zoned=zoned)
    try:
        numbers = [
            math.nan if type(x).__name__ in _MISSING else float(x) for x in items
        ]
    except TypeError as error:
        raise TypeError(
            f"{label} is not numeric: {error}. Convert it to numbers, datetime64 or "
            "text. For cftime dates, xarray's convert_calendar gives datetime64."
        ) from None
    floats = np.array(numbers, dtype=float)
    return Column("number", floats, exact=values if _is_large(floats) else None)


def from_array(values: NDArray[Any], label: str) -> Column:
    """Read a vector of any dtype; ``label`` names it in errors."""
    kind = values.dtype.kind
    if kind == "c":
        raise ValueError(f"Complex data not supported; {label} is complex.")
    if kind in "biuf":
        floats = values.astype(float, copy=False)
        rounded = kind in "iu" and _is_large(floats)
        return Column("number", floats, exact=values if rounded else None)
    if kind in "mM":
        return Column("time" if kind == "M" else "number", _days(values))
    return _from_objects(values, label)


def _objects(series: Any) -> NDArray[Any]:
    return np.fromiter(series.to_list(), object, len(series))


def _dictionary(piece: Any) -> list[Any]:
    """Return the categories of an Arrow array; pandas must read its own types."""
    if getattr(piece.dictionary.type, "extension_name", "").startswith("pandas."):
        return piece.dictionary.to_pandas().tolist()
    return piece.dictionary.to_pylist()


def _categorical(series: Any) -> Column:
    """Look up each row's category by its code.

    pandas' own list of the rows turns whole numbers into floats beside a gap, even
    those within an interval.
    """
    native = series.to_native()
    if series.implementation.is_polars():
        order = list(series.dtype.categories) if series.dtype == nw.Enum else None
        return Column("category", _objects(series), order)
    if hasattr(native, "cat") and hasattr(native.dtype, "categories"):
        pieces = [(native.dtype.categories.tolist(), native.cat.codes.to_numpy())]
        is_ordered = native.dtype.ordered
    else:
        native = native if series.implementation.is_pyarrow() else series.to_arrow()
        pieces = [
            (_dictionary(own), own.indices.cast("int64").fill_null(-1).to_numpy())
            for own in getattr(native, "chunks", [native])
        ]
        is_ordered = native.type.ordered
    values = [np.fromiter([*own, None], object)[codes] for own, codes in pieces]
    order = list(dict.fromkeys(x for own, _ in pieces for x in own))
    return Column("category", np.concatenate(values), order if is_ordered else None)


def _from_series(series: Any, label: str) -> Column:
    dtype = series.dtype
    if dtype in (nw.Categorical, nw.Enum):
        return _categorical(series)
    if dtype in (nw.String, *WIDE_INTEGERS):  # pandas' mixed objects can pass as text
        return from_array(_objects(series), label)
    if dtype == nw.Datetime and dtype.time_zone:
        series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return from_array(series.to_numpy(), label)._replace(zoned=True)
    column = from_array(series.to_numpy(), label)
    if dtype.is_integer() and _is_large(column.values):  # a gap makes them floats
        return column._replace(exact=_objects(series))
    return column


def _from_pandas(series: Any, label: str) -> Column:
    """Read NumPy's own numbers and objects directly, which spares a slow wrapper."""
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufO":
        return from_array(series.to_numpy(), label)
    return _from_series(nw.from_native(series, series_only=True), label)


def describe(X: Any, j: int) -> str:
    """Return how errors name a column."""
    return _described((frame_labels(X) or range(X.shape[1]))[j])


def describe_all(X: Any) -> list[str]:
    return [*map(_described, frame_labels(X) or range(X.shape[1]))]


def _described(name: Any) -> str:
    return f"Column {str(name) if isinstance(name, str) else name!r} of X"


def read_columns(X: Any, positions: Any = None) -> Iterator[Column]:
    """Yield all columns of a table, or those at the given positions."""
    labels = describe_all(X)
    positions = range(X.shape[1]) if positions is None else positions
    if is_plain_pandas(X):
        columns = [series for _, series in X.items()]
        yield from (_from_pandas(columns[j], labels[j]) for j in positions)
        return
    frame = as_frame(X)
    for j in positions:
        if frame is not None:
            yield _from_series(frame[:, j], labels[j])
        else:
            values = X[:, [j]].toarray()[:, 0] if sparse.issparse(X) else X[:, j]
            yield from_array(values, labels[j])


def as_level(item: Any) -> Any:
    """Return a label as plain data. As keys, 1 and 1.0 are one level."""
    if is_missing(item):
        return None
    item = item.item() if isinstance(item, np.generic) else item
    if isinstance(item, bytes):  # the text of netCDF, HDF5 and SAS files
        with suppress(UnicodeDecodeError):
            return as_level(item.decode())
    if isinstance(item, Decimal) and item.is_finite():
        return int(item) if item == int(item) else float(item)
    return item if type(item) in (str, int, float, bool) else str(item)


def factorize(values: NDArray[Any]) -> tuple[list[Any], NDArray[np.intp]]:
    """Return the levels, sorted with None last, and the position of each row's."""
    items = values.tolist()
    seen = dict.fromkeys(items)
    found = [as_level(item) for item in seen]
    levels = sorted(set(found), key=lambda x: (x is None, isinstance(x, str), x))
    place = {level: i for i, level in enumerate(levels)}
    codes = {item: place[level] for item, level in zip(seen, found, strict=True)}
    return levels, np.fromiter(map(codes.__getitem__, items), np.intp, len(items))
