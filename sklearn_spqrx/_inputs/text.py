"""Text that is no category: numbers, dates and identifiers."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .parsing import has_leading_zero, parse_number, parse_time

# Text that is refused is all digits and signs. Other spellings need no pattern:
# `_differ_in_digits` finds them.
_DATE = re.compile(r"\d{1,4}([-/.]\s?)\d{1,2}\1\d{1,4}([\s,t].*)?")
_SIGNS = r"[-+−–(<>~='\"$€£¥\s]*"
_DIGITS = r"[.,]?\d[\d\s.,'’_]*(e[-+]?\d+)?"
_NUMBER = re.compile(rf"{_SIGNS}{_DIGITS}[-%‰$€£¥)'\"\s]*")
_BAND = re.compile(
    r"""[$€£]?\d[\d.,]*\s*(
        (-|–|to)\s*[$€£]?\d.* | \+.* | (or|and|&)\s(more|over|above|less|under|fewer)
    ) | ([<>≤≥]=?|under|over|(more|less)\sthan)\s*[$€£]?\d.*""",
    re.VERBOSE,
)
_GAPS = {"n/a", "na", "n.a.", "nan", "null", "none", "#n/a", "-", "--", "?", ".", "–"}
_MANY = 25  # levels; a few such as "3 rooms" or "8B" are a fair category
# So many labels are many already if they have so many digits, as "2019Q2" has.
_SOME, _LONG = 8, 3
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
    if all(
        x.replace(".", "", 1).isdigit() and len(x) == len(labels[0]) for x in labels
    ):
        return any(map(has_leading_zero, labels))  # codes, as in "02101"
    if len(labels) > _MANY or any(map(_DATE.fullmatch, labels)):
        return False
    return any(map(_BAND.fullmatch, labels))


def _runs(label: str, is_of_kind: Callable[[str], bool]) -> list[str]:
    return ["".join(run) for wanted, run in groupby(label, is_of_kind) if wanted]


def _differ_in_digits(labels: list[str]) -> bool:
    """Tell whether many labels are made of a few words around different numbers."""
    digits = [sum(map(str.isdigit, label)) for label in labels]
    if len(labels) < _SOME or np.median(digits) < (1 if len(labels) > _MANY else _LONG):
        return False
    words, numbers = (
        {run for label in labels for run in _runs(label, kind)}
        for kind in (str.isalpha, str.isdigit)
    )
    return len(words) <= max(len(labels) / 2, len(numbers))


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
    for pattern, kind in ((_DATE, "time"), (_NUMBER, "number")):
        like = [x for x in rows if pattern.fullmatch(_plain(x))]
        if 2 * sum(rows[level] for level in like) > sum(rows.values()):
            known, example = {None, *like}, unread(like, kind) or like[0]
            stray = [level for level in levels if level not in known][:3]
            beside = f", beside {', '.join(map(repr, stray))}" if stray else ""
            what = "dates or times" if kind == "time" else "numbers"
            raise ValueError(
                f"{label} holds {what} saved as text, such as {example!r}{beside}. "
                f"{REMEDIES[kind]} {_KEEP}"
            )


def check_text(levels: list[Any], counts: NDArray[np.intp], label: str) -> list[str]:
    """Refuse text that is mostly numbers or dates, or new in every row.

    Return a warning for text that may be numbers or dates in some other spelling.
    """
    rows = {
        level: count
        for level, count in zip(levels, counts.tolist(), strict=True)
        if level is not None and _plain(level) not in _GAPS
    }
    labels = [_plain(level) for level in rows]
    if not (are_classes := _are_classes(labels)):
        _refuse_disguised(levels, rows, label)
    # Padded amounts, such as "0102.29", cannot be told from codes.
    is_open = not are_classes or all("." in x for x in labels)
    advice = ""
    if is_open and _differ_in_digits(labels):
        first, *_, last = rows
        advice = (
            f" Its labels differ mostly in their digits, as {first!r} and {last!r} do. "
            "If they are numbers or dates saved as text, convert them."
        )
    if len(rows) >= 20 and len(rows) > 0.85 * sum(rows.values()):
        raise ValueError(
            f"{label} has a new value in nearly every row ({len(rows):,} different "
            f"ones), as an identifier or free text has. Drop it if it is one.{advice} "
            f"{_KEEP}"
        )
    message = (
        f"{label} is read as a category with {len(rows):,} levels, so they have no "
        f"order, and each new value is an unseen level.{advice} {_KEEP}"
    )
    return [message] if advice else []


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
