"""The mean loss of any fitted model, which `metrics` and `QuantileView` share."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import check_quantiles, check_weights
from .._inputs.target import exact_values, read_target
from .._inputs.vectors import check_row_order
from ..distributions import Distribution
from ..distributions._numerics import Floats
from .predictions import Predictions, required

Loss = Callable[[Distribution, Floats], Floats]

ROWS_PER_PASS = 1024  # a loss may integrate over some hundred points in each row


def exact_and_weights(
    X: Any, y: Any, sample_weight: Any, n_rows: int
) -> tuple[Floats, Floats]:
    """Return the checked y and weights of a loss that takes no censored rows."""
    check_row_order(X=X, y=y, sample_weight=sample_weight)
    values = exact_values(read_target(y, n_rows), "This loss")
    return values, check_weights(sample_weight, n_rows)


def weighted_mean(losses: Floats, weight: Floats) -> Any:
    """Average over the first axis. A row without weight may have an infinite loss."""
    return weight[weight > 0] @ losses[weight > 0] / weight.sum()


def mean_loss(model: Any, X: Any, y: Any, sample_weight: Any, loss: Loss) -> Any:
    """Average a loss whose last axis is the rows."""
    predictions = Predictions(model, X, required(y, "y", model))
    y, weight = exact_and_weights(X, y, sample_weight, predictions.n_rows)
    total: Any = 0.0
    for rows, dist in predictions.chunks(ROWS_PER_PASS):
        total += np.where(weight[rows] > 0, loss(dist, y[rows]), 0.0) @ weight[rows]
    return total / weight.sum()


def pinball(quantiles: ArrayLike) -> Loss:
    """Return the pinball loss at these levels, as a function for `mean_loss`."""
    levels = check_quantiles(quantiles)[..., None]

    def loss(dist: Distribution, y: Floats) -> Floats:
        error = y - dist.ppf(levels)
        slope = levels - (error < 0)
        return slope * np.where(slope == 0, 0.0, error)  # an end may be infinite

    return loss
