"""Numbers that stand for dates: 202407, 20240715, or a spreadsheet's 45488."""

import re

import numpy as np

from ..distributions._numerics import Floats

SMALLEST = 1800_01
_SERIALS = 20_000, 60_000  # the years 1954 to 2064, in a spreadsheet
_NAMED_DATE = re.compile(r"(?<![A-Za-z])(date|DATE)(?![A-Za-z])|Date(?![a-z])")
_FIELDS = [("%m", 1, 12), ("%d", 1, 31), ("%H", 0, 24), ("%M", 0, 59), ("%S", 0, 59)]


def _format(values: Floats) -> str | None:
    """Return the strptime format that all of these distinct, sorted numbers have."""
    fields = _FIELDS[: max((len(f"{values[0]:.0f}") - 4) // 2, 1)]
    for _, low, high in reversed(fields):
        values, digits = np.divmod(values, 100)
        if ((digits < low) | (digits > high) | (digits % 1 > 0)).any():
            return None
    # The months of one year are evenly spaced as they are, and may be serial numbers.
    if values[0] < 1800 or values[-1] > 2200 or (len(fields), np.ptp(values)) == (1, 0):
        return None
    return "%Y" + "".join(code for code, _, _ in fields)


def _conversion(values: Floats, label: str) -> str | None:
    """Return the arguments with which pandas reads these numbers as dates."""
    if values.min() >= SMALLEST:
        values = np.unique(values)
        spelling = _format(values) if len(values) > 2 else None
        return (
            spelling and f"column.astype('Int64').astype('string'), format={spelling!r}"
        )
    # Amounts have this size too, so the column's name has to agree.
    if (
        _NAMED_DATE.search(label)
        and _SERIALS[0] < values.min() < values.max() < _SERIALS[1]
    ):
        return "column, unit='D', origin='1899-12-30'"
    return None


def date_code_alerts(values: Floats, label: str) -> list[Warning]:
    """Report a column of numbers that all look like dates."""
    values = values[np.isfinite(values)]
    if not len(values) or not (arguments := _conversion(values, label)):
        return []
    message = (
        f"{label} holds numbers that look like dates, such as {values.max():.0f}. As "
        "numbers they get no season. If they are dates, convert them, for instance "
        f"with pandas.to_datetime({arguments})."
    )
    return [UserWarning(message)]
