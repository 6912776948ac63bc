"""Choosing the features of each column, and applying them all."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..distributions._limits import check_size
from ..distributions._numerics import Floats, Mask, Rows
from .features import (
    Cycle,
    Feature,
    Gap,
    Indicators,
    Rank,
    Scores,
    Standardised,
)
from .folds import Folds, TimeBlocks, is_confined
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
WildDates = tuple[tuple[int, Floats], ...]  # some columns, each with its wild dates

REACH = 2.0  # a trend goes on for this many training ranges, on either side
_HEAVY = 8.0  # central 99% range over the IQR: 3.8 if normal, 4.8 if exponential
_SCORES = np.linspace(-3, 3, 25)
_MAX_ROWS = 200_000
_MAX_INDICATORS = 64
YEAR = 365.2425
REPEATS = 1.5  # a record shows a cycle if it is so many periods long


@dataclass(frozen=True)
class Encoding:
    """From the user's table to the networks' inputs.

    The ``direct`` features reach the additive model, and no network. A series has
    ``time_blocks``. The ``wild_dates`` were gaps in training, and so are in prediction.
    """

    schema: Schema
    features: list[Feature]
    direct: list[Feature] = field(default_factory=list)
    time_blocks: TimeBlocks | None = None
    wild_dates: WildDates = ()

    @cached_property
    def widths(self) -> list[int]:
        """The number of inputs that each feature gives."""
        return [feature(np.zeros(1)).shape[1] for feature in self.features]

    @cached_property
    def owners(self) -> Rows:
        """The user's column behind each input."""
        return np.repeat([feature.column for feature in self.features], self.widths)

    @property
    def numbers(self) -> list[int]:
        """The position of one input for each column of plain numbers."""
        ends = np.cumsum(self.widths).tolist()
        found = {
            own.column: end - 1
            for own, end in zip(self.features, ends, strict=True)
            if type(own) is Standardised and self.schema.kinds[own.column] == "number"
        }
        return list(found.values())

    def hiding(self, columns: Collection[int]) -> "Encoding":
        """Return this without the values of these columns, but with their gaps."""
        seen = list[Feature]()
        for own in self.features:
            j = own.column
            if j not in columns or isinstance(own, Gap):
                seen.append(own)
            elif isinstance(own, Indicators) and self.schema.levels[j][-1] is None:
                last = np.array([len(self.schema.levels[j]) - 1])
                seen.append(Indicators(j, last, 0.0))
        direct = [own for own in self.direct if own.column not in columns]
        return replace(self, features=seen, direct=direct)

    def diverting(self, columns: Collection[int]) -> "Encoding":
        """Return this with the features of these columns as direct ones."""
        seen = [own for own in self.features if own.column not in columns]
        direct = [own for own in self.features if own.column in columns]
        return replace(self, features=seen, direct=self.direct + direct)

    def inputs_of(self, columns: Collection[int]) -> list[int]:
        """Return the positions of all inputs that these columns give."""
        return np.flatnonzero(np.isin(self.owners, list(columns))).tolist()

    def _tamed(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the rows with gaps for the wild dates."""
        for j, dates in self.wild_dates:
            if (is_wild := np.isin(values[:, j], dates)).any():
                values = values.copy()
                values[is_wild, j] = np.nan
        return values

    def inputs(self, values: NDArray[Any]) -> Floats:
        """Return the inputs for rows that the schema has read."""
        values = np.asarray(self._tamed(values), dtype=float, order="F")
        found = np.empty((len(values), len(self.owners)), order="F")
        start = 0
        for feature in self.features:
            part = feature(values[:, feature.column])
            found[:, start : (start := start + part.shape[1])] = part
        found[np.isnan(found)] = 0.0
        return found

    def direct_inputs(self, values: NDArray[Any]) -> Floats:
        """Return the further inputs of the additive model."""
        values = self._tamed(values)
        parts = [own(values[:, own.column].astype(float)) for own in self.direct]
        return np.nan_to_num(np.hstack([np.empty((len(values), 0)), *parts]))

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

    The inputs of the others hold y from their own group: see `known_half`. A feature
    that was fitted to y has a stand-in for each fold, under its position ``by_fold``.
    """

    encoding: Encoding
    inputs: Inputs
    is_new: Mask
    by_fold: dict[int, list[Feature]]

    @classmethod
    def of(cls, encoding: Encoding, values: NDArray[Any]) -> "Encoded":
        constant: list[Feature] = [Standardised(0, 0.0, 0.0, 0.0, 0.0)]
        encoding = replace(encoding, features=encoding.features or constant)
        inputs = encoding.training_inputs(values)
        return cls(encoding, inputs, np.ones(len(values), bool), {})

    def extended(
        self, feature: Feature, part: Floats, by_fold: list[Feature] | None = None
    ) -> "Encoded":
        """Return this with a further feature, and its training inputs."""
        features = self.encoding.features
        return Encoded(
            replace(self.encoding, features=[*features, feature]),
            np.hstack([self.inputs, part], dtype=np.float32),
            self.is_new,
            self.by_fold | ({len(features): by_fold} if by_fold else {}),
        )

    def without_fold(self, fold: int) -> Encoding:
        """Return the encoding that has not seen the y of a fold."""
        features = [
            self.by_fold[i][fold] if i in self.by_fold else own
            for i, own in enumerate(self.encoding.features)
        ]
        return replace(self.encoding, features=features)


def tame_range(values: Floats, weight: Floats) -> tuple[float, float]:
    """Return the range of all values but wild ones, far outside the central 99%."""
    low, high = _central(values, weight, [0.005, 0.995])
    margin = max(2 * (high - low), 6 * centre_and_scale(values, weight)[1])
    tame = values[(values >= low - margin) & (values <= high + margin)]
    return float(tame.min()), float(tame.max())


def _central(values: Floats, weight: Floats, levels: Any) -> Floats:
    """Return quantiles without the two extremes, which one wild value cannot move."""
    return weighted_quantiles(
        np.clip(values, *np.sort(values)[[1, -2]]), weight, levels
    )


def _number(j: int, values: Floats, weight: Floats) -> Iterator[Feature]:
    """Standardise a column, and give a heavy-tailed one normal scores as well.

    A wild value counts as the nearest tame one, so a trend stops on its side.
    """
    centre, scale = centre_and_scale(values, weight) if len(values) else (0.0, 0.0)
    # Rounding in a scaler can leave noise in the last digit of a constant column.
    if scale <= 1e-15 * abs(centre):
        yield Standardised(j, centre, 0.0, 0.0, 0.0)
        return
    found = _central(values, weight, [0.005, 0.995, *special.ndtr(_SCORES)])
    span, (low, high) = float(found[1] - found[0]), tame_range(values, weight)
    reach = REACH * (high - low)
    if span > _HEAVY * NORMAL_IQR * scale:
        yield Scores(j, *merge_ties(found[2:], _SCORES))
        scale, reach = max(scale, span / 6), 0.0  # y may yet be linear in the column
    low -= reach * bool(low == values.min())
    high += reach * bool(high == values.max())
    yield Standardised(
        j, centre, 1 / scale, (low - centre) / scale, (high - centre) / scale
    )


def cycles(
    j: int,
    days: Floats,
    periods: Iterable[float],
    given: float | None,
    repeats: float = REPEATS,
) -> Iterator[Feature]:
    """Yield the cycles that the dates repeat and resolve, but a given one."""
    for period in periods:
        n_phases = {YEAR: 12, 7.0: 7, 1.0: 24}[period]
        phases = np.unique(np.round(days % period / period * n_phases) % n_phases)
        is_new = abs((given or 0) / period - 1) > 0.01
        if is_new and len(phases) > 2 and np.ptp(days) > repeats * period:
            yield Cycle(j, period)


def _indicators(j: int, counts: NDArray[Any]) -> Feature:
    """Flag every level; of very many, the common ones."""
    flagged = counts > 0
    if flagged.sum() > _MAX_INDICATORS:
        flagged = counts > counts.sum() / _MAX_INDICATORS
    absent = np.flatnonzero(counts == 0).tolist()
    return Indicators(j, np.flatnonzero(flagged), 1 / np.count_nonzero(counts), absent)


def column_features(
    schema: Schema, j: int, values: Floats, weight: Floats, period: float | None
) -> Iterator[Feature]:
    """Yield what a column gives without a look at y."""
    if j in schema.levels:
        size = len(schema.levels[j])
        yield _indicators(j, np.bincount(values.astype(np.intp), weight, size))
        if j in schema.ordered:
            yield Rank(j, sum(level is not None for level in schema.levels[j]))
        return
    present = np.flatnonzero(~np.isnan(values))
    rows = present[some_rows(len(present), _MAX_ROWS)]
    if period:
        yield Cycle(j, period)
    if not period or schema.kinds[j] == "time":
        yield from _number(j, values[rows], weight[rows])
    if schema.kinds[j] == "time":
        yield from cycles(j, values[rows], (YEAR, 1.0), period)
    if 0 < len(present) < len(values):
        yield Gap(j)


def flags_or_effects(
    plain: Encoding, values: NDArray[Any], folds: Folds, hidden: Collection[int]
) -> tuple[Encoding, list[int]]:
    """Return the encoding with the flags that serve, and the categories that need more.

    The flag of a level that lies in one group is never tried on held-out rows.
    """
    columns = [
        own.column
        for own in plain.features
        if type(own) is Indicators and own.column not in hidden
    ]
    nested = [
        j
        for j in columns
        if is_confined(values[:, j].astype(np.intp), folds.groups).mean() > 0.5
    ]
    features = [
        own
        for own in plain.features
        if not (type(own) is Indicators and own.column in nested)
    ]
    levels = plain.schema.levels
    large = [j for j in columns if j in nested or len(levels[j]) > _MAX_INDICATORS]
    return replace(plain, features=features), large
