"""The outputs for the tail's shape xi, and where they start."""

import numpy as np

from .._model.outputs import XiRange, raw_from_xi
from .network import Head
from .settings import Recipe

TYPICAL_XI = 0.1
_NARROW = 0.02
_GAIN = 0.12  # xi learns slowly: its gradient is the noisiest


def xi_start(xi_range: XiRange) -> float:
    """Return the xi at which training starts."""
    low, high = xi_range
    margin = min(high - low, 1.0) / 5
    return float(np.clip(TYPICAL_XI, low + margin, high - margin))


def xi_head(recipe: Recipe, xi_range: XiRange, n_tails: int, pace: float) -> Head:
    """Return xi's outputs. Their gain makes the priors mean the same in any range."""
    xi, (low, high) = xi_start(xi_range), xi_range
    # In a narrow range that would make the raw output swing without bound.
    stretch = 1 / max(xi - low, _NARROW) + 1 / max(high - xi, _NARROW)
    gain = pace * _GAIN * stretch if recipe.structured else 1.0
    start = raw_from_xi(xi, xi_range)
    return Head(gain * np.eye(n_tails), start, recipe.xi_decay, recipe.xi_prior)
