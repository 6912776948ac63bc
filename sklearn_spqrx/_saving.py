"""The versioned state that pickle, joblib and skops store for an estimator."""

import inspect
from typing import Any

from sklearn.base import BaseEstimator

# Raise this when the meaning of any fitted attribute changes, migrate the older
# states in `__setstate__`, and add models of the new format to tests/saved_models.
FORMAT_VERSION = 1


class SavedEstimator(BaseEstimator):
    """An estimator whose saved state carries a format version."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "format_version": FORMAT_VERSION}
        if type(state.get("device")).__module__ == "torch":
            state["device"] = str(state["device"])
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
        # A parameter that is younger than the saved model takes its default.
        for name, parameter in inspect.signature(type(self)).parameters.items():
            if parameter.default is not parameter.empty:
                state.setdefault(name, parameter.default)
        self.__dict__.update(state)

    def _forget(self) -> None:
        """Drop every fitted attribute."""
        for name in [name for name in vars(self) if name.endswith("_")]:
            delattr(self, name)
