"""From an estimator's parameters to checked settings, with "auto" resolved."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from .._inputs.checks import check_choice, check_integer, check_real, is_auto
from .._inputs.dataset import Dataset
from .._inputs.tables import find_column
from .._model.network import ACTIVATIONS
from .._training.settings import FINISHING, RECIPES, Options
from ..distributions._limits import MAX_K, MAX_PARAMETERS, MAX_WIDTH, check_size

# The regularisation path of "auto": alpha, n_h, and a factor on the patience.
_PATH = ((1.0, 24, 1), (0.2, 32, 2), (0.015, 96, 3))
_LEARNING_RATE = 0.015
# A threshold keeps clear of the lower end of y, and leaves rows above it.
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.25, 0.9999


def _resolve(value: Any, automatic: Any) -> Any:
    return automatic if is_auto(value) else value


def basis_size(K: Any, n_rows: int) -> int:
    """Return the number of basis functions."""
    automatic = int(np.clip(round(5 * n_rows**0.28), 8, 48))
    return check_integer("K", _resolve(K, automatic), 3, MAX_K)


def blend_levels(p_a: Any, p_b: Any, least: float = 0.0) -> list[tuple[Any, Any]]:
    """Return p_a and p_b as given; or their lowest, from ``least`` up, and highest."""
    highest = _HIGHEST_LEVEL
    if isinstance(p_b, Real):
        highest = check_real("p_b", p_b, 0, 1) ** 3
        highest = max(highest, least) if float(p_b) > least else highest
    starts = sorted({min(max(_LOWEST_LEVEL, least), highest), highest})
    if not is_auto(p_a):
        starts = [check_real("p_a", p_a, 0, 1)]
    return [(start, _resolve(p_b, round(1 - (1 - start) / 5, 15))) for start in starts]


def check_xi_range(xi_range: Any) -> tuple[float, float]:
    """Return the bounds of xi. Below -1 the likelihood is unbounded."""
    if isinstance(xi_range, tuple | list | np.ndarray) and len(xi_range) == 2:
        low, high = xi_range[0], math.inf if xi_range[1] is None else xi_range[1]
        if isinstance(low, Real) and isinstance(high, Real):
            bounds = float(low), float(high)
            if -1 <= bounds[0] <= bounds[1] and bounds[0] < math.inf:
                return bounds
    raise ValueError(
        "xi_range must be (low, high) with -1 <= low <= high, where high may be "
        f"inf; got {xi_range!r}."
    )


def training_options(
    params: dict[str, Any],
    shape: tuple[int, int],
    n_outputs: int,
    n_networks: int,
    position: int = 0,
) -> Options:
    """Return the settings for data of this shape; ``n_networks`` stands for "auto"."""
    from .._training.isolation import check_device

    (n_rows, n_features), (alpha, n_h, patient) = shape, _PATH[position]

    def integer(name: str, high: float = math.inf, automatic: Any = "auto") -> int:
        return check_integer(name, _resolve(params[name], automatic), 1, high)

    def rate(automatic: float) -> float:
        given = _resolve(params["learning_rate"], automatic)
        return check_real("learning_rate", given, 0)

    # Batches grow with the data, and patience shrinks as an epoch gets more steps.
    published = params.get("recipe") == "published"
    batch_size = 500 if published else min(round(3 * n_rows**0.5), 2000)
    batch_size = integer("batch_size", automatic=batch_size)
    steps = max(0.8 * n_rows / batch_size, 1)
    patience = 20 if published else int(np.clip(36 / steps**0.5, 2, 25))
    patience *= patient
    # Patience is for plateaus. Networks that overfit get a third, or three epochs.
    shorter = patience if published else max(-(-patience // 3), min(patience, 3))
    options = Options(
        n_rows=n_rows,
        n_networks=integer("n_networks", 1000, n_networks),
        n_h=integer("n_h", MAX_WIDTH, n_h),
        n_layers=integer("n_layers", 100),
        activation=check_choice("activation", params["activation"], ACTIVATIONS),
        recipe=RECIPES[check_choice("recipe", params.get("recipe", "tuned"), RECIPES)],
        alpha=check_real("alpha", _resolve(params["alpha"], alpha), 0, closed=True),
        learning_rate=rate(_LEARNING_RATE),
        finishing_rate=rate(_LEARNING_RATE / FINISHING),
        batch_size=batch_size,
        max_epochs=integer("max_epochs"),
        patience=integer("patience", automatic=patience),
        patience_if_overfitting=integer("patience", automatic=shorter),
        validation_fraction=check_real(
            "validation_fraction", params["validation_fraction"], 0, 1
        ),
        device=check_device(params["device"]),
        n_jobs=effective_n_jobs(params.get("n_jobs") or 1),
        watch=params.get("watch"),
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


def check_periods(periods: Any, data: Dataset) -> dict[int, float]:
    """Return the period of each column that ``periodic_features`` names."""
    if periods is None:
        return {}
    if not isinstance(periods, Mapping):
        raise ValueError(
            "periodic_features must be None or a dict from columns to their periods, "
            f"such as {{'bearing': 360}}; got {periods!r}."
        )
    found = {}
    for name, period in periods.items():
        j = find_column(data.labels, name, "periodic_features")
        if j in data.schema.levels or j == data.exposure_column:
            raise ValueError(
                f"periodic_features names {name!r}, which is a category or the "
                "exposure. Give the column as plain numbers, or leave it out."
            )
        found[j] = check_real(f"The period of {name!r} in periodic_features", period, 0)
    return found


def pretraining(params: dict[str, Any]) -> dict[str, int]:
    """Return how the authors' code pretrains, for the settings left on "auto"."""
    own = {"batch_size": 32, "patience": 5} if params["recipe"] == "published" else {}
    return {name: value for name, value in own.items() if is_auto(params[name])}


def regularisation_path(
    params: dict[str, Any], shape: tuple[int, int], n_outputs: int, n_networks: int
) -> list[Options]:
    """Return the settings that a fit may try; one, unless alpha is "auto"."""
    is_free = is_auto(params["alpha"]) and params["recipe"] != "published"
    return [
        training_options(params, shape, n_outputs, n_networks, position)
        for position in range(len(_PATH) if is_free else 1)
    ]
