"""Each row's distribution from a fit that has not seen it."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, check_cv
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.parallel import Parallel, delayed

from .._inputs.checks import check_jobs
from .._inputs.tables import as_table, take_rows
from .._inputs.target import read_target
from .._inputs.vectors import as_array, check_row_order
from ..distributions import Distribution
from ..distributions._joined import Joined
from ..distributions._numerics import Floats, Rows
from .routing import _keywords, fit_with
from .unwrap import predict_distribution


def _splits(cv: Any, X: Any, y: Floats, groups: Any) -> Any:
    """Return the splits. A number of folds keeps each group whole."""
    if groups is None:
        return check_cv(cv).split(X, y, None)
    if cv is None or isinstance(cv, Integral):
        cv = GroupKFold(5 if cv is None else cv)
    labels = as_array(groups, "groups")
    if labels.shape[1:] in ((), (1,)):
        return check_cv(cv).split(X, y, labels.ravel())
    if get_routing_for_object(cv).consumes("split", ["groups"]):
        raise ValueError(
            f"groups has shape {labels.shape}, and these folds can hold out the groups "
            "of one column only. Pass the splits as cv, such as "
            "cv=GroupKFold().split(X, groups=site)."
        )
    return check_cv(cv).split(X, y, labels)


def _fit_and_predict(
    model: Any, X: Any, y: Any, params: dict[str, Any], train: Rows, test: Rows
) -> Distribution:
    """Fit to the training rows, with their part of each parameter that has all rows."""
    params = {
        name: take_rows(as_array(value, name), train)
        if np.shape(value)[:1] == (len(y),)
        else value
        for name, value in params.items()
    }
    if any("__" in name for name in params):  # the user addresses a pipeline's steps
        params = {
            keyword: value
            for name, value in params.items()
            for keyword in ([name] if "__" in name else _keywords(model, name))
        }
        model.fit(take_rows(X, train), y[train], **params)
    else:
        fit_with(model, take_rows(X, train), y[train], **params)
    return predict_distribution(model, take_rows(X, test))


def cross_val_predict_distribution(
    estimator: Any,
    X: Any,
    y: ArrayLike,
    *,
    groups: ArrayLike | None = None,
    cv: Any = None,
    n_jobs: int | None = None,
    params: Mapping[str, Any] | None = None,
) -> tuple[Distribution, Rows]:
    """Fit a clone to each split, and return the held-out rows' distributions as one.

    Parameters
    ----------
    estimator : estimator
        An estimator of this package, or a pipeline or search that ends in one.
    X : array-like, frame or sparse matrix of shape (n, p)
        The rows.
    y : array-like of shape (n,)
        The response, or a `censored_target`.
    groups : array-like of shape (n,) or (n, 2), optional
        Labels of rows that belong together. They reach the splitter and each fit. No
        splitter by group takes two crossed columns, so pass its splits as ``cv``.
    cv : int, splitter or iterable of splits, default=5
        A number stands for `KFold` without shuffling, or with ``groups`` for
        `GroupKFold`. Any splitter serves, such as `TimeSeriesSplit` for a backtest.
    n_jobs : int, optional
        Number of joblib workers. The result does not depend on it.
    params : dict, optional
        Further arguments of ``fit``, such as ``{"sample_weight": weights}``.

    Returns
    -------
    distribution : Distribution
        One row for each held-out row. The metrics take it in place of a model and X.
    rows : ndarray of int
        Their positions in X, in ascending order. A row that no split holds out is
        missing, and one that several do is repeated, in the order of the splits.
    """
    check_jobs(n_jobs)
    given = {"groups": groups, **(params or {})}
    if groups is not None and given["groups"] is not groups:
        raise ValueError("groups is given twice. Leave it out of params.")
    given = {name: value for name, value in given.items() if value is not None}
    check_row_order(X=X, y=y, **given)
    X, groups = as_table(X), given.get("groups")
    target, positions = read_target(y, X.shape[0]), np.arange(X.shape[0])
    y = target.low if target.is_plain else np.asarray(y)
    splits = [
        (positions[train], positions[test])
        for train, test in _splits(cv, X, target.nearest(), groups)
        if len(positions[test])
    ]
    if not splits:
        raise ValueError(
            "cv holds out no row. If it is a generator that was used before, pass a "
            "list of its splits."
        )
    parts = Parallel(n_jobs)(
        delayed(_fit_and_predict)(clone(estimator), X, y, given, *split)
        for split in splits
    )
    rows = np.concatenate([test for _, test in splits])
    order = np.argsort(rows, kind="stable")
    return Joined.of(parts)[order], rows[order]
