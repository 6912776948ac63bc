"""Text that is no category: numbers, dates and identifiers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MONTH = r"(jan|feb|m[aä]r|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*\.?"
_DATE = re.compile(
    rf"""([a-z]{{3,9}},?\s+)?(
        \d{{1,4}}([-/.]\s?)\d{{1,2}}\3\d{{1,4}} | (19|20)\d\d[-/](0[1-9]|1[0-2])
        | \d{{1,2}}/(19|20)\d\d | \d{{8}}t\d+ | \d{{1,2}}:\d\d(:\d\d)?
        | \d{{1,4}}(st|nd|rd|th)?[-/.\s]*{_MONTH}[-/,\s]*\d{{2,4}}
        | {_MONTH}[-/\s]*\d{{1,4}}(st|nd|rd|th)?
    )([\s,t].*)?""",
    re.VERBOSE,
)
_SIGNS = r"[-+−–(<>~='\"$€£¥\s]*"
_DIGITS = r"[.,]?\d[\d\s.,'’_]*(e[-+]?\d+)?"
_NUMBER = re.compile(rf"{_SIGNS}{_DIGITS}[-%‰$€£¥)'\"\s]*")
_WITH_UNIT = re.compile(rf"([a-z]{{3}}\s)?{_SIGNS}{_DIGITS}\s*[a-zµ°²³/]{{0,5}}")
_GAPS = {"n/a", "na", "n.a.", "nan", "null", "none", "#n/a", "-", "--", "?", ".", "–"}
_MANY = 25  # levels; a few such as "3 rooms" or "8B" are a fair category
_KEEP = "If it is a category, give it that dtype or list it in categorical_features."


def _plain(level: Any) -> str:
    if isinstance(level, float) and level.is_integer():
        level = int(level)
    return " ".join(unicodedata.normalize("NFKC", str(level)).casefold().split())


def _spelling(level: Any) -> str:
    return _plain(level).rstrip(".,;\0")


def check_text(levels: list[Any], counts: NDArray[np.intp], label: str) -> None:
    """Refuse a text column that is mostly numbers or dates, or new in every row."""
    rows = {
        level: count
        for level, count in zip(levels, counts.tolist(), strict=True)
        if level is not None and _plain(level) not in _GAPS
    }
    numbers = [_NUMBER, _WITH_UNIT] if len(rows) > _MANY else [_NUMBER]
    for patterns, what, remedy in (
        ([_DATE], "dates or times", "pandas.to_datetime, giving the format"),
        (numbers, "numbers", "pandas.to_numeric, or the reader's decimal option"),
    ):
        like = [x for x in rows if any(p.fullmatch(_plain(x)) for p in patterns)]
        if 2 * sum(rows[level] for level in like) > sum(rows.values()):
            known = {None, *like}
            stray = [level for level in levels if level not in known][:3]
            beside = f", beside {', '.join(map(repr, stray))}" if stray else ""
            raise ValueError(
                f"{label} holds {what} saved as text, such as {like[0]!r}{beside}. "
                f"Convert it, for instance with {remedy}. {_KEEP}"
            )
    if len(rows) >= 20 and len(rows) > 0.85 * sum(rows.values()):
        raise ValueError(
            f"{label} has a new value in nearly every row ({len(rows):,} different "
            f"ones), as an identifier or free text has. Drop it. {_KEEP}"
        )


def lookalikes(levels: Iterable[Any], known: Iterable[Any]) -> list[tuple[Any, Any]]:
    """Pair each level with a known one that differs in case, spaces or form alone."""
    spellings = defaultdict(list)
    for level in known:
        if level is not None:
            spellings[_spelling(level)].append(level)
    return [
        (level, other)
        for level in levels
        if level is not None
        for other in spellings.get(_spelling(level), [])
        if other != level
    ]
