"""Text that can be read in one way only: ISO 8601 dates, and plain decimal numbers."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from .columns import TICKS_PER_DAY, Column, factorize

_ISO = re.compile(
    r"""(?P<year>\d{4}) (?P<dash>[-/]|(?=\d{4}T)) (?P<month>\d\d)
    ( (?P=dash) (?P<day>\d\d)
      ( [T\ ] (?P<hour>\d\d) :? (?P<minute>\d\d) (:? (?P<second>\d\d([.,]\d+)?))?
        \ ? (?P<zone> Z | UTC | (?P<hours>[-+]\d\d) (:? (?P<minutes>\d\d))? )?
    )? )?""",
    re.VERBOSE | re.ASCII,
)
_DECIMAL = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_FAR_DAYS = 100_000  # from 1970: before 1696, or after 2243
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}\.\d{3}")


class Moment(NamedTuple):
    """Days since 1970 in UTC, and whether the text gave a zone."""

    days: float
    zoned: bool


def parse_time(level: Any) -> Moment | None:
    """Return the time that year-first text names; None for all else."""
    if not (isinstance(level, str) and (found := _ISO.fullmatch(level.strip()))):
        return None
    part = found.groupdict("00")
    day, second = found["day"] or "01", part["second"].replace(",", ".")[:9]
    date = f"{part['year']}-{part['month']}-{day}"
    try:
        tick = np.datetime64(f"{date}T{part['hour']}:{part['minute']}:{second}", "us")
    except ValueError:  # such as 30 February
        return None
    offset = 60 * abs(int(part["hours"])) + int(part["minutes"])
    offset *= -1 if part["hours"][0] == "-" else 1
    ticks = int(tick.astype(np.int64)) - 60_000_000 * offset
    return Moment(float(ticks) / TICKS_PER_DAY, bool(found["zone"]))


def parse_number(level: Any) -> int | float | None:
    """Return a number, or the one that plain text spells; None for all else."""
    if not isinstance(level, str):
        return level
    if not _DECIMAL.fullmatch(text := level.strip()):
        return None
    return int(text) if len(text) < 40 and text.lstrip("+-").isdigit() else float(text)


def has_leading_zero(text: str) -> bool:
    """Tell whether text begins with a zero that a number would lose."""
    return text[:1] == "0" and text[1:2].isdigit()


def as_times(column: Column) -> Column | None:
    """Return labels as times, if all are ISO 8601, and all or none have a zone."""
    levels, codes = factorize(column.values)
    moments = []
    for level in levels[: len(levels) - (levels[-1] is None)]:
        if (moment := parse_time(level)) is None:
            return None
        moments.append(moment)
    if len(zones := {moment.zoned for moment in moments}) != 1:
        return None
    days = np.array([moment.days for moment in moments] + [math.nan])
    return Column("time", days[codes], zoned=zones.pop())


def as_decimals(column: Column, trust_points: bool = False) -> Column | None:
    """Return labels as numbers, if all are plain ones.

    "1.234" may be a thousand and more. Unless the points are trusted, some value has
    to show that they are decimal points.
    """
    levels, codes = factorize(column.values)
    numbers = [math.nan if level is None else parse_number(level) for level in levels]
    if None in numbers:
        return None
    pointed = [x.strip() for x in levels if isinstance(x, str) and "." in x]
    if pointed and not trust_points and all(map(_MAYBE_THOUSANDS.fullmatch, pointed)):
        return None
    return Column("number", np.array(numbers, dtype=float)[codes])


def _is_season(level: Any) -> bool:
    """Tell whether a label such as "2010-11" can name two years."""
    found = re.fullmatch(r"\d\d(\d\d)[-/](\d\d)", str(level).strip())
    return bool(found and (int(found[1]) + 1) % 100 == int(found[2]))


def interpret(column: Column) -> Column:
    """Return text as the times or numbers that it clearly is, and all else as it is.

    Whole numbers stay text, since they may be codes.
    """
    if column.kind != "text":
        return column
    if times := as_times(column):
        labels = set(column.values[~np.isnan(times.values)])
        # Far from our time, a year and month such as "4711-01" is a code.
        are_months = all(len(label.strip()) == len("YYYY-MM") for label in labels)
        are_codes = are_months and np.nanmedian(np.abs(times.values)) > _FAR_DAYS
        return column if are_codes or all(map(_is_season, labels)) else times
    numbers = as_decimals(column)
    if numbers is None or np.isnan(numbers.values).all():
        return column
    present = ~np.isnan(numbers.values)
    if not any(isinstance(x, str) for x in column.values[present]):
        return numbers  # only its gaps were text
    spellings = {str(x).strip() for x in column.values[present]}
    if len(spellings) > len(np.unique(numbers.values[present])):
        return column  # "1.1" and "1.10" may be two codes
    if any(map(has_leading_zero, spellings)):
        return column  # ... and so may "0102.29"
    return numbers if np.modf(numbers.values[present])[0].any() else column
