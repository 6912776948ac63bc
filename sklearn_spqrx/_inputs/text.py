"""Text that is no category: numbers, dates and identifiers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .parsing import parse_number, parse_time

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
_BAND = re.compile(
    r"""[$€£]?\d[\d.,]*\s*(
        (-|–|to)\s*[$€£]?\d.* | \+.* | (or|and|&)\s(more|over|above|less|under|fewer)
    ) | ([<>≤≥]=?|under|over|(more|less)\sthan)\s*[$€£]?\d.*""",
    re.VERBOSE,
)
# A month of some year, or a time of day: coarse enough to be the label of a class.
_PERIOD = re.compile(
    rf"""{_MONTH}[-/,\s']*(\d\d){{1,2}} | (\d\d){{1,2}}[-/.\s]*{_MONTH}
    | \d{{1,2}}/\d{{4}} | \d{{4}}[-/]\d\d | \d{{1,2}}:\d\d(:\d\d)?(\s?[ap]m)?""",
    re.VERBOSE,
)
_GAPS = {"n/a", "na", "n.a.", "nan", "null", "none", "#n/a", "-", "--", "?", ".", "–"}
_MANY = 25  # levels; a few such as "3 rooms" or "8B" are a fair category
_KEEP = "If it is a category, give it that dtype or list it in categorical_features."
REMEDIES = {
    "time": (
        "Text is read as dates if every value is valid ISO 8601, as 2024-07-15 is, "
        "and all or none have a time zone. Convert it, for instance with "
        "pandas.to_datetime, giving the format."
    ),
    "number": (
        "Convert it, for instance with pandas.to_numeric, or the reader's options for "
        "thousands, decimals and missing values."
    ),
}


def _plain(level: Any) -> str:
    if isinstance(level, float) and level.is_integer():
        level = int(level)
    return " ".join(unicodedata.normalize("NFKC", str(level)).casefold().split())


def _spelling(level: Any) -> str:
    return _plain(level).rstrip(".,;\0")


def _are_classes(labels: list[str]) -> bool:
    """Tell whether labels that resemble numbers or dates show that they are none."""
    if all(x.isdigit() and len(x) == len(labels[0]) for x in labels):
        return any(len(x) > 1 and x[0] == "0" for x in labels)  # codes, as in "02101"
    if len(labels) > _MANY:
        return False
    if any(_DATE.fullmatch(x) for x in labels):
        return all(_PERIOD.fullmatch(x) for x in labels if _DATE.fullmatch(x))
    return any(_BAND.fullmatch(x) for x in labels)


def unread(levels: Iterable[Any], kind: str) -> Any:
    """Return the text that best shows why labels are no "number" or no "time"."""
    parse = parse_time if kind == "time" else parse_number
    text = [x for x in levels if isinstance(x, str | bytes)]
    text = [x for x in text if x.strip()] or text
    odd = [x for x in text if isinstance(x, bytes) or parse(x) is None]
    if not odd and kind == "time":  # some have a zone, and this one has none
        odd = [x for x in text if (moment := parse_time(x)) and not moment.zoned]
    pointed = [x for x in text if "." in str(x)]
    return next(iter(odd or pointed or text), None)


def _refuse_disguised(levels: list[Any], rows: dict[Any, int], label: str) -> None:
    numbers = [_NUMBER, _WITH_UNIT] if len(rows) > _MANY else [_NUMBER]
    for patterns, kind in (([_DATE], "time"), (numbers, "number")):
        like = [x for x in rows if any(p.fullmatch(_plain(x)) for p in patterns)]
        if 2 * sum(rows[level] for level in like) > sum(rows.values()):
            known, example = {None, *like}, unread(like, kind) or like[0]
            stray = [level for level in levels if level not in known][:3]
            beside = f", beside {', '.join(map(repr, stray))}" if stray else ""
            what = "dates or times" if kind == "time" else "numbers"
            raise ValueError(
                f"{label} holds {what} saved as text, such as {example!r}{beside}. "
                f"{REMEDIES[kind]} {_KEEP}"
            )


def check_text(levels: list[Any], counts: NDArray[np.intp], label: str) -> None:
    """Refuse a text column that is mostly numbers or dates, or new in every row."""
    rows = {
        level: count
        for level, count in zip(levels, counts.tolist(), strict=True)
        if level is not None and _plain(level) not in _GAPS
    }
    if not _are_classes([_plain(level) for level in rows]):
        _refuse_disguised(levels, rows, label)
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
