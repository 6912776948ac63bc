"""From the networks' raw outputs to the parameters of a distribution."""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy import special
from torch import Tensor

from ..distributions._numerics import Floats

# Added to every spline weight, so that no value inside the support is impossible.
WEIGHT_FLOOR = 1e-9


class Parameters(NamedTuple):
    """Spline logits (E, B, K), the atom's logit (E, B, 0 or 1) and xi (E, B, tails)."""

    logits: Tensor
    zero: Tensor
    xi: Tensor


def xi_from_raw(raw: Tensor, xi_range: tuple[float, float]) -> Tensor:
    """Squash an output into the range: logistic (a scaled tanh), or exponential."""
    low, high = xi_range
    if math.isinf(high):
        return low + raw.clamp(max=3.0).exp()
    return low + (high - low) * raw.sigmoid()


def raw_from_xi(xi: Floats, xi_range: tuple[float, float]) -> Floats:
    """Invert `xi_from_raw`."""
    low, high = xi_range
    if math.isinf(high):
        return np.log(xi - low)
    return special.logit((xi - low) / (high - low))


def spline_weights(logits: Tensor) -> Tensor:
    """Return the softmax, with the floor."""
    return (logits.softmax(-1) + WEIGHT_FLOOR) / (1 + logits.shape[-1] * WEIGHT_FLOOR)


def decode(
    raw: Tensor,
    scores: Tensor,
    structured: bool,
    zero_mass: bool,
    xi_range: tuple[float, float] | None,
) -> Parameters:
    """Split outputs into K logits, location and scale, the atom, and the shapes.

    ``scores`` (E, 1, K) places each basis function on the normal scale of the
    marginal distribution of y. A structured network adds a Gaussian bump there, so
    one output moves the density and one narrows it, while the knots stay fixed.
    """
    sizes = [scores.shape[-1], int(structured), int(structured), int(zero_mass)]
    logits, location, sharpness, zero, xi = raw.split_with_sizes(
        [*sizes, raw.shape[-1] - sum(sizes)], dim=-1
    )
    if structured:
        distance = (scores - location) * sharpness.clamp(max=8.0).exp()
        logits = torch.addcmul(logits, distance, distance, value=-0.5)
    return Parameters(logits, zero, xi_from_raw(xi, xi_range) if xi_range else xi)
