"""The log link: between a height above the origin and the log of y's own height.

Growth is exponential at most once. So if y is modelled on a log scale, the link is
still that of y, and the height on the model's scale is a ``softplus`` of its log.
"""

from typing import Any

import numpy as np
from scipy import special

from ..distributions._numerics import Floats


def log_of_height(height: Any, softplus: bool) -> Any:
    with np.errstate(divide="ignore"):
        return height + np.log(-np.expm1(-height)) if softplus else np.log(height)


def height_and_slope(log: Floats, softplus: bool) -> tuple[Floats, Floats]:
    """Return the inverse of `log_of_height`, and its derivative."""
    if softplus:
        return np.logaddexp(0.0, log), special.expit(log)
    height = np.exp(log)
    return height, height
