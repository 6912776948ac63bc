"""y as it was recorded: exact, censored, or reported only within a range."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import column_or_1d

from ..distributions._numerics import Floats, Mask
from .checks import as_numbers, check_length, check_vector
from .vectors import as_array, check_row_order

_FIELDS = ("low", "high", "reported_above", "reported_below")  # the last is optional
_NOISE = 1e-13  # by which arithmetic may carry a value past its reporting limit


@dataclass(frozen=True)
class Target:
    """Rows with low <= y <= high, each recorded only because above <= y <= below."""

    low: Floats
    high: Floats
    above: Floats
    below: Any = np.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "below", np.broadcast_to(self.below, self.low.shape))

    @classmethod
    def of(cls, y: Floats) -> "Target":
        """Return exact values."""
        return cls(y, y, np.broadcast_to(-np.inf, y.shape))

    @property
    def exact(self) -> Mask:
        return self.low == self.high

    @property
    def truncated(self) -> Mask:
        """Which rows could have gone unreported."""
        return (self.above > -np.inf) | (self.below < np.inf)

    @property
    def is_plain(self) -> bool:
        """Whether every row is exact, and none could have gone unreported."""
        return bool(self.exact.all() and not self.truncated.any())

    def nearest(self) -> Floats:
        """Return a finite value in each row's interval, for rough uses only."""
        low = np.where(np.isfinite(self.low), self.low, self.high)
        high = np.where(np.isfinite(self.high), self.high, low)
        return np.where(np.isfinite(low), low + (high - low) / 2, 0.0)

    def map(self, function: Any) -> "Target":
        """Apply an increasing function to every bound."""
        return Target(*map(function, (self.low, self.high, self.above, self.below)))

    def __getitem__(self, rows: Any) -> "Target":
        return self.map(lambda values: values[rows])

    def __len__(self) -> int:
        return len(self.low)


def _refuse(bad: Mask, record: NDArray[Any], fault: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        found = ", ".join(
            f"{name}={record[name][row]:g}" for name in record.dtype.names or ()
        )
        raise ValueError(f"Row {row} of the censored target ({found}) {fault}.")


def _checked(record: NDArray[Any]) -> Target:
    given = Target(*(np.array(record[x], float) for x in record.dtype.names or ()))
    low, high, above, below = given.low, given.high, given.above, given.below
    _refuse(
        np.isnan(low) | np.isnan(high) | np.isnan(above) | np.isnan(below),
        record,
        "contains NaN. Write an open end, or no deductible, as inf or -inf",
    )
    _refuse(low > high, record, "has low above high")
    _refuse((low == high) & np.isinf(low), record, "is an infinite value")
    above = np.where(np.isclose(above, high, _NOISE, 0), np.minimum(above, high), above)
    _refuse(
        (high < above) | (above == np.inf),
        record,
        "lies below its own reported_above, so it could not have been recorded. Give "
        "losses before the deductible is taken off",
    )
    below = np.where(np.isclose(below, low, _NOISE, 0), np.maximum(below, low), below)
    _refuse(
        (low > below) | (below == -np.inf),
        record,
        "lies above its own reported_below, so it could not have been recorded. If it "
        "was seen while still open, give it high=inf and reported_below=inf",
    )
    _refuse(
        above >= below,
        record,
        "could have been recorded at one value only, which says nothing. Drop it",
    )
    return Target(np.maximum(low, above), np.minimum(high, below), above, below)


def censored_target(
    low: ArrayLike,
    high: ArrayLike | None = None,
    *,
    reported_above: ArrayLike | None = None,
    reported_below: ArrayLike | None = None,
) -> NDArray[np.void]:
    """Return a y of which one knows only that low <= y <= high.

    Parameters
    ----------
    low, high : float or array-like of shape (n,)
        A row is exact where they agree, and all are if ``high`` is None. A loss cut
        off at a limit has ``low`` at the limit and ``high=inf``. A value below a
        detection limit has ``low=0``; ``low=-inf`` says that y can be negative.
    reported_above : float or array-like of shape (n,), optional
        The row was recorded only because y passed this value, such as a deductible;
        ``-inf`` for a row without one. y is the loss before the deductible.
    reported_below : float or array-like of shape (n,), optional
        The row was recorded only because y stayed at or below this value; ``inf`` for
        a row without one. For a delay that is seen only once it is over, this is the
        time from its start to the end of the record.

    Returns
    -------
    ndarray of shape (n,)
        A structured array with the fields ``low``, ``high`` and ``reported_above``,
        and ``reported_below`` if that is given. Splitters, searches and scorers carry
        it like any y.
    """
    given = {
        "low": low,
        "high": low if high is None else high,
        "reported_above": -np.inf if reported_above is None else reported_above,
    }
    if reported_below is not None:
        given["reported_below"] = reported_below
    check_row_order(**given)
    arrays = {name: as_array(values, name) for name, values in given.items()}
    shapes = {array.shape for array in arrays.values()} - {()}
    if len(shapes) != 1 or next(iter(shapes))[1:] not in ((), (1,)):
        raise ValueError(
            f"{', '.join(given)} must be numbers or vectors of one length, "
            f"at least one of them a vector; got {[a.shape for a in arrays.values()]}."
        )
    record = np.empty(shapes.pop()[0], [(name, float) for name in given])
    for name, array in arrays.items():
        record[name] = as_numbers(array.ravel(), name)
    _checked(record)
    return record


def read_target(y: Any, n_rows: int) -> Target:
    """Return y, which is a vector, one column, or a `censored_target`."""
    if y is None:
        raise ValueError(
            "This model requires y to be passed, but the target y is None."
        )
    values = as_array(y, "y")
    if values.dtype.names:
        if values.dtype.names not in (_FIELDS[:-1], _FIELDS) or values.ndim != 1:
            raise ValueError(
                f"y has the fields {values.dtype.names}. Build it with censored_target."
            )
        check_length(values, "y", n_rows)
        return _checked(values)
    if values.ndim != 1:
        values = column_or_1d(values, warn=True)
    return Target.of(check_vector(values, "y", n_rows))


def exact_values(target: Target, user: str) -> Floats:
    """Return y, for a ``user`` that can do nothing with censoring or truncation."""
    if not target.is_plain:
        raise ValueError(
            f"{user} needs exact values of y, and this censored_target has censored "
            "or truncated rows. The likelihood of SPQRRegressor and SPQRxRegressor, "
            "and the PP and QQ plots, take them."
        )
    return target.low
