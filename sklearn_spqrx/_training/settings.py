"""What the estimators hand to training, and what they get back."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats
from ..distributions._weight import Blend


@dataclass(frozen=True)
class Recipe:
    """The choices that have no parameter of their own.

    Penalties are log-priors: they are divided by the number of training rows.
    """

    structured: bool  # smooth outputs, a learned location and scale, a levelled xi
    min_gain: float = 1e-4  # that resets the patience; absolute, as a loss has no zero
    window: float = 0.0  # average the weights over the last 1 / window of the run
    decay: float = 0.0  # Gaussian prior on hidden weights
    input_group: float = 0.0  # Laplace prior on the norm of each input's weights
    output_decay: float = 0.0  # Gaussian prior on the weights of the outputs but xi
    bias_decay: float = 0.0  # ... on the spline's departure from the marginal fit
    xi_decay: float = 0.0  # ... on the weights of xi, which pulls xi(x) to a constant
    xi_prior: float = 0.0  # ... on that constant


RECIPES = {
    "tuned": Recipe(
        structured=True,
        min_gain=1e-3,
        window=3.0,
        decay=1.0,
        input_group=20.0,
        output_decay=3.0,
        bias_decay=3.0,
        xi_decay=2.0,
        xi_prior=1.0,
    ),
    "published": Recipe(structured=False),
}


@dataclass(frozen=True)
class Options:
    """The network and its schedule, with every "auto" resolved."""

    n_rows: int
    n_networks: int
    n_h: int
    n_layers: int
    activation: str
    recipe: Recipe
    alpha: float
    learning_rate: float
    batch_size: int
    max_epochs: int
    patience: int
    validation_fraction: float
    device: Any
    verbose: bool


@dataclass(frozen=True)
class Tail:
    """The GP side of SPQRx."""

    blend: Blend
    xi_range: tuple[float, float]
    xi_l1: float
    validity_penalty: float
    pretrain: bool = False
    n_tails: int = 1
    columns: tuple[int, ...] | None = None  # those of xi's own network, if it has one
    truncated: bool = False  # at the last knot


@dataclass
class Sample:
    """The rows of one model. Weights are positive, with mean 1."""

    X: NDArray[np.float32]
    y: Floats
    weight: Floats
    seed: int


@dataclass
class SplineSample(Sample):
    """A sample with its basis. Rows at the atom have y = -inf."""

    knots: Floats
    marginal: Floats  # the spline weights that ignore X


@dataclass
class Trained:
    """One model's networks as plain arrays, and how their training went."""

    network: dict[str, Any]
    history: list[dict[str, Any]]
    converged: bool
    diverged: bool
