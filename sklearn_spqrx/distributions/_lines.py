"""The rows of a portfolio with their frequencies, for its total and its maximum."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Distribution, _values
from ._numerics import Floats, Mask


def require(valid: Mask, values: Floats, rule: str) -> None:
    """Raise ValueError with the rule and the first value that breaks it."""
    if not valid.all():
        raise ValueError(f"{rule}; got {values[~valid][0]}.")


def read_lines(dist: Distribution, frequency: ArrayLike, **terms: ArrayLike) -> Any:
    """Return each line's row of ``dist``, its frequency, and its other terms."""
    given = {"frequency": frequency, **terms}
    arrays = {name: _values(value, name) for name, value in given.items()}
    shapes = {name: array.shape for name, array in arrays.items()}
    vectors = {dist.shape, *shapes.values()} - {(), (1,)}
    if len(vectors) > 1 or any(len(shape) > 1 for shape in vectors):
        raise ValueError(
            f"Each argument must be a number or one value per row; got the shapes "
            f"{shapes} for a distribution of shape {dist.shape}."
        )
    lines = np.broadcast_arrays(np.arange(math.prod(dist.shape)), *arrays.values())
    require(
        np.isfinite(lines[1]) & (lines[1] >= 0),
        lines[1],
        "frequency, the expected number of claims, must be finite and from 0 up",
    )
    return lines
