"""A vector of labels that comes beside X, read as a column of X would be."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .columns import Column, from_array, read_columns
from .tables import as_frame
from .vectors import as_array


def read_labels(labels: Any, name: str) -> Column:
    """Return a vector or a table of one column. A series keeps its dtype's order."""
    series = nw.from_native(labels, series_only=True, pass_through=True)
    if isinstance(series, nw.Series):
        labels = series.alias(name).to_frame().to_native()
    if as_frame(labels) is not None:
        return next(read_columns(labels))
    if hasattr(labels, "categories"):  # pandas.cut gives this for an array
        order = list(labels.categories) if labels.ordered else None
        return Column("category", np.asarray(labels, dtype=object), order)
    if isinstance(labels, list | tuple):  # NumPy would turn a NaN among text into text
        labels = np.array(labels, dtype=object)
    return from_array(as_array(labels, name).ravel(), name)
