"""Reading the nested dicts in which format 1 kept a fitted model."""

import math
from typing import Any

import numpy as np

from .._inputs.encoding import Encoding
from .._inputs.features import Feature, Scores, Standardised, Waves
from .._inputs.schema import Schema
from ..distributions._ramp import Blend
from .density import DensityModel, Family
from .network import Branch, Networks
from .outputs import Outputs
from .peaks import PeaksModel
from .scoring import Cauchy


def _encoding(scaling: dict[str, Any]) -> Encoding:
    pairs = zip(scaling["centre"].tolist(), scaling["slope"].tolist(), strict=True)
    features: list[Feature] = [
        Standardised(j, *pair, -6.0, 6.0) for j, pair in enumerate(pairs)
    ]
    schema = Schema(["number"] * len(features), {})
    for curve in scaling["curves"]:
        features[curve["column"]] = Scores(**curve)
    return Encoding(schema, features + [Waves(**own) for own in scaling["detail"]])


def _networks(network: dict[str, Any]) -> Networks:
    pairs = zip(network["columns"], network["layers"], strict=True)
    return Networks(network["activation"], [Branch(*pair) for pair in pairs])


def _density(state: dict[str, Any]) -> DensityModel:
    network, truncated = state["network"], state.get("truncated", False)
    scores, n_atoms = np.array(network["scores"], float), int(state["zero_mass"])
    n_outputs = sum(layers[-1].shape[-1] for layers in network["layers"])
    n_tails = n_outputs - len(scores) - 2 * network["structured"] - n_atoms
    low, high = network["xi_range"] or (-1.0, 1.0)
    family = Family(
        Outputs(scores, network["structured"], n_atoms, n_tails, (low, high)),
        state["knots"],
        Blend(**state["blend"]) if n_tails else None,
        state["transform"],
        [0.0] * n_atoms,
        Cauchy(*state["floor"]),
        truncated,
        (-math.inf, float(state["knots"][-1]) if truncated else math.inf),
    )
    return DensityModel(_encoding(state["scaling"]), _networks(network), family)


def _peaks(state: dict[str, Any]) -> PeaksModel:
    network = state["network"]
    low, high = network["excess"]["xi_range"]
    return PeaksModel(
        _encoding(state["scaling"]),
        _networks(network["threshold"]),
        _networks(network["excess"]),
        (low, high),
        unit=network["unit"],
        **{name: state[name] for name in ("p_a", "centre", "scale", "transform")},
    )


def migrate(attributes: dict[str, Any]) -> None:
    """Turn the attributes of a format 1 estimator into today's, in place."""
    if (state := attributes.pop("state_", None)) is None:
        return
    if "knots" in state:
        attributes.update(location_scale_=None, alpha_=attributes["alpha"])
    attributes["model_"] = (_density if "knots" in state else _peaks)(state)
