"""y as it was recorded: exact, censored, or reported only above a deductible."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import column_or_1d

from ..distributions._numerics import Floats, Mask
from .checks import as_numbers, check_length, check_vector
from .vectors import as_array, check_row_order

_RECORD = np.dtype([("low", float), ("high", float), ("reported_above", float)])


@dataclass(frozen=True)
class Target:
    """Rows with low <= y <= high, each recorded only because y >= above."""

    low: Floats
    high: Floats
    above: Floats

    @classmethod
    def of(cls, y: Floats) -> "Target":
        """Return exact values."""
        return cls(y, y, np.broadcast_to(-np.inf, y.shape))

    @property
    def exact(self) -> Mask:
        return self.low == self.high

    @property
    def is_plain(self) -> bool:
        """Whether every row is exact, and none could have gone unreported."""
        return bool(self.exact.all() and np.isneginf(self.above).all())

    def nearest(self) -> Floats:
        """Return a finite value in each row's interval, for rough uses only."""
        low = np.where(np.isfinite(self.low), self.low, self.high)
        high = np.where(np.isfinite(self.high), self.high, low)
        return np.where(np.isfinite(low), low + (high - low) / 2, 0.0)

    def map(self, function: Any) -> "Target":
        """Apply an increasing function to every bound."""
        return Target(function(self.low), function(self.high), function(self.above))

    def __getitem__(self, rows: Any) -> "Target":
        return self.map(lambda values: values[rows])

    def __len__(self) -> int:
        return len(self.low)


def _refuse(bad: Mask, record: NDArray[Any], fault: str) -> None:
    if bad.any():
        row = int(bad.argmax())
        found = ", ".join(
            f"{name}={record[name][row]:g}" for name in _RECORD.names or ()
        )
        raise ValueError(f"Row {row} of the censored target ({found}) {fault}.")


def _checked(record: NDArray[Any]) -> Target:
    low, high, above = (np.array(record[name], float) for name in _RECORD.names or ())
    _refuse(
        np.isnan(low) | np.isnan(high) | np.isnan(above),
        record,
        "contains NaN. Write an open end, or no deductible, as inf or -inf",
    )
    _refuse(low > high, record, "has low above high")
    _refuse((low == high) & np.isinf(low), record, "is an infinite value")
    above = np.where(np.isclose(above, high, 1e-13, 0), np.minimum(above, high), above)
    _refuse(
        (high < above) | (above == np.inf),
        record,
        "lies below its own reported_above, so it could not have been recorded. Give "
        "losses before the deductible is taken off",
    )
    return Target(np.maximum(low, above), high, above)


def censored_target(
    low: ArrayLike,
    high: ArrayLike | None = None,
    *,
    reported_above: ArrayLike | None = None,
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

    Returns
    -------
    ndarray of shape (n,)
        A structured array with the fields ``low``, ``high`` and ``reported_above``,
        which splitters, searches and scorers carry like any y.
    """
    given = {
        "low": low,
        "high": low if high is None else high,
        "reported_above": -np.inf if reported_above is None else reported_above,
    }
    check_row_order(**given)
    arrays = {name: as_array(values, name) for name, values in given.items()}
    shapes = {array.shape for array in arrays.values()} - {()}
    if len(shapes) != 1 or next(iter(shapes))[1:] not in ((), (1,)):
        raise ValueError(
            "low, high and reported_above must be numbers or vectors of one length, "
            f"at least one of them a vector; got {[a.shape for a in arrays.values()]}."
        )
    record = np.empty(shapes.pop()[0], _RECORD)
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
        if values.dtype.names != _RECORD.names or values.ndim != 1:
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
