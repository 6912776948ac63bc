"""From an estimator's parameters to checked settings, with "auto" resolved."""

import math
from numbers import Real
from typing import Any

import numpy as np
import torch

from .._checks import check_choice, check_integer, check_real
from .._limits import MAX_K, MAX_PARAMETERS, MAX_WIDTH, check_size
from .._training.network import ACTIVATIONS
from .._training.settings import RECIPES, Options


def _resolve(value: Any, automatic: Any) -> Any:
    return automatic if isinstance(value, str) and value == "auto" else value


def basis_size(K: Any, n_rows: int) -> int:
    """Return the number of basis functions."""
    automatic = int(np.clip(round(5 * n_rows**0.28), 8, 48))
    return check_integer("K", _resolve(K, automatic), 3, MAX_K)


def blend_levels(p_a: Any, p_b: Any, n_rows: int) -> tuple[Any, Any]:
    """Return p_a and p_b. With few rows, xi needs a blend that starts low."""
    start = float(np.clip(1 - 0.45 * (1000 / n_rows) ** 0.12, 0.55, 0.9))
    if isinstance(p_b, Real):
        start = min(start, check_real("p_b", p_b, 0, 1) ** 3)
    p_a = check_real("p_a", _resolve(p_a, start), 0, 1)
    return p_a, _resolve(p_b, 1 - (1 - p_a) / 5)


def check_xi_range(xi_range: Any) -> tuple[float, float]:
    """Return the bounds of xi. Below -1 the likelihood is unbounded."""
    if isinstance(xi_range, tuple | list | np.ndarray) and len(xi_range) == 2:
        low, high = xi_range[0], math.inf if xi_range[1] is None else xi_range[1]
        if isinstance(low, Real) and isinstance(high, Real):
            bounds = float(low), float(high)
            if -1 <= bounds[0] < bounds[1]:
                return bounds
    raise ValueError(
        "xi_range must be (low, high) with -1 <= low < high, where high may be inf; "
        f"got {xi_range!r}."
    )


def _check_device(device: Any) -> str:
    try:
        torch.empty(0, device=device)
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise ValueError(
            f"device={device!r} is not available ({error}). Use device='cpu'."
        ) from None
    return str(torch.device(device or "cpu"))


def training_options(
    params: dict[str, Any], shape: tuple[int, int], n_outputs: int, n_networks: int
) -> Options:
    """Return the settings for data of this shape; ``n_networks`` stands for "auto"."""
    n_rows, n_features = shape

    def integer(name: str, high: float = math.inf, automatic: Any = "auto") -> int:
        return check_integer(name, _resolve(params[name], automatic), 1, high)

    # Batches grow with the data, and patience shrinks as an epoch gets more steps.
    batch_size = integer("batch_size", automatic=min(round(3 * n_rows**0.5), 2048))
    steps = max(0.8 * n_rows / batch_size, 1)
    options = Options(
        n_rows=n_rows,
        n_networks=integer("n_networks", 1000, n_networks),
        n_h=integer("n_h", MAX_WIDTH),
        n_layers=integer("n_layers", 100),
        activation=check_choice("activation", params["activation"], ACTIVATIONS),
        recipe=RECIPES[check_choice("recipe", params.get("recipe", "tuned"), RECIPES)],
        alpha=check_real("alpha", params["alpha"], 0, closed=True),
        learning_rate=check_real("learning_rate", params["learning_rate"], 0),
        batch_size=batch_size,
        max_epochs=integer("max_epochs"),
        patience=integer("patience", automatic=int(np.clip(36 / steps**0.5, 2, 25))),
        validation_fraction=check_real(
            "validation_fraction", params["validation_fraction"], 0, 1
        ),
        device=_check_device(params["device"]),
        verbose=bool(params["verbose"]),
    )
    across = n_features + (options.n_layers - 1) * options.n_h + n_outputs
    check_size(
        (options.n_networks, options.n_h, across),
        "The networks",
        "Lower n_h, n_layers, K or n_networks.",
        MAX_PARAMETERS,
    )
    check_size(
        (options.n_networks, min(batch_size, n_rows), across + options.n_h),
        "One batch",
        "Lower batch_size, n_h, K or n_networks.",
    )
    return options
