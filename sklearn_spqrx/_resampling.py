"""Fitting a group of bootstrap resamples, in one stack where the estimator allows."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

from ._estimators.base import Job, NeuralRegressor
from ._tables import take_rows
from .distributions._numerics import Floats, Rows

_NETWORKS_PER_STACK = 10
_VALUES_PER_STACK = 2e7


class Outcome(NamedTuple):
    """A fitted model, or None and the reason."""

    model: Any
    error: str = ""
    converged: bool = True


def stack_size(final: Any, n_rows: int) -> int:
    """Return how many resamples train together; it must not depend on n_jobs."""
    networks: Any = getattr(final, "n_networks", "auto")
    size = _NETWORKS_PER_STACK // (1 if networks == "auto" else networks)
    values = n_rows * getattr(final, "n_features_in_", 1)
    return max(min(size, int(_VALUES_PER_STACK // values)), 1)


def seeded(estimator: Any, rng: np.random.Generator, keep_given: bool) -> Any:
    """Return a clone whose ``random_state`` parameters, at any depth, are drawn."""
    estimator = clone(estimator)
    seeds = {
        name: int(rng.integers(2**31))
        for name, value in sorted(estimator.get_params().items())
        if name.split("__")[-1] == "random_state" and (value is None or not keep_given)
    }
    return estimator.set_params(**seeds) if seeds else estimator


def _refit_front(
    front: list[Any], X: Any, y: Floats, rows: Rows, rng: np.random.Generator
) -> tuple[list[Any], Any]:
    """Return transformers fitted to the rows, and the transformed rows."""
    some = take_rows(X, rows)
    if not front:
        return [], some
    fresh, transformed = [seeded(step, rng, keep_given=False) for step in front], some
    try:
        for step in fresh:
            transformed = step.fit_transform(transformed, y[rows])
            X = step.transform(X)
    except ValueError:
        # The resample lacks a rare category, say: the full fit's transformers serve.
        for step in front:
            some = step.transform(some)
        return front, some
    return fresh, transformed


def _failure(error: Exception) -> Outcome:
    return Outcome(None, f"{type(error).__name__}: {error}")


def fit_resamples(
    front: list[Any],
    final: Any,
    X: Any,
    y: Floats,
    weight: Floats,
    seeds: Sequence[int],
) -> list[Outcome]:
    """Fit one copy of the model for each seed.

    A row that is drawn k times enters once, with k times its weight, so that its
    copies cannot fall on both sides of a validation split.
    """
    stackable = type(final).fit is NeuralRegressor.fit
    outcomes: dict[int, Outcome] = {}
    stacks: dict[Any, list[tuple[int, Any, Job]]] = defaultdict(list)
    active = np.flatnonzero(weight)
    for i, seed in enumerate(seeds):
        rng = np.random.default_rng(seed)
        rows, counts = np.unique(rng.choice(active, len(active)), return_counts=True)
        estimator = seeded(final, rng, keep_given=False)
        if hasattr(estimator, "verbose"):
            estimator.set_params(verbose=0)
        try:
            steps, some = _refit_front(front, X, y, rows, rng)
            data = some, y[rows], counts * weight[rows]
            if stackable:
                job = estimator._prepare(*data, n_rows=len(active), n_networks=1)
                stacks[job.sample.X.shape[1], job.tail].append((i, estimator, job))
            else:
                estimator.fit(*data[:2], sample_weight=data[2])
            outcomes[i] = Outcome(
                make_pipeline(*steps, estimator) if steps else estimator
            )
        except Exception as error:
            outcomes[i] = _failure(error)

    for stack in stacks.values():
        results = final._train([job for _, _, job in stack])
        for (i, estimator, job), trained in zip(stack, results, strict=True):
            try:
                estimator._finish(job, trained)
                outcomes[i] = outcomes[i]._replace(converged=trained.converged)
            except RuntimeError as error:
                outcomes[i] = _failure(error)
    return [outcomes[i] for i in range(len(seeds))]
