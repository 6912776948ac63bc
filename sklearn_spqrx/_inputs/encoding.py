"""Choosing the features of each column, and applying them all."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..distributions._limits import check_size
from ..distributions._numerics import Floats, Rows
from .detail import find_detail
from .effects import level_effects
from .features import Cycle, Effects, Feature, Gap, Indicators, Scores, Standardised
from .schema import Schema
from .summaries import (
    NORMAL_IQR,
    centre_and_scale,
    merge_ties,
    some_rows,
    weighted_quantiles,
)
from .tables import chunks

Inputs = NDArray[np.float32]

_REACH = 2.0  # a trend goes on for this many training ranges, on either side
_HEAVY = 8.0  # central 99% range over the IQR: 3.8 if normal, 4.8 if exponential
_SCORES = np.linspace(-3, 3, 25)
_MAX_ROWS = 200_000
_MAX_INDICATORS = 64
_YEAR = 365.2425


@dataclass(frozen=True)
class Encoding:
    """From the user's table to the networks' inputs."""

    schema: Schema
    features: list[Feature]

    @cached_property
    def owners(self) -> Rows:
        """The user's column behind each input."""
        widths = [feature(np.zeros(1)).shape[1] for feature in self.features]
        return np.repeat([feature.column for feature in self.features], widths)

    def inputs_of(self, columns: Collection[int]) -> list[int]:
        """Return the positions of all inputs that these columns give."""
        return np.flatnonzero(np.isin(self.owners, list(columns))).tolist()

    def inputs(self, values: NDArray[Any]) -> Floats:
        """Return the inputs for rows that the schema has read."""
        values = np.asarray(values, dtype=float, order="F")
        found = np.empty((len(values), len(self.owners)), order="F")
        start = 0
        for feature in self.features:
            part = feature(values[:, feature.column])
            found[:, start : (start := start + part.shape[1])] = part
        found[np.isnan(found)] = 0.0
        return found

    def training_inputs(self, values: NDArray[Any]) -> Inputs:
        """Return `inputs` in float32, with no float64 copy of the whole."""
        shape = len(values), len(self.owners)
        check_size(shape, "The encoded X", "Use fewer rows or columns.")
        found = np.empty(shape, np.float32)
        for rows, some in chunks(values):
            found[rows] = self.inputs(some)
        return found


def _number(j: int, values: Floats, weight: Floats) -> Iterator[Feature]:
    """Standardise a column, and give a heavy-tailed one normal scores as well.

    A value far outside the central 99% is wild, and counts as the nearest tame one.
    """
    centre, scale = centre_and_scale(values, weight) if len(values) else (0.0, 0.0)
    # Rounding in a scaler can leave noise in the last digit of a constant column.
    if scale <= 1e-15 * abs(centre):
        yield Standardised(j, centre, 0.0, 0.0, 0.0)
        return
    # Without its extremes, one wild value cannot make a column look heavy.
    inner = np.clip(values, *np.sort(values)[[1, -2]])
    found = weighted_quantiles(inner, weight, [0.005, 0.995, *special.ndtr(_SCORES)])
    span = float(found[1] - found[0])
    margin = max(2 * span, 6 * scale)
    tame = values[(values >= found[0] - margin) & (values <= found[1] + margin)]
    low, high = float(tame.min()) - centre, float(tame.max()) - centre
    if span > _HEAVY * NORMAL_IQR * scale:
        yield Scores(j, *merge_ties(found[2:], _SCORES))
        scale, reach = max(scale, span / 6), 0.0  # y may yet be linear in the column
    else:
        reach = _REACH * (high - low) * (len(tame) == len(values))
    yield Standardised(
        j, centre, 1 / scale, (low - reach) / scale, (high + reach) / scale
    )


def _cycles(j: int, days: Floats) -> Iterator[Feature]:
    """Add the season and the time of day, where the data repeat and resolve them."""
    for period, step in ((_YEAR, 30.0), (1.0, 1 / 24)):
        phases = np.unique(np.round(days % period / step) % round(period / step))
        if len(phases) > 2 and np.ptp(days) > 1.5 * period:
            yield Cycle(j, period)


def _indicators(j: int, counts: NDArray[Any]) -> Feature:
    """Flag every level; of very many, the common ones."""
    flagged = counts > 0
    if flagged.sum() > _MAX_INDICATORS:
        flagged = counts > counts.sum() / _MAX_INDICATORS
    return Indicators(j, np.flatnonzero(flagged), 1 / np.count_nonzero(counts))


def _features(
    schema: Schema, values: NDArray[Any], weight: Floats, columns: list[int]
) -> Iterator[Feature]:
    for j in columns:
        whole = values[:, j].astype(float)
        if j in schema.levels:
            yield _indicators(j, np.bincount(whole.astype(np.intp), weight))
            continue
        present = np.flatnonzero(~np.isnan(whole))
        rows = present[some_rows(len(present), _MAX_ROWS)]
        yield from _number(j, whole[rows], weight[rows])
        if schema.kinds[j] == "time":
            yield from _cycles(j, whole[rows])
        if 0 < len(present) < len(whole):
            yield Gap(j)


def fit_encoding(
    schema: Schema,
    values: NDArray[Any],
    y: Floats,
    weight: Floats,
    folds: Rows,
    skipped: int | None,
    with_detail: bool,
) -> tuple[Encoding, Inputs]:
    """Return the encoding of all columns but ``skipped``, and the training inputs."""
    columns = [j for j in range(values.shape[1]) if j != skipped]
    features = list(_features(schema, values, weight, columns))
    encoding = Encoding(schema, features or [Standardised(0, 0.0, 0.0, 0.0, 0.0)])
    inputs = encoding.training_inputs(values)

    numbers = [j for j in columns if j not in schema.levels]
    if with_detail and (more := find_detail(values, numbers, inputs, y, weight)):
        encoding = replace(encoding, features=encoding.features + more)
        del inputs
        inputs = encoding.training_inputs(values)

    large = [j for j, own in schema.levels.items() if len(own) > _MAX_INDICATORS]
    if large:
        codes = [values[:, j].astype(np.intp) for j in large]
        sizes = [len(schema.levels[j]) for j in large]
        tables, parts = level_effects(codes, sizes, inputs, y, weight, folds)
        # An effect that no held-out row received, as when the levels are the groups,
        # would meet untrained networks.
        effects: list[Feature] = [
            Effects(j, table * part.any(axis=0))
            for j, table, part in zip(large, tables, parts, strict=True)
        ]
        encoding = replace(encoding, features=encoding.features + effects)
        inputs = np.hstack([inputs, *parts], dtype=np.float32)
    return encoding, inputs
