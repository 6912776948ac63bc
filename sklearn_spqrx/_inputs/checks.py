"""Checks of the user's data and arguments, with errors that name the remedy."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_random_state

from ..distributions._base import check_levels
from ..distributions._numerics import Floats
from .columns import from_array
from .text import REMEDIES, unread
from .vectors import as_array


def as_numbers(values: NDArray[Any], name: str) -> Floats:
    """Convert a vector; missing values of any kind become NaN."""
    column = from_array(values, name)
    if column.kind == "text":
        items = column.values.tolist()
        text = unread(items, "number")
        remedy = REMEDIES["number"]
        if not any(map(str.isdigit, str(text))) and items.count(text) == 1:
            remedy = f"If that row is a header, a title or a total, drop it. {remedy}"
        raise ValueError(
            f"{name} holds text, such as {text!r} in row {items.index(text)}. {remedy}"
        )
    if column.kind == "time" or values.dtype.kind == "m":
        raise ValueError(f"{name} holds dates or durations. Convert it to numbers.")
    return column.values


def check_length(values: NDArray[Any], name: str, n_rows: int) -> None:
    """Refuse a vector that has not one entry for each row of X."""
    if len(values) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows and {name} "
            f"has {len(values)}."
        )


def check_vector(values: NDArray[Any], name: str, n_rows: int) -> Floats:
    """Return one finite number for each row."""
    values = as_numbers(values, name)
    for fault, test in (("NaN (missing values)", np.isnan), ("infinity", np.isinf)):
        if (bad := test(values)).any():
            remedy = (
                "Check that it is the right column" if bad.all() else "Drop those rows"
            )
            raise ValueError(
                f"{name} contains {fault} in {bad.sum():,} of {len(bad):,} rows, first "
                f"in row {bad.argmax()}. {remedy}."
            )
    check_length(values, name, n_rows)
    return values


def is_auto(value: Any) -> bool:
    """Tell whether a parameter is left to the fit."""
    return isinstance(value, str) and value == "auto"


def check_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Return non-negative row weights, scaled so that the largest is 1."""
    if sample_weight is None:
        return np.ones(n_rows)
    weight = as_array(sample_weight, "sample_weight")
    if weight.ndim > 1:
        raise ValueError(f"sample_weight must be a vector; got shape {weight.shape}.")
    if weight.ndim == 0:
        weight = np.full(n_rows, weight)
    weight = check_vector(weight, "sample_weight", n_rows)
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


def check_jobs(n_jobs: Any) -> None:
    """Refuse what is no number of joblib workers."""
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(f"n_jobs must be None or a non-zero integer; got {n_jobs!r}.")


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
    """Return a private generator; None seeds it from NumPy's global one."""
    if random_state is None:
        random_state = check_random_state(None)
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state.randint(2**31)
    elif isinstance(random_state, np.random.Generator):
        random_state = random_state.integers(2**31)
    else:
        check_integer("random_state", random_state, 0)
    return np.random.default_rng(random_state)
