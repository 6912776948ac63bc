"""Dates that lie far from the record, as 1970-01-01 does where it stands for a gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Rows
from .encoding import tame_range
from .schema import Schema

_LEAST_DATES = 20  # distinct ones; fewer make no record from which one could stray


def without_wild_dates(
    schema: Schema, labels: list[Any], values: NDArray[Any], rows: Rows
) -> tuple[NDArray[Any], list[Warning]]:
    """Turn wild dates into gaps, and name them by the user's ``rows``."""
    alerts = list[Warning]()
    for j in np.flatnonzero(np.array(schema.kinds) == "time"):
        days = values[:, j].astype(float)
        if len(np.unique(present := days[~np.isnan(days)])) < _LEAST_DATES:
            continue
        first, last = tame_range(present, np.ones(len(present)))
        if not len(wild := np.flatnonzero((days < first) | (days > last))):
            continue
        values = values.copy()
        values[wild, j] = np.nan
        date, *ends = np.floor([days[wild[0]], first, last]).astype("datetime64[D]")
        message = (
            f"Column {labels[j]!r} has {len(wild):,} date(s) far from the others, "
            f"which run from {ends[0]} to {ends[1]}; the first is {date} in row "
            f"{rows[wild[0]]}. They count as missing. Correct them, or make them gaps."
        )
        alerts.append(UserWarning(message))
    return values, alerts
