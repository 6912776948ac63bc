"""The distributions of some rows: from a model and X, or as the user gives them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._inputs.tables import ROWS_PER_CHUNK, as_table, chunks
from .._inputs.target import Target, read_target
from .._inputs.vectors import check_row_order
from ..distributions import Distribution
from ..distributions._limits import check_size
from ..distributions._numerics import Floats
from ..distributions._scipy import as_distribution, is_distribution
from .unwrap import is_bootstrap, predict_distribution, reach, unwrap


def required(value: Any, name: str, model: Any) -> Any:
    """Return an argument that follows the optional X, and so has no real default."""
    if value is None and is_distribution(model):
        raise ValueError(
            f"{name} is missing. A distribution stands for the model and X, so pass "
            f"{name} by name: {name}=..."
        )
    if value is None:
        raise ValueError(f"This function requires {name} to be passed, but it is None.")
    return value


class Predictions:
    """A fitted model with X, or a distribution with or without it.

    A single distribution serves every row of X or, failing that, of y.
    """

    def __init__(self, model: Any, X: Any, y: Any = None) -> None:
        self.model = model
        self.X: Any = None
        if X is not None:
            self.X = as_table(X)
        self._given: Distribution | None = None
        if not is_distribution(model):
            if X is None:
                unwrap(model)  # which refuses what is no model at all
                raise ValueError(
                    f"X is missing. {type(model).__name__} needs the rows to predict; "
                    "only a distribution can do without them."
                )
            self.n_rows = self.X.shape[0]
            return
        dist = as_distribution(model)
        sizes = {"X": np.shape(self.X)[:1], "y": np.shape(y)[:1]}
        (self.n_rows,) = dist.shape or sizes["X"] or sizes["y"] or (1,)
        for name, size in sizes.items():
            if dist.shape and size not in ((), dist.shape):
                raise ValueError(
                    f"The distribution has {len(dist):,} rows and {name} has "
                    f"{size[0]:,}. After cross_val_predict_distribution, select the "
                    f"rows of {name} that it returned."
                )
        self._given = dist if dist.shape else dist._take(np.zeros(self.n_rows, np.intp))

    @classmethod
    def with_target(cls, model: Any, X: Any, y: Any) -> tuple["Predictions", Target]:
        """Return the predictions, and the checked y of the same rows."""
        check_row_order(X=X, y=required(y, "y", model))
        predictions = cls(model, X, y)
        return predictions, read_target(y, predictions.n_rows)

    def whole(self) -> Distribution:
        """Return the distributions of all rows."""
        return self._given or predict_distribution(self.model, self.X)

    def interval_function(self) -> Callable[..., tuple[Floats, Floats]] | None:
        """Return a bootstrap's ``confidence_interval`` at these rows; else None."""
        if self._given or not is_bootstrap(unwrap(self.model, keep_bootstrap=True)[1]):
            return None
        bootstrap, X = reach(self.model, self.X, keep_bootstrap=True)
        return partial(bootstrap.confidence_interval, X)

    def chunks(
        self, size: int = ROWS_PER_CHUNK
    ) -> Iterator[tuple[slice, Distribution]]:
        """Yield the position and the distributions of each piece."""
        if self._given:
            for rows, index in chunks(np.arange(self.n_rows), size):
                yield rows, self._given[index]
        else:
            for rows, some in chunks(self.X, size):
                yield rows, predict_distribution(self.model, some)

    def map(
        self, function: Callable[[Distribution, slice], Any], size: int = ROWS_PER_CHUNK
    ) -> Floats:
        """Apply ``function(dist, rows)`` chunk by chunk; its first axis is the rows."""
        for rows, dist in self.chunks(size):
            values = function(dist, rows)
            if not rows.start:
                shape = (self.n_rows, *values.shape[1:])
                remedy = "Ask for fewer rows or levels at a time."
                check_size(shape, "The result", remedy)
                out = np.empty(shape)
            out[rows] = values
        return out
