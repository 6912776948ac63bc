"""What each of the user's columns is, and the table as one matrix of floats."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from ..distributions._limits import MAX_LEVELS, check_size
from ..distributions._numerics import Floats
from .columns import Column, describe, factorize, read_columns
from .tables import find_column, frame_labels
from .text import check_text, lookalikes

UNSEEN = -1


@dataclass(frozen=True)
class Schema:
    """Each column's kind, "number", "time" or "category", and a category's levels."""

    kinds: list[str]
    levels: dict[int, list[Any]]
    ordered: list[int] = field(default_factory=list)

    def read(self, X: Any) -> NDArray[Any]:
        """Return numbers, days, and positions of levels; a view where possible."""
        X = _dense(X)
        if _is_numeric(X) and set(self.kinds) == {"number"}:
            return _without_infinity(X, X)
        values = np.empty(X.shape, order="F")
        for j, column in enumerate(read_columns(X)):
            if j in self.levels:
                values[:, j] = self._codes(column, j, describe(X, j))
            else:
                values[:, j] = _numbers(column, self.kinds[j], describe(X, j))
        return _without_infinity(values, X)

    def _codes(self, column: Column, j: int, label: str) -> NDArray[np.intp]:
        found, codes = factorize(column.values)
        place = {level: i for i, level in enumerate(self.levels[j])}
        unseen = [level for level in found if level not in place]
        if unseen and (pairs := lookalikes(unseen, place)):
            warnings.warn(
                f"{label} has the unseen level {pairs[0][0]!r}, which differs from "
                f"the known {pairs[0][1]!r} only in case, spaces or form. It gets the "
                "prediction of an average level; spell it as in training.",
                stacklevel=2,
            )
        return np.array([place.get(level, UNSEEN) for level in found])[codes]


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


def _numbers(column: Column, kind: str, label: str) -> Floats:
    """Return a column that has to be of this kind, unless it is all gaps."""
    if column.kind == kind:
        return column.values
    levels, codes = factorize(column.values)
    if levels == [None]:
        return np.full(len(codes), np.nan)
    text = [level for level in levels if isinstance(level, str)]
    if text:
        raise ValueError(
            f"{label} holds text, such as {text[0]!r}, where the model takes a {kind}. "
            "Convert it, or fit with the column among categorical_features."
        )
    if column.kind == "category" and kind == "number":
        return np.array(levels, dtype=float)[codes]
    raise ValueError(
        f"{label} holds a {column.kind}, but held a {kind} in training. Convert it."
    )


def check_shape(X: Any, min_rows: int = 1) -> None:
    """Refuse all but a table with some rows and columns, in scikit-learn's words."""
    shaped = np.broadcast_to(0.0, X.shape)
    check_array(shaped, ensure_all_finite=False, ensure_min_samples=min_rows)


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


def fit_schema(X: Any, categorical_features: Any) -> tuple[Schema, list[Warning]]:
    """Return the schema of a training table, and warnings about its levels."""
    listed = _listed(categorical_features, X)
    kinds, known, alerts = ["number"] * X.shape[1], {}, list[Warning]()
    plain = _is_numeric(X) or sparse.issparse(X)
    positions = sorted(listed or ()) if plain else range(X.shape[1])
    for j, column in zip(positions, read_columns(X, positions), strict=True):
        has_labels = column.kind in ("category", "text")
        if not (has_labels if listed is None else j in listed):
            kinds[j] = "number" if has_labels else column.kind
            continue
        label, (levels, codes) = describe(X, j), factorize(column.values)
        if len(levels) > MAX_LEVELS:
            raise ValueError(
                f"{label} has {len(levels):,} levels, above the limit of "
                f"{MAX_LEVELS:,}. Merge the rare ones, or drop the column."
            )
        if listed is None and column.kind == "text":
            check_text(levels, np.bincount(codes), label)
        if pairs := lookalikes(levels, levels):
            alerts.append(
                UserWarning(
                    f"{label} has the levels {pairs[0][0]!r} and {pairs[0][1]!r}, "
                    "which differ only in case, spaces or form. They are fitted "
                    "apart; spell them alike if they are one."
                )
            )
        kinds[j], known[j] = "category", levels
    return Schema(kinds, known), alerts
