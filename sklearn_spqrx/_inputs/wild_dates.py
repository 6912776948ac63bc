"""Dates that lie far from the record, as 1970-01-01 does where it stands for a gap."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Rows
from .encoding import WildDates, tame_range
from .schema import Schema

_LEAST_DATES = 20  # distinct ones; fewer make no record from which one could stray


def _record(days: Floats) -> tuple[float, float]:
    """Return the first and last date that are tame among the rows and among the dates.

    A stand-in for a gap may fill many rows, but it is one date.
    """
    first, last = zip(
        *(tame_range(own, np.ones(len(own))) for own in (days, np.unique(days))),
        strict=True,
    )
    return max(first), min(last)


def without_wild_dates(
    schema: Schema, labels: list[Any], values: NDArray[Any], rows: Rows
) -> tuple[NDArray[Any], WildDates, list[Warning]]:
    """Turn wild dates into gaps, list them, and name them by the user's ``rows``."""
    alerts, found = list[Warning](), list[tuple[int, Floats]]()
    for j in np.flatnonzero(np.array(schema.kinds) == "time"):
        days = values[:, j].astype(float)
        if len(np.unique(present := days[~np.isnan(days)])) < _LEAST_DATES:
            continue
        first, last = _record(present)
        if not len(wild := np.flatnonzero((days < first) | (days > last))):
            continue
        values = values.copy()
        values[wild, j] = np.nan
        found.append((int(j), np.unique(days[wild])))
        date, *ends = np.floor([days[wild[0]], first, last]).astype("datetime64[D]")
        message = (
            f"Column {labels[j]!r} has {len(wild):,} date(s) far from the others, "
            f"which run from {ends[0]} to {ends[1]}; the first is {date} in row "
            f"{rows[wild[0]]}. They count as missing. Correct them, or make them gaps."
        )
        alerts.append(UserWarning(message))
    return values, tuple(found), alerts
