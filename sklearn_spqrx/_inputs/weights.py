"""Weights for a distribution given X.

What X tells of a row's weight says nothing of y given X. It only leaves light rows to
be fitted as if they were like the heavy ones. So each weight is divided by its typical
value at that X, which gives the q-weights of Pfeffermann and Sverchkov (1999), or the
stabilised weights of causal inference. Any function of X may divide them without bias.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Rows
from .folds import Folds
from .summaries import some_rows

# Weights mostly follow one or two columns, which a small forest finds.
_TREES, _MAX_ROWS, _LEAF_ROWS = 8, 4000, 2
# A wide table gets fewer rows, which bounds the cost.
_MAX_VALUES, _LEAST_ROWS = 100_000, 500
_CLEAR = 4.0  # standard errors, by which weights must follow the forest out of fold


def _ranks(values: NDArray[Any]) -> NDArray[np.float32]:
    """Return each column's ranks among some rows, with gaps last."""
    ranks, some = np.empty(values.shape, np.float32), some_rows(len(values), _MAX_ROWS)
    for j, column in enumerate(values.T):
        ranks[:, j] = np.searchsorted(np.sort(column[some]), column)
    return ranks


def _held_together(logs: Floats, groups: Rows) -> Rows | None:
    """Return the groups; of crossed ones, those that explain more of the weights."""

    def explained(own: Rows) -> float:
        return float(np.sum(np.bincount(own, logs) ** 2 / np.bincount(own)))

    ways = groups.reshape(len(groups), -1).T
    best = max((np.unique(own, return_inverse=True)[1] for own in ways), key=explained)
    return best if best.any() else None


def _out_of_fold(inputs: NDArray[Any], logs: Floats, groups: Rows | None) -> Floats:
    """Predict each row's log-weight from the other folds."""
    from sklearn.ensemble import ExtraTreesRegressor  # which prediction need not load

    folds, found = Folds.draw(len(logs), groups, seed=0), np.empty(len(logs))
    most = int(np.clip(_MAX_VALUES / inputs.shape[1], _LEAST_ROWS, _MAX_ROWS))
    for fold in range(folds.count):
        others = np.flatnonzero(folds.numbers != fold)
        others, own = others[some_rows(len(others), most)], folds.numbers == fold
        forest = ExtraTreesRegressor(
            _TREES, min_samples_leaf=_LEAF_ROWS, n_jobs=1, random_state=fold
        )
        found[own] = forest.fit(inputs[others], logs[others]).predict(inputs[own])
    return found


def stabilised(
    weight: Floats,
    values: NDArray[Any],
    copies: Rows | None,
    groups: Rows | None = None,
) -> Floats:
    """Return positive weights without the part that these columns predict.

    With ``groups`` they must predict it for a new group. Otherwise the forest would
    know each site by its columns, and take out the weights with which it was sampled.
    """
    if not np.ptp(weight):
        return weight
    # Single precision drops the noise that the unit of the weights leaves.
    logs = np.log(weight / weight.max()).astype(np.float32).astype(float)
    together = copies if groups is None else _held_together(logs, groups)
    trend = _out_of_fold(_ranks(values), logs, together)
    trend -= trend.mean()
    terms = trend * (logs - logs.mean())
    by_unit = terms if copies is None else np.bincount(copies, terms)
    if terms.sum() <= _CLEAR * by_unit.std() * np.sqrt(len(by_unit)):
        return weight
    left = np.log(weight) - trend * (terms.sum() / np.sum(trend**2))
    return np.exp(left - left.max())
