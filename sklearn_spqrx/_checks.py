"""Checks of the user's data and arguments, with errors that name the remedy."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils import check_array, column_or_1d

from ._limits import check_size
from ._tables import as_table, get_column, is_frame
from .distributions._base import check_levels
from .distributions._numerics import Floats

_ENCODE = "Encode it first, for instance with OneHotEncoder in a ColumnTransformer."
_IMPUTE = "Drop those rows, or put an imputer such as SimpleImputer in a Pipeline."


def _as_floats(values: NDArray[Any], label: str, remedy: str) -> Floats:
    """Convert a vector; missing values of any kind become NaN."""
    if values.dtype.kind == "c":
        raise ValueError(f"Complex data not supported; {label} is complex.")
    if values.dtype.kind in "biuf":
        return values.astype(float, copy=False)
    if values.dtype.kind in "mM":
        raise ValueError(f"{label} holds dates or durations. Convert it to numbers.")
    items = values.tolist()
    for item in items:
        if isinstance(item, str | bytes):
            raise ValueError(f"{label} holds text, such as {item!r}. {remedy}")
    missing = ("NoneType", "NAType", "NaTType")
    try:
        return np.array(
            [math.nan if type(x).__name__ in missing else float(x) for x in items]
        )
    except TypeError as error:
        raise TypeError(f"{label} is not numeric: {error}. {remedy}") from None


def _check_finite(values: NDArray[Any], label: str, remedy: str) -> None:
    if not np.isfinite(values).all():
        fault = "NaN (missing values)" if np.isnan(values).any() else "infinity"
        raise ValueError(f"{label} contains {fault}. {remedy}")


def check_features(X: Any, min_rows: int = 1) -> NDArray[Any]:
    """Return a table as a dense, finite, numeric matrix; a view where possible."""
    X = as_table(X)
    names = list(X.columns) if is_frame(X) else None

    def label(j: int) -> str:
        return f"Column {names[j] if names else j!r} of X"

    if sparse.issparse(X):
        check_size(X.shape, "X, made dense,", "Use fewer rows or categories.")
        X = X.toarray()
    elif is_frame(X) or (X.ndim == 2 and X.dtype.kind not in "biuf"):
        table, X = X, np.empty(X.shape, order="F")
        for j in range(X.shape[1]):
            X[:, j] = _as_floats(get_column(table, j), label(j), _ENCODE)
    X = check_array(X, ensure_all_finite=False, ensure_min_samples=min_rows)
    for j in np.flatnonzero(~np.isfinite(X).all(axis=0)).tolist():
        _check_finite(X[:, j], label(j), _IMPUTE)
    return X


def _check_vector(values: Any, name: str, n_rows: int) -> Floats:
    values = _as_floats(values, name, "Give numbers.")
    _check_finite(values, name, "Drop those rows.")
    if len(values) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows and {name} "
            f"has {len(values)}."
        )
    return values


def check_target(y: ArrayLike | None, n_rows: int) -> Floats:
    """Return y, a vector or one column, as finite floats."""
    if y is None:
        raise ValueError(
            "This model requires y to be passed, but the target y is None."
        )
    values = np.asarray(y)
    if values.ndim != 1:
        values = column_or_1d(values, warn=True)
    return _check_vector(values, "y", n_rows)


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Return non-negative row weights, scaled so that the largest is 1."""
    if sample_weight is None:
        return np.ones(n_rows)
    weight = np.asarray(sample_weight)
    if weight.ndim > 1:
        raise ValueError(f"sample_weight must be a vector; got shape {weight.shape}.")
    if weight.ndim == 0:
        weight = np.full(n_rows, weight)
    weight = _check_vector(weight, "sample_weight", n_rows)
    if (weight < 0).any():
        raise ValueError(
            f"sample_weight must not be negative; got {weight.min()}. "
            "To leave a row out, give it weight 0."
        )
    if not weight.any():
        raise ValueError("sample_weight is zero in every row; some must be positive.")
    return weight / weight.max()


def check_quantiles(quantiles: ArrayLike, name: str = "quantiles") -> Floats:
    """Return one level or a list of them."""
    levels = check_levels(quantiles, name)
    if levels.ndim > 1 or not levels.size:
        raise ValueError(
            f"{name} must be a level or a list of levels; got shape {levels.shape}."
        )
    return levels


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Return a whole number in [low, high]."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not (whole and low <= value <= high):
        limit = f"of at least {low}" if math.isinf(high) else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be an integer {limit}; got {value!r}.")
    return int(value)


def check_real(
    name: str, value: Any, low: float, high: float = math.inf, *, closed: bool = False
) -> float:
    """Return a number in (low, high), or in [low, high) if ``closed``."""
    number = float(value) if isinstance(value, Real) else math.nan
    if not (low < number < high or (closed and number == low)):
        interval = f"{'[' if closed else '('}{low}, {high})"
        raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")
    return number


def check_choice(name: str, value: Any, choices: Collection[Any]) -> Any:
    """Return the entry of ``choices`` that equals the value."""
    for choice in choices:
        if np.ndim(value) == 0 and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {list(choices)}; got {value!r}.")


def check_seed(random_state: Any) -> np.random.Generator:
    """Return a private generator; None never draws from NumPy's global one."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    elif isinstance(random_state, np.random.Generator):
        random_state = random_state.integers(2**31)
    elif random_state is not None:
        check_integer("random_state", random_state, 0)
    return np.random.default_rng(random_state)
