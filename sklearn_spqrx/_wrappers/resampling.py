"""Fitting a model to one bootstrap resample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline

from .._estimators.base import NeuralRegressor, Refit
from .._inputs.copies import Repeats
from .._inputs.folds import is_constant_within, spans
from .._inputs.tables import as_table, take_rows
from .._inputs.target import Target
from .._inputs.weights import stabilised
from .._training.workers import stop_if_cancelled
from ..distributions._numerics import Floats, Rows
from .routing import asks_for
from .unwrap import reach


class Outcome(NamedTuple):
    """A fitted model, or None and the reason."""

    model: Any
    error: str = ""
    converged: bool = True


class Units(NamedTuple):
    """A number that each row shares with its copies, and with all drawn with it.

    ``weight`` is what the row counts in the last step; 0 if that sets it aside.
    """

    copies: Rows
    drawn: Rows
    weight: Floats
    is_series: bool = False  # so that blocks of time are drawn


def seeded(estimator: Any, rng: np.random.Generator, keep_given: bool) -> Any:
    """Return a clone whose ``random_state`` parameters, at any depth, are drawn."""
    estimator = clone(estimator)
    seeds = {
        name: int(rng.integers(2**31))
        for name, value in sorted(estimator.get_params().items())
        if name.split("__")[-1] == "random_state" and (value is None or not keep_given)
    }
    return estimator.set_params(**seeds) if seeds else estimator


def find_units(
    model: Any, X: Any, target: Target, weight: Floats | None, groups: Rows | None
) -> Units:
    """Return the rows as a fit finds them; ``groups`` concern their weights only."""
    weight = np.ones(len(target)) if weight is None else weight
    rows, numbers = np.flatnonzero(weight), np.arange(len(target))
    final, X = reach(model, take_rows(X, rows))
    if not isinstance(final, NeuralRegressor):
        return Units(numbers, numbers, weight)
    encoding, column = final.model_.encoding, final.model_.exposure
    values = encoding.schema.read(as_table(X))
    exposure = None if column is None else values[:, column].astype(float)
    aside, _ = final._screen().set_aside(target[rows], exposure, rows)
    rows, values = rows[~aside], values[~aside]

    found = Repeats(values, target[rows]).copies()
    copies, drawn, counted = -1 - numbers, -1 - numbers, np.zeros(len(target))
    copies[rows] = rows if found is None else found
    blocks = encoding.time_blocks
    drawn[rows] = blocks.of(values) if blocks else copies[rows]
    groups = None if groups is None else groups[rows]
    counted[rows] = stabilised(weight[rows], values, found, groups)
    return Units(copies, drawn, counted, bool(blocks))


@dataclass(frozen=True)
class Resampler:
    """The steps of the fit to all rows, and its data.

    ``weight`` is None if none was given. ``passed`` names which of "sample_weight" and
    "groups" reached the last step.
    """

    front: list[Any]
    final: Any
    X: Any
    y: NDArray[Any]
    weight: Floats | None
    groups: Rows | None
    passed: set[str]
    units: Units

    @cached_property
    def _active(self) -> Rows:
        """The rows that count in the last step."""
        return np.flatnonzero(self.units.weight)

    @cached_property
    def _drawn(self) -> list[Rows]:
        """Each row's unit of resampling, in one way or in two crossed ways."""
        given = self.units.drawn if self.groups is None else self.groups
        ways = [*given.reshape(len(given), -1).T, self.units.drawn]
        first, second, *_ = (
            np.unique(own[self._active], return_inverse=True)[1] for own in ways
        )
        if given.ndim == 1 and not (self.units.is_series and spans(first, second)):
            return [first]
        if is_constant_within(first, second):
            return [first]
        return [second] if is_constant_within(second, first) else [first, second]

    @cached_property
    def _n_distinct(self) -> int:
        return len(np.unique(self.units.copies[self._active]))

    def _metadata(self, rows: Rows, counts: Any) -> dict[str, Any]:
        found = {}
        if self.weight is not None:
            found["sample_weight"] = counts * self.weight[rows]
        if self.groups is not None:
            found["groups"] = self.groups[rows]
        return found

    def _refit_front(
        self, rows: Rows, metadata: dict[str, Any], rng: np.random.Generator
    ) -> tuple[list[Any], Any]:
        """Return transformers fitted to the rows, and the transformed rows."""
        X, some, fresh = self.X, take_rows(self.X, rows), []
        try:
            transformed = some
            for step in self.front:
                if isinstance(step, FrozenEstimator):
                    transformed = step.transform(transformed)
                else:
                    own = {k: v for k, v in metadata.items() if asks_for(step, k)}
                    step, data = seeded(step, rng, False), (transformed, self.y[rows])
                    transformed = (
                        step.fit_transform(*data, **own)
                        if hasattr(step, "fit_transform")
                        else step.fit(*data, **own).transform(transformed)
                    )
                fresh.append(step)
                X = step.transform(X)
        except ValueError:
            # The resample lacks a rare category, say: the full fit's steps serve.
            for step in self.front:
                some = step.transform(some)
            return self.front, some
        return fresh, transformed

    def _fit_one(self, rng: np.random.Generator) -> Outcome:
        """Fit a copy of the model to rows, groups or runs, drawn with replacement.

        A row that is drawn k times enters once, with k times its weight, so that its
        copies cannot fall on both sides of a validation split. Crossed groups are drawn
        on their own, and their counts multiply: Owen's (2007) pigeonhole bootstrap.
        """
        counts = np.ones(len(self._active), int)
        for units in self._drawn:
            size = units.max() + 1
            counts *= np.bincount(rng.integers(size, size=size), minlength=size)[units]
        rows, counts = self._active[counts > 0], counts[counts > 0]

        estimator = seeded(self.final, rng, False)
        metadata = self._metadata(rows, counts)
        if hasattr(estimator, "verbose"):
            estimator.set_params(verbose=0)
        if isinstance(estimator, NeuralRegressor):
            estimator.callbacks = None
        steps, some = self._refit_front(rows, metadata, rng)
        own = {name: metadata[name] for name in self.passed}
        own["sample_weight"] = counts * self.units.weight[rows]
        alerts = []
        if type(estimator).fit is NeuralRegressor.fit:
            refit = Refit(self.final.model_, self._n_distinct, n_networks=1)
            alerts = estimator._fit_quietly(some, self.y[rows], refit, **own)
        else:
            estimator.fit(some, self.y[rows], **own)
        return Outcome(
            make_pipeline(*steps, estimator) if steps else estimator,
            converged=not any(isinstance(a, ConvergenceWarning) for a in alerts),
        )

    def fit(self, seeds: Sequence[int]) -> list[Outcome]:
        outcomes = []
        for seed in seeds:
            stop_if_cancelled()
            try:
                outcomes.append(self._fit_one(np.random.default_rng(seed)))
            except Exception as error:
                outcomes.append(Outcome(None, f"{type(error).__name__}: {error}"))
        return outcomes
