"""What each of the user's columns is, and the table as one matrix of floats."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from ..distributions._limits import MAX_LEVELS, check_size
from .columns import Column, describe, describe_all, factorize, is_missing, read_columns
from .date_codes import SMALLEST, date_code_alerts
from .fill_values import LEAST_FILL, fill_value_alerts
from .levels import UNSEEN, distinct_levels, match_levels, ranked_levels
from .names import spelt_labels
from .parsing import as_decimals, as_times, interpret
from .summaries import some_rows
from .tables import EXACT_INTEGERS, find_column, frame_labels, refuse_dict, take_rows
from .text import REMEDIES, check_text, lookalikes, unread

_FEW_ROWS = 5  # fewer may all have new levels by chance
_NEARLY_ALL = 0.9
_SAMPLED_ROWS = 2000


@dataclass(frozen=True)
class Schema:
    """Each column's kind, "number", "time" or "category", and a category's levels.

    ``ordered`` lists the categories whose dtype has an order. Their levels are all of
    the dtype's, with or without rows, and then None if there are gaps: a code is a
    rank. ``labels`` are those of a frame, as text. ``zoned`` tells for each column of
    times whether it had a zone, and ``parsed`` lists the numbers that came as text.
    The schema of a resample is ``partial``: it may lack levels that the user gave.
    """

    kinds: list[str]
    levels: dict[int, list[Any]]
    ordered: list[int] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)
    zoned: dict[int, bool] = field(default_factory=dict)
    parsed: list[int] = field(default_factory=list)
    partial: bool = False

    def read(self, X: Any) -> NDArray[Any]:
        """Return numbers, days, and positions of levels; a view where possible."""
        X = _dense(X)
        if _is_numeric(X) and set(self.kinds) == {"number"}:
            return _without_infinity(X, X)
        values = np.empty(X.shape, order="F")
        labels = describe_all(X)
        for j, column in enumerate(read_columns(X)):
            convert = self._codes if j in self.levels else self._numbers
            values[:, j] = convert(column, j, labels[j])
        return _without_infinity(values, X)

    def check_levels(self, X: Any) -> None:
        """Warn of each category in which nearly all levels and rows of X are new."""
        if self.partial or not self.levels or X.shape[0] < _FEW_ROWS:
            return
        some = take_rows(X, some_rows(X.shape[0], _SAMPLED_ROWS))
        for j, column in zip(self.levels, read_columns(some, self.levels), strict=True):
            found, codes = factorize(column.labels)
            rows = np.bincount(codes)[: len(found) - (found[-1] is None)]
            new = match_levels(found[: len(rows)], self.levels[j]) == UNSEEN
            if rows.sum() < _FEW_ROWS:
                continue
            if min(new.mean(), np.average(new, weights=rows)) >= _NEARLY_ALL:
                # Nothing of X is quoted, so that a loop over batches warns once.
                known = ", ".join(map(repr, self.levels[j][:3]))
                warnings.warn(
                    f"{describe(X, j)} has hardly any level that the fit saw, so these "
                    "rows get the prediction of an average level. For new sites or "
                    "groups that is as it should be. Otherwise write the levels as in "
                    f"training, which had {known}.",
                    stacklevel=4,
                )

    def _codes(self, column: Column, j: int, label: str) -> NDArray[Any]:
        found, codes = factorize(column.labels)
        places = match_levels(found, self.levels[j])
        unseen = [found[i] for i in np.flatnonzero(places == UNSEEN)]
        if unseen and (pairs := lookalikes(unseen, self.levels[j])):
            warnings.warn(
                f"{label} has the unseen level {pairs[0][0]!r}, which differs from "
                f"the known {pairs[0][1]!r} only in case, spaces or form. It gets the "
                "prediction of an average level; spell it as in training.",
                stacklevel=2,
            )
        return places[codes]

    def _numbers(self, column: Column, j: int, label: str) -> NDArray[Any]:
        """Return a column that has to be of its kind, unless it is all gaps."""
        kind = self.kinds[j]
        if column.kind != kind:
            if all(map(is_missing, column.values)):
                return np.full(len(column.values), np.nan)
            column = _converted(column, kind, j in self.parsed, label)
        differs = self.zoned.get(j, column.zoned) != column.zoned
        if differs and not np.isnan(column.values).all():
            now, then = ("a", "none") if column.zoned else ("no", "one")
            warnings.warn(
                f"{label} has {now} time zone, but had {then} in training. Times "
                "without a zone count as UTC, so the time of day may be hours off. "
                "Give them as in training, for instance with Series.dt.tz_localize.",
                stacklevel=2,
            )
        return column.values


def _is_numeric(X: Any) -> bool:
    return isinstance(X, np.ndarray) and X.dtype.kind in "biuf"


def _dense(X: Any) -> Any:
    if sparse.issparse(X):
        check_size(X.shape, "X, made dense,", "Use fewer rows or categories.")
        return X.toarray()
    return X


def _without_infinity(values: NDArray[Any], X: Any) -> NDArray[Any]:
    if (infinite := np.isinf(values).any(axis=0)).any():
        raise ValueError(
            f"{describe(X, int(infinite.argmax()))} contains infinity. Replace it by "
            "a large number, or by NaN for a gap."
        )
    return values


def _converted(column: Column, kind: str, trust_points: bool, label: str) -> Column:
    """Return labels as the numbers or times that the model takes."""
    if column.kind in ("category", "text"):
        if kind == "time" and (times := as_times(column)):
            return times
        if kind == "number" and (numbers := as_decimals(column, trust_points)):
            return numbers
        if text := unread(factorize(column.values)[0], kind):
            raise ValueError(
                f"{label} holds text, such as {text!r}, where the model takes a "
                f"{kind}. {REMEDIES[kind]} Or fit with the column among "
                "categorical_features."
            )
    raise ValueError(
        f"{label} holds a {column.kind}, but held a {kind} in training. Convert it."
    )


def check_shape(X: Any, min_rows: int = 1) -> None:
    """Refuse all but a table with some rows and columns, in scikit-learn's words."""
    if len(X.shape) == 2 and X.shape[0] >= min_rows and X.shape[1]:
        return
    if isinstance(X, np.ndarray) and X.size:
        refuse_dict(X.flat[0])
    # The message quotes an array. A frame needs only a stand-in of its shape.
    shaped = X if isinstance(X, np.ndarray) else np.broadcast_to(0.0, X.shape)
    try:
        check_array(
            shaped, dtype=None, ensure_all_finite=False, ensure_min_samples=min_rows
        )
    except ValueError as error:
        if X.shape[1:] != (0,):
            raise
        raise ValueError(
            f"{error} If X is from a text file, check the separator it was read with."
        ) from None


def _listed(chosen: Any, X: Any) -> set[int] | None:
    """Return the positions that ``categorical_features`` lists; None by dtype."""
    if isinstance(chosen, str) and chosen == "from_dtype":
        return None
    if chosen is not None and np.ndim(chosen) != 1:
        raise ValueError(
            "categorical_features must be 'from_dtype', None, or a list of names, "
            f"positions or booleans; got {chosen!r}."
        )
    chosen = [] if chosen is None else list(chosen)
    if chosen and all(isinstance(one, bool | np.bool_) for one in chosen):
        if len(chosen) != X.shape[1]:
            raise ValueError(
                f"categorical_features has {len(chosen)} booleans for the "
                f"{X.shape[1]} columns of X."
            )
        return set(np.flatnonzero(chosen).tolist())
    names = frame_labels(X) or range(X.shape[1])
    return {find_column(names, one, "categorical_features") for one in chosen}


def _fit_levels(
    column: Column, label: str, declared: bool
) -> tuple[list[Any], list[Warning]]:
    """Return the levels of a category, and warnings about them."""
    levels, codes = factorize(column.labels)
    if len(levels) > MAX_LEVELS:
        raise ValueError(
            f"{label} has {len(levels):,} levels, above the limit of "
            f"{MAX_LEVELS:,}. Merge the rare ones, or drop the column."
        )
    messages = [] if declared else check_text(levels, np.bincount(codes), label)
    if column.order is None:
        levels = distinct_levels(levels)
    if pairs := lookalikes(levels, levels):
        messages.append(
            f"{label} has the levels {pairs[0][0]!r} and {pairs[0][1]!r}, which differ "
            "only in case, spaces or form. They are fitted apart; spell them alike if "
            "they are one."
        )
    if any(isinstance(x, float) and EXACT_INTEGERS <= abs(x) < np.inf for x in levels):
        messages.append(
            f"{label} holds levels as floats above 2**53, where neighbouring integers "
            "merge. If they are ids, read them as integers or as text."
        )
    return ranked_levels(column, levels) or levels, list(map(UserWarning, messages))


def _worth_reading(X: Any, listed: set[int] | None) -> list[int]:
    """Return the columns that may be more than plain numbers."""
    if sparse.issparse(X):
        return sorted(listed or ())
    if _is_numeric(X):
        low, high = (own.reduce(X, axis=0).astype(float) for own in (np.fmin, np.fmax))
        large = (low >= SMALLEST) | (np.maximum(-low, high) >= LEAST_FILL)
        return sorted({*(listed or ()), *np.flatnonzero(large).tolist()})
    return list(range(X.shape[1]))


def fit_schema(X: Any, categorical_features: Any) -> tuple[Schema, list[Warning]]:
    """Return the schema of a training table, and warnings about its columns."""
    listed = _listed(categorical_features, X)
    schema = Schema(["number"] * X.shape[1], {}, labels=spelt_labels(X))
    positions, alerts = _worth_reading(X, listed), list[Warning]()
    for j, given in zip(positions, read_columns(X, positions), strict=True):
        label, is_listed = describe(X, j), j in (listed or ())
        if listed is not None and not is_listed and given.kind == "category":
            given = given._replace(kind="text")  # its dtype no longer decides
        column = given if is_listed else interpret(given)
        if is_listed or (listed is None and column.kind in ("category", "text")):
            declared = is_listed or column.kind == "category"
            schema.levels[j], about_levels = _fit_levels(column, label, declared)
            schema.kinds[j] = "category"
            alerts += about_levels
            if column.order:
                schema.ordered.append(j)
        elif column.kind == "time":
            schema.kinds[j], schema.zoned[j] = "time", column.zoned
        elif column.kind == "number":
            alerts += date_code_alerts(column.values, label)
            alerts += fill_value_alerts(column.values, label)
            if given.kind == "text":
                schema.parsed.append(j)
    return schema, alerts
