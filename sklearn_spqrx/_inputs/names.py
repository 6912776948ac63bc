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


def _spelt(label: Any) -> str:
    if isinstance(label, tuple):
        return f"({', '.join(map(_spelt, label))})"
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def spelt_labels(X: Any) -> list[str]:
    """Return a frame's labels of any type as text; an array has none."""
    return [_spelt(label) for label in frame_labels(X) or []]


def _mismatch(names: list[str], fitted: list[str]) -> ValueError:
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
    return ValueError("\n".join(lines) + "\n")


def note_columns(estimator: Any, X: Any) -> None:
    """Set ``n_features_in_``, and ``feature_names_in_`` if X has names."""
    estimator.n_features_in_ = X.shape[1]
    if names := _names(X):
        estimator.feature_names_in_ = np.array(names, dtype=object)


def check_columns(estimator: Any, X: Any, fitted_labels: list[str]) -> None:
    """Refuse a table whose columns are not those of the fit; see `spelt_labels`."""
    owner, named = type(estimator).__name__, bool(_names(X))
    fitted_names = list(getattr(estimator, "feature_names_in_", []))
    labels, fitted = spelt_labels(X), fitted_names or fitted_labels
    differ = bool(labels and fitted and labels != fitted)
    if differ and sorted(labels) == sorted(fitted):
        raise _mismatch(labels, fitted)
    if named and not fitted_names:
        message = f"X has feature names, but {owner} was fitted without feature names"
        warnings.warn(message, stacklevel=4)
    # A frame that was made from an array has positions for labels.
    elif (fitted_names and not named) or (
        differ and frame_labels(X) == list(range(X.shape[1]))
    ):
        message = f"X does not have valid feature names, but {owner} was fitted with"
        warnings.warn(f"{message} feature names", stacklevel=4)
    elif differ:
        raise _mismatch(labels, fitted)
    if X.shape[1] != estimator.n_features_in_:
        raise ValueError(
            f"X has {X.shape[1]} features, but {owner} is expecting "
            f"{estimator.n_features_in_} features as input."
        )
