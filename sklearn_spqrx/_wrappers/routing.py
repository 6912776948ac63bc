"""How weights and groups reach the parts of a pipeline or search."""

import warnings
from copy import deepcopy
from typing import Any

import sklearn
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.metrics import get_scorer
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from .unwrap import is_search

# From this release on, a search hands the weights to its scorer without routing.
_SCORES_WEIGHTED = tuple(map(int, sklearn.__version__.split(".")[:2])) >= (1, 7)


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


def _ends_in_search(model: Any) -> bool:
    if isinstance(model, Pipeline):
        return _ends_in_search(model.steps[-1][1])
    return is_search(model)


def _weighted(scoring: Any) -> Any:
    """Return a search's ``scoring`` as scorers that request the weights."""
    if isinstance(scoring, list | tuple | set):
        scoring = {name: name for name in scoring}
    if isinstance(scoring, dict):
        return {name: _weighted(own) for name, own in scoring.items()}
    scorer = get_scorer(scoring) if isinstance(scoring, str) else deepcopy(scoring)
    if hasattr(scorer, "set_score_request"):
        return scorer.set_score_request(sample_weight=True)
    if scorer is not None:
        warnings.warn(
            "This search fits with sample_weight but scores its candidates unweighted, "
            "as its scoring is a plain function. Use a scorer of "
            "sklearn_spqrx.metrics, or scikit-learn 1.7 or later.",
            stacklevel=2,
        )
    return scorer


def _search_routed(search: Any, X: Any, y: Any, given: dict[str, Any]) -> None:
    """Run a search with routing on, and leave no requests in what it keeps."""
    estimator, scoring = search.estimator, search.scoring
    with config_context(enable_metadata_routing=True):
        asking = clone(estimator).set_fit_request(sample_weight=True)
        search.estimator = asking.set_score_request(sample_weight=True)
        search.scoring = _weighted(scoring)
        search.fit(X, y, **given)
    search.estimator, search.scoring = estimator, scoring
    if hasattr(search, "best_estimator_"):
        best = clone(search.best_params_, safe=False)
        search.best_estimator_ = clone(estimator).set_params(**best)
        fit_with(search.best_estimator_, X, y, **given)


def fit_with(model: Any, X: Any, y: Any, **metadata: Any) -> None:
    """Fit a model with the ``sample_weight`` and ``groups`` that are not None."""
    given = {name: value for name, value in metadata.items() if value is not None}
    if _is_routed() or not given:
        model.fit(X, y, **given)
        return
    if isinstance(model, Pipeline) and _ends_in_search(model):
        if len(front := model[:-1]):
            X = front.fit_transform(X, y)
            model.steps[:-1] = front.steps  # a pipeline with a cache fits clones
        fit_with(model[-1], X, y, **given)
        return
    weighted_search = is_search(model) and "sample_weight" in given
    direct = weighted_search and hasattr(model.estimator, "set_fit_request")
    if direct and not _SCORES_WEIGHTED:
        _search_routed(model, X, y, given)
        return
    model.fit(
        X, y, **{k: given[name] for name in given for k in _keywords(model, name)}
    )
    # Without routing, a search keeps the keyword "groups" for its splitter.
    kept = "groups" in given and is_search(model) and hasattr(model, "best_estimator_")
    if kept and (
        "groups" in _keywords(model.estimator, "groups")
        or _ends_in_search(model.estimator)
    ):
        fit_with(model.best_estimator_, X, y, **given)
