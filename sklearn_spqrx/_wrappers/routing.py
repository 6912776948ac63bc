"""How weights and groups reach the parts of a pipeline or search."""

import warnings
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from .unwrap import is_search


def _is_routed() -> bool:
    return get_config()["enable_metadata_routing"]


def asks_for(step: Any, name: str) -> bool:
    """Tell whether metadata routing is on, and hands this to the step's fit."""
    if not _is_routed():
        return False
    routing = get_routing_for_object(step)
    return any(routing.consumes(method, [name]) for method in ("fit", "fit_transform"))


def reaches(model: Any, final: Any, name: str) -> bool:
    """Tell whether `fit_with` hands this to the model's last step."""
    return model is final or not _is_routed() or asks_for(final, name)


def _keywords(estimator: Any, name: str) -> set[str]:
    """Return the keywords that take it to splitters and the last step, unrouted."""
    if is_search(estimator):
        inner = _keywords(estimator.estimator, name)
        if name == "groups":
            return inner | {name}
        if name not in inner:
            warnings.warn(
                "This search fits with sample_weight but scores its candidates "
                "unweighted, as it holds a Pipeline. To weight the scores too, call "
                "sklearn.set_config(enable_metadata_routing=True) and request the "
                "weights for fit and score.",
                stacklevel=2,
            )
        return inner
    if isinstance(estimator, Pipeline):
        step, last = estimator.steps[-1]
        return {f"{step}__{keyword}" for keyword in _keywords(last, name)}
    return {name}


def fit_with(model: Any, X: Any, y: Any, **metadata: Any) -> None:
    """Fit a model with the ``sample_weight`` and ``groups`` that are not None."""
    given = {name: value for name, value in metadata.items() if value is not None}
    if _is_routed():
        model.fit(X, y, **given)
        return
    model.fit(
        X, y, **{k: given[name] for name in given for k in _keywords(model, name)}
    )
    # Without routing, a search keeps the keyword "groups" for its splitter.
    kept = "groups" in given and is_search(model) and hasattr(model, "best_estimator_")
    if kept and "groups" in _keywords(model.estimator, "groups"):
        fit_with(model.best_estimator_, X, y, **given)
