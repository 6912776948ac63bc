"""Choosing the features of each column, and applying them all."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..distributions._limits import check_size
from ..distributions._numerics import Floats, Mask, Rows
from .effects import Categories, is_confined
from .features import Cycle, Effects, Feature, Gap, Indicators, Scores, Standardised
from .folds import Folds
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

    @property
    def doubts(self) -> list[int]:
        """The positions of the inputs that tell how uncertain a level's effect is."""
        ends = np.cumsum([feature(np.zeros(1)).shape[1] for feature in self.features])
        pairs = zip(self.features, ends.tolist(), strict=True)
        return [end - 1 for feature, end in pairs if isinstance(feature, Effects)]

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


class Encoded(NamedTuple):
    """An encoding, its training inputs, and the rows whose inputs look new.

    The inputs of the others hold y from their own group: see `Categories.effects`.
    """

    encoding: Encoding
    inputs: Inputs
    is_new: Mask

    def extended(self, features: list[Feature], parts: list[Any]) -> "Encoded":
        """Return this with further features, and their training inputs."""
        if not features:
            return self
        encoding = replace(self.encoding, features=self.encoding.features + features)
        inputs = np.hstack([self.inputs, *parts], dtype=np.float32)
        return Encoded(encoding, inputs, self.is_new)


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
    absent = np.flatnonzero(counts == 0).tolist()
    return Indicators(j, np.flatnonzero(flagged), 1 / np.count_nonzero(counts), absent)


def _features(
    schema: Schema, values: NDArray[Any], weight: Floats, columns: list[int]
) -> Iterator[Feature]:
    for j in columns:
        whole = values[:, j].astype(float)
        if j in schema.levels:
            size = len(schema.levels[j])
            yield _indicators(j, np.bincount(whole.astype(np.intp), weight, size))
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
    folds: Folds,
    seed: int,
    skipped: int | None,
) -> Encoded:
    """Encode all columns but ``skipped``."""
    codes = {j: values[:, j].astype(np.intp) for j in schema.levels}
    # The flag of a level that lies in one group is never tried on held-out rows.
    nested = [j for j in codes if is_confined(codes[j], folds.groups).mean() > 0.5]
    columns = [j for j in range(values.shape[1]) if j != skipped and j not in nested]
    features = list(_features(schema, values, weight, columns))
    encoding = Encoding(schema, features or [Standardised(0, 0.0, 0.0, 0.0, 0.0)])
    inputs = encoding.training_inputs(values)

    large = [j for j in codes if j in nested or len(schema.levels[j]) > _MAX_INDICATORS]
    if not large:
        return Encoded(encoding, inputs, np.ones(len(y), bool))
    sizes = [len(schema.levels[j]) for j in large]
    others = inputs[:, ~np.isin(encoding.owners, large)]
    categories = Categories([codes[j] for j in large], sizes, others, y, weight)
    tables, parts, is_new = categories.effects(folds, seed)
    effects: list[Feature] = [
        Effects(j, table[:-1], table[-1])
        for j, table in zip(large, tables, strict=True)
    ]
    return Encoded(encoding, inputs, is_new).extended(effects, parts)
