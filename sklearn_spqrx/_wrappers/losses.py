"""The mean loss of any fitted model, which `metrics` and `QuantileView` share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import check_quantiles, check_weights
from .._inputs.tables import as_table, chunks
from .._inputs.target import exact_values, read_target
from .._inputs.vectors import check_row_order
from ..distributions import Distribution
from ..distributions._numerics import Floats
from .unwrap import predict_distribution

Loss = Callable[[Distribution, Floats], Floats]

_ROWS_PER_PASS = 1024


def mean_loss(model: Any, X: Any, y: ArrayLike, sample_weight: Any, loss: Loss) -> Any:
    """Average a loss whose last axis is the rows."""
    check_row_order(X=X, y=y, sample_weight=sample_weight)
    X = as_table(X)
    y = exact_values(read_target(y, X.shape[0]), "This loss")
    weight = check_weights(sample_weight, X.shape[0])
    total: Any = 0.0
    for rows, some in chunks(X, _ROWS_PER_PASS):
        values = loss(predict_distribution(model, some), y[rows])
        total += np.where(weight[rows] > 0, values, 0.0) @ weight[rows]
    return total / weight.sum()


def pinball(quantiles: ArrayLike) -> Loss:
    """Return the pinball loss at these levels, as a function for `mean_loss`."""
    levels = check_quantiles(quantiles)[..., None]

    def loss(dist: Distribution, y: Floats) -> Floats:
        error = y - dist.ppf(levels)
        slope = levels - (error < 0)
        return slope * np.where(slope == 0, 0.0, error)  # an end may be infinite

    return loss
