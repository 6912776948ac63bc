"""The levels of a category: those of a fit, and which of them a later value means."""

from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .columns import Column, as_level
from .parsing import parse_number, parse_time
from .tables import EXACT_INTEGERS

UNSEEN = -1
_TRUTHS = {"true": True, "false": False}


def ranked_levels(column: Column, found: list[Any]) -> list[Any] | None:
    """Return all levels of an ordered dtype, and then None if the column has gaps."""
    if column.order is None:
        return None
    declared = dict.fromkeys(map(as_level, column.order))
    return [x for x in declared if x is not None] + [x for x in found if x is None]


def _interval(level: Any) -> tuple[Any, ...] | None:
    """Return the brackets and the ends of a band, as pandas and polars print one."""
    if not (
        isinstance(level, str) and level[0] + level[-1] in ("(]", "[)", "()", "[]")
    ):
        return None
    ends = [end.strip() for end in level[1:-1].split(",")]
    numbers = [end if (x := parse_number(end)) is None else x for end in ends]
    return level[0], *numbers, level[-1]


def _without_noise(level: float) -> float:
    """Return a number without the last digits, in which 0.1 + 0.2 and 0.3 differ."""
    return float(f"{level:.14g}")


def _as_bytes(level: str) -> str:
    """Return the level of this text in a model of format 3 that was fitted to bytes."""
    return str(level.encode(errors="replace"))


def _meanings(level: Any) -> tuple[Any, Any]:
    """Return the value under which a level is filed, and the one that it looks up.

    A time is its days since 1970, as in a column of times. Text that spells a number
    meets that number, but no other text: "1.10" and "1.1" are two codes. A band is its
    ends, however they are printed.
    """
    if band := _interval(level):
        return band, band
    if moment := parse_time(level):
        return moment.days, moment.days
    if isinstance(level, str):
        number = _TRUTHS.get(level.lower(), parse_number(level))
        return (None, None) if number is None else (("spelt", number), number)
    return level, ("spelt", level)


def distinct_levels(levels: list[Any]) -> list[Any]:
    """Return the levels without those that `match_levels` takes for another.

    A file that is read or written in chunks may hold 1 beside "1", and "(0, 10]" beside
    "(0.0, 10.0]". The text is kept, or the first of several.
    """
    text = [level for level in levels if isinstance(level, str)]
    first: dict[Any, str] = {}
    kept = [x for x in text if first.setdefault(_interval(x) or x, x) == x]
    others = [level for level in levels if not isinstance(level, str)]
    places = match_levels(others, kept)
    kept += [x for x, place in zip(others, places, strict=True) if place == UNSEEN]
    return list(filter(set(kept).__contains__, levels))


def match_levels(found: list[Any], known: list[Any]) -> NDArray[np.intp]:
    """Return the position of each level among the known ones, or UNSEEN.

    An equal level wins; failing that, the only one of the same value in another dtype.
    """
    place = {level: i for i, level in enumerate(known)}
    codes = np.array([place.get(level, UNSEEN) for level in found], dtype=np.intp)
    unmatched = [
        i for i in np.flatnonzero(codes == UNSEEN).tolist() if found[i] is not None
    ]
    if not unmatched:
        return codes
    filed = defaultdict(list)
    for i, level in enumerate(known):
        if (key := _meanings(level)[0]) is not None:
            filed[key].append(i)
        if isinstance(level, float) and abs(level) >= EXACT_INTEGERS:
            filed["rounded", level].append(i)
        elif isinstance(level, float):
            filed["single", float(np.float32(level))].append(i)
            filed["digits", _without_noise(level)].append(i)
    for i in unmatched:
        level = found[i]
        if isinstance(level, str) and (old := place.get(_as_bytes(level))) is not None:
            codes[i] = old
            continue
        keys = [_meanings(level)[1]]
        # It may be a time, an id that the fit rounded, or a level in single precision.
        if not isinstance(level, str):
            keys += [level, ("rounded", float(level)), ("single", level)]
        same = [position for key in keys for position in filed.get(key, [])]
        if not same and isinstance(level, float) and level % 1 > 0:
            same = filed.get(("digits", _without_noise(level)), [])
            if (single := float(np.float32(level))) % 1:  # the fit's may have been so
                same = same or filed.get(single, [])
        if len(same) == 1:
            codes[i] = same[0]
    return codes
