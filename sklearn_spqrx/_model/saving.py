"""The versioned plain data that pickle, joblib and skops store for an estimator."""

import inspect
import re
from dataclasses import fields
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator
from sklearn.utils import Bunch

from .._inputs import encoding, features, folds, schema
from ..distributions._ramp import Blend
from . import (
    additive,
    choices,
    density,
    effects,
    format_1,
    format_3,
    location_scale,
    monotone,
    network,
    outputs,
    peaks,
    scoring,
    trend,
)

# The names of the records below and of their fields are the format. When one changes,
# raise this, migrate the older states, and add new models to tests/saved_models.
FORMAT_VERSION = 4

_RECORDS: dict[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Bunch, Blend, schema.Schema, encoding.Encoding, scoring.Cauchy),
        *(features.Standardised, features.Scores, features.Waves, features.Gap),
        *(features.Cycle, features.Indicators, features.Effects, features.Rank),
        *(monotone.Ramp, monotone.Monotone),
        *(network.Pieces, network.Branch, network.Networks, outputs.Outputs),
        *(
            location_scale.Window,
            location_scale.Summary,
            location_scale.Ceiling,
            location_scale.Link,
        ),
        *(location_scale.LocationScale, network.Stacked, folds.TimeBlocks),
        *(additive.Spline, additive.Surface, additive.LevelEffects, additive.Predictor),
        *(choices.Step, choices.TailEvidence, choices.Choices, format_3.Squares),
        *(density.Family, density.DensityModel, peaks.PeaksModel, trend.Trend),
        *(effects.Effect, effects.NetworkGain, effects.AdditiveEffects),
    )
}
_RECORDS["Placement"] = format_3.LinearLocationScale
_NAMES = {kind: name for name, kind in _RECORDS.items()}
_RECORDS["Runs"] = folds.TimeBlocks  # its name in format 3
_HOLD_RECORDS = ("model_", "validation_", "_effects_")


def to_plain(value: Any) -> Any:
    """Turn records into dicts that name their kind, at any depth."""
    if type(value) in _NAMES:
        names = value if isinstance(value, Bunch) else [f.name for f in fields(value)]
        found = {name: to_plain(getattr(value, name)) for name in names}
        return {"record": _NAMES[type(value)], **found}
    if isinstance(value, list | tuple):
        return type(value)(map(to_plain, value))
    return value.item() if isinstance(value, np.generic) else value


def from_plain(value: Any) -> Any:
    """Invert `to_plain`."""
    if isinstance(value, dict) and "record" in value:
        found = {name: from_plain(own) for name, own in value.items()}
        return _RECORDS[found.pop("record")](**found)
    if isinstance(value, list | tuple):
        return type(value)(map(from_plain, value))
    return value


def _plain_parameter(name: str, value: Any) -> Any:
    """Return a parameter that needs no other library to be loaded."""
    library = type(value).__module__.partition(".")[0]
    if library == "torch" and name == "device":
        return str(value)
    if library not in ("pandas", "polars", "pyarrow") or np.ndim(value) != 1:
        return value
    labels, items = list(getattr(value, "keys", list)()), np.asarray(value).tolist()
    if name == "monotonic_cst" and any(isinstance(label, str) for label in labels):
        return dict(zip(labels, items, strict=True))
    return items


class SavedEstimator(BaseEstimator):
    """An estimator whose saved state is plain, and carries a format version."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "format_version": FORMAT_VERSION}
        for name in state.keys() & inspect.signature(type(self)).parameters:
            state[name] = _plain_parameter(name, state[name])
        # scikit-learn's record points to the estimator that this one was cloned from.
        if state.pop("_metadata_request", None) is not None:
            state["metadata_requests"] = self._requests()
        if "model_" in state and "callbacks" in state:  # workers need an unfitted one's
            state["callbacks"] = None
        state.update(
            {key: to_plain(state[key]) for key in state.keys() & _HOLD_RECORDS}
        )
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("format_version", None)
        if version not in range(1, FORMAT_VERSION + 1):
            raise ValueError(
                f"This {type(self).__name__} was saved in format {version}, and this "
                f"release of sklearn_spqrx reads formats up to {FORMAT_VERSION}. "
                "Upgrade sklearn_spqrx to open models from a newer release."
            )
        if version in (2, 3) and "model_" in state:
            state["model_"] = dict(state["model_"])
            format_3.migrate(state["model_"])
        for key in state.keys() & _HOLD_RECORDS:
            state[key] = from_plain(state[key])
        if version == 1:
            format_1.migrate(state)
        if "validation_" in state:  # format 2 did not note whether groups were given
            state["validation_"].setdefault("held_out", None)
        # A parameter that is younger than the saved model takes its default.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                state.setdefault(name, parameter.default)
        requests = state.pop("metadata_requests", {})
        self.__dict__.update(state)
        with config_context(enable_metadata_routing=bool(requests) or None):
            for method, asked in requests.items():
                getattr(self, f"set_{method}_request")(**asked)

    def _requests(self) -> dict[str, dict[str, Any]]:
        """Return the arguments of ``set_fit_request`` and its like, by method."""
        routing = self.get_metadata_routing()
        methods = re.findall(r"\bset_(\w+)_request\b", " ".join(dir(type(self))))
        return {method: dict(getattr(routing, method).requests) for method in methods}

    def _forget(self) -> None:
        """Drop every fitted attribute."""
        for name in [x for x in vars(self) if x.endswith("_")]:
            delattr(self, name)
