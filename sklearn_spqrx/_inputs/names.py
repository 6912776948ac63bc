"""The columns of a table against those of the fit, by scikit-learn's conventions.

scikit-learn's own check knows neither every frame nor NumPy strings as labels.
"""

import warnings
from typing import Any

import numpy as np

from .tables import frame_labels


def _names(X: Any) -> list[str] | None:
    labels = frame_labels(X)
    return labels if labels and all(isinstance(x, str) for x in labels) else None


def note_columns(estimator: Any, X: Any) -> None:
    """Set ``n_features_in_``, and ``feature_names_in_`` if X has names."""
    estimator.n_features_in_ = X.shape[1]
    if names := _names(X):
        estimator.feature_names_in_ = np.array(names, dtype=object)


def check_columns(estimator: Any, X: Any) -> None:
    """Refuse a table whose columns are not those of the fit."""
    owner, names = type(estimator).__name__, _names(X)
    fitted = list(getattr(estimator, "feature_names_in_", []))
    if names and not fitted:
        message = f"X has feature names, but {owner} was fitted without feature names"
        warnings.warn(message, stacklevel=4)
    elif fitted and not names:
        message = f"X does not have valid feature names, but {owner} was fitted with"
        warnings.warn(f"{message} feature names", stacklevel=4)
    elif names and names != fitted:
        lines = ["The feature names should match those that were passed during fit."]
        for heading, odd in (
            ("unseen at fit time", set(names) - set(fitted)),
            ("seen at fit time, yet now missing", set(fitted) - set(names)),
        ):
            if odd:
                lines.append(f"Feature names {heading}:")
                lines += [f"- {name}" for name in sorted(odd)[:10]]
        if len(lines) == 1:
            lines.append("Feature names must be in the same order as they were in fit.")
        raise ValueError("\n".join(lines) + "\n")
    if X.shape[1] != estimator.n_features_in_:
        raise ValueError(
            f"X has {X.shape[1]} features, but {owner} is expecting "
            f"{estimator.n_features_in_} features as input."
        )
