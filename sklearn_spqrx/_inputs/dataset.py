"""The arguments of a fit, checked and reduced to the rows that count."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats, Rows
from .checks import check_weights
from .columns import describe
from .copies import Repeats
from .encoding import WildDates, column_features
from .features import Feature
from .folds import (
    Folds,
    TimeBlocks,
    check_crossed_groups,
    group_alerts,
    is_fixed_by,
    order_groups,
    spans,
)
from .outliers import Screen, total_alerts
from .schema import Schema, check_shape, fit_schema
from .tables import find_column, frame_labels, take_rows
from .target import Target, read_target
from .ties import without_noise
from .weights import stabilised
from .wild_dates import without_wild_dates


@dataclass(frozen=True)
class Dataset:
    """Rows of positive weight, with copies merged.

    ``weight`` is for fitting, and has mean 1. ``given_weight`` is for scores: it also
    has the part of the user's weights that follows X.
    """

    schema: Schema
    labels: list[Any]
    values: NDArray[Any]
    target: Target
    weight: Floats
    given_weight: Floats
    folds: Folds
    exposure_column: int | None
    exposure: Floats | None
    seed: int
    alerts: list[Warning]
    wild_dates: WildDates = ()

    @property
    def unit_y(self) -> Floats:
        """A finite y per unit of exposure for each row, for rough uses only."""
        return self.target.nearest() / (1.0 if self.exposure is None else self.exposure)

    def features(self, periods: dict[int, float]) -> list[Feature]:
        """Return the features of all columns but the exposure, without a look at y."""
        return [
            feature
            for j, values in enumerate(self.values.T)
            if j != self.exposure_column
            for feature in column_features(
                self.schema, j, values.astype(float), self.weight, periods.get(j)
            )
        ]

    def __getitem__(self, rows: Any) -> "Dataset":
        return replace(
            self,
            values=self.values[rows],
            target=self.target[rows],
            weight=self.weight[rows],
            given_weight=self.given_weight[rows],
            folds=self.folds[rows],
            exposure=None if self.exposure is None else self.exposure[rows],
        )

    def in_blocks(self, blocks: TimeBlocks | None) -> "Dataset":
        """Return this with folds of blocks of time, crossed with any groups."""
        if not blocks or not (groups := blocks.of(self.values)).any():
            return self
        if self.folds.groups is not None:
            if self.folds.crossed is not None or not spans(self.folds.groups, groups):
                return self
            return replace(self, folds=replace(self.folds, crossed=groups))
        if self.folds.order is None:
            return replace(
                self, folds=Folds.draw(len(groups), groups, self.seed, "time")
            )
        return replace(self, folds=Folds.by_rank(self.unit_y, groups, "time"))

    def with_fixed_folds(self) -> "Dataset":
        """Return this with folds that follow y, and no seed."""
        folds = Folds.by_rank(
            without_noise(self.unit_y), self.folds.groups, self.folds.kind
        )
        return replace(self, folds=replace(folds, crossed=self.folds.crossed))

    def shared_across_folds(self) -> list[int]:
        """Return the numbers and dates that only the crossed groups fix, as a year is.

        Held-out rows could not show that a network had learnt those groups by heart.
        """
        groups, crossed = self.folds.groups, self.folds.crossed
        return [
            j
            for j, own in enumerate(self.values.T)
            if groups is not None and crossed is not None
            if j not in self.schema.levels and j != self.exposure_column
            if is_fixed_by(own, crossed) and not is_fixed_by(own, groups)
        ]


def read_exposure(values: NDArray[Any], column: int, X: Any, rows: Any) -> Floats:
    """Return the exposures in ``values``, which are these ``rows`` of X."""
    exposure = values[:, column].astype(float)
    if (bad := ~(exposure > 0)).any():
        row = np.arange(X.shape[0])[rows][bad.argmax()]
        raise ValueError(
            f"{describe(X, column)} is the exposure, which must be positive and not "
            f"missing; row {row} has {exposure[bad][0]:g}. A scaler in front of the "
            "model is a likely cause: let this column pass through unchanged."
        )
    return exposure


def _one_of_each(copies: Rows) -> Rows:
    """Return the rows that stand for their copies, drawn so as to favour no group."""
    order = np.random.default_rng(5).permutation(len(copies))
    return np.sort(order[np.unique(copies[order], return_index=True)[1]])


def read_dataset(
    X: Any,
    y: Any,
    sample_weight: Any,
    groups: Any,
    categorical_features: Any,
    exposure: Any,
    seed: int,
    screen: Screen | None = None,
) -> Dataset:
    """Check the arguments of ``fit``; X is a table.

    With a ``screen``, stray values of y are set aside and the weights are `stabilised`.
    A resample has none, since both were done before it was drawn.
    """
    check_shape(X, min_rows=2)
    n_rows, labels = X.shape[0], frame_labels(X) or list(range(X.shape[1]))
    target, given = read_target(y, n_rows), check_weights(sample_weight, n_rows)
    groups = check_crossed_groups(groups, n_rows)
    if len(rows := np.flatnonzero(given)) < 2:
        raise ValueError("Only 1 sample has a positive sample_weight; 2 must.")
    column = None if exposure is None else find_column(labels, exposure, "exposure")

    def read(
        rows: Rows,
    ) -> tuple[Schema, list[Warning], NDArray[Any], WildDates, Floats | None]:
        table = X if len(rows) == n_rows else take_rows(X, rows)
        schema, alerts = fit_schema(table, categorical_features)
        values, wild, about_dates = without_wild_dates(
            schema, labels, schema.read(table), rows
        )
        alerts += about_dates
        if column is None:
            return schema, alerts, values, wild, None
        if schema.kinds[column] != "number":
            raise ValueError(
                f"{describe(X, column)} is the exposure, and must hold numbers; it "
                f"holds a {schema.kinds[column]}."
            )
        return schema, alerts, values, wild, read_exposure(values, column, X, rows)

    schema, alerts, values, wild, amounts = read(rows)
    if screen:
        aside, about_y = screen.set_aside(target[rows], amounts, rows)
        if aside.any():
            schema, alerts, values, wild, amounts = read(rows := rows[~aside])
        alerts += about_y
    target, given = target[rows], given[rows]
    alerts += total_alerts(target.nearest(), rows)
    groups = None if groups is None else groups[rows]
    repeats, kind = Repeats(values, target), "rows" if groups is None else "groups"
    alerts += repeats.alerts(sample_weight)
    copies = repeats.copies()
    weight = stabilised(given, values, copies, groups) if screen else given
    if copies is not None:
        kept, kind = _one_of_each(copies), "copies"
        weight, given = (
            np.bincount(copies, own).astype(float)[copies[kept]]
            for own in (weight, given)
        )
        values, target = values[kept], target[kept]
        amounts = None if amounts is None else amounts[kept]
        if groups is not None:
            groups, kind = groups[kept], "groups"
    crossed = None
    if groups is not None:
        numbers = [j for j in range(values.shape[1]) if j not in schema.levels]
        groups, crossed = order_groups(groups, values[:, numbers * (groups.ndim - 1)])
    return Dataset(
        schema,
        labels,
        values,
        target,
        weight / weight.mean(),
        given,
        replace(Folds.draw(len(weight), groups, seed, kind), crossed=crossed),
        column,
        amounts,
        seed,
        alerts + group_alerts(groups),
        wild,
    )
