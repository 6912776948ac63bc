"""Seeing through pipelines, searches and other wrappers."""

from typing import Any

from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..distributions import Distribution


def is_search(model: Any) -> bool:
    """Tell whether this is a hyper-parameter search, fitted or not."""
    return hasattr(model, "refit") and hasattr(model, "estimator")


def is_bootstrap(model: Any) -> bool:
    """Tell whether this is a BootstrapRegressor."""
    return hasattr(model, "confidence_interval")


def unwrap(model: Any, keep_bootstrap: bool = False) -> tuple[list[Any], Any]:
    """Return the fitted transformers in front of a model, and the model itself."""
    if isinstance(model, FrozenEstimator):
        return unwrap(model.estimator, keep_bootstrap)
    if isinstance(model, Pipeline):
        front = [step for _, step in model.steps[:-1] if hasattr(step, "transform")]
        more, final = unwrap(model.steps[-1][1], keep_bootstrap)
        return front + more, final
    if is_search(model):
        check_is_fitted(model)
        if not hasattr(model, "best_estimator_"):
            raise ValueError("This search kept no model. Fit it with refit=True.")
        return unwrap(model.best_estimator_, keep_bootstrap)
    if is_bootstrap(model) and not keep_bootstrap:
        check_is_fitted(model)
        return unwrap(model.estimator_)
    if isinstance(model, TransformedTargetRegressor):
        raise TypeError(
            "TransformedTargetRegressor cannot transform a distribution, and its score "
            "is R². Use the estimator's own y_transform parameter instead."
        )
    if not hasattr(model, "predict_distribution"):
        raise TypeError(
            f"{type(model).__name__} predicts no distribution. Pass an estimator of "
            "sklearn_spqrx, or a Pipeline or fitted search that ends in one. To score "
            "another model, give the metrics its predictions as a SciPy distribution."
        )
    return [], model


def reach(model: Any, X: Any, keep_bootstrap: bool = False) -> tuple[Any, Any]:
    """Return the innermost model, and X as that model sees it."""
    front, final = unwrap(model, keep_bootstrap)
    for step in front:
        X = step.transform(X)
    return final, X


def predict_distribution(model: Any, X: Any) -> Distribution:
    """Return the conditional distributions of y for the rows of X.

    Parameters
    ----------
    model : fitted estimator
        An estimator of this package, or any nesting of pipelines and fitted searches
        that ends in one.
    X : array-like or frame of shape (n, p)
        Rows as ``model.predict`` takes them.

    Returns
    -------
    Distribution
        A batch of n, in the units of y.
    """
    final, X = reach(model, X)
    return final.predict_distribution(X)
