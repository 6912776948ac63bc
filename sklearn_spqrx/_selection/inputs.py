"""The choice of the folds and of the inputs, which comes before all candidates."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoded, Encoding, flags_or_effects
from .._inputs.features import Feature
from .._inputs.summaries import some_rows
from ..distributions._numerics import Rows
from . import pilot
from .dates import Record
from .sites import site_alerts

_MAX_ROWS = 20_000  # of the pilot fits that look for series and sites
_LEAST_DATES = 20
_MOST_INPUTS = 64  # whose effect may change with the date
_MOST_PANELS = 3  # categories in whose levels a memory is sought, from the finest
_ROWS_PER_UNIT = 4  # fewer show no memory about their own mean


def encode(data: Dataset, plain: Encoding, hidden: Any = ()) -> Encoded:
    """Complete an encoding with the effects of levels, where flags will not do."""
    # Along a constrained column every date keeps its place in the order.
    wild = tuple(own for own in data.wild_dates if own[0] not in hidden)
    plain = replace(plain, wild_dates=wild)
    plain, large = flags_or_effects(plain, data.values, data.folds, hidden)
    encoded = Encoded.of(plain, data.values)
    if not large:
        return encoded
    ranks = pilot.fit_ranks(data, encoded, data.folds, hidden)
    return pilot.with_level_effects(encoded, ranks, large)


def _too_short(name: Any) -> Warning:
    return UserWarning(
        f"y changes slowly along column {name!r}, but the record is too short to tell "
        "a trend or a season from weather, so predictions do not follow that change. "
        f"If it is a season, pass periodic_features={{{name!r}: 365.25}}. To follow it "
        "within the record, give the date as a number of days."
    )


def _learnt_by_heart(name: Any) -> Warning:
    return UserWarning(
        f"Column {name!r} is fixed by crossed groups that the folds do not hold out, "
        "so the networks may learn those groups by heart. It stays out of the networks "
        "only in SPQR and SPQRx with location_scale 'auto' or 'both', without point "
        "masses, and outside tail_features. Check the predictions along it, or drop it."
    )


@dataclass(frozen=True)
class InputSearch:
    """Looks for a memory along each date, for sites, and for fine structure.

    A date in ``shown`` stays with the networks whatever the evidence. ``has_trend``
    tells whether the model has an additive model beside its networks. No network sees
    the values of a ``constrained`` column, but only whether they are missing.
    """

    data: Dataset
    periods: dict[int, float]
    has_trend: bool
    shown: set[int] = field(default_factory=set)
    constrained: set[int] = field(default_factory=set)

    @cached_property
    def _some(self) -> Dataset:
        return self.data[some_rows(len(self.data.weight), _MAX_ROWS)]

    @cached_property
    def _offered(self) -> list[Feature]:
        return self.data.features(self.periods)

    @cached_property
    def _dates(self) -> list[int]:
        kinds = enumerate(self.data.schema.kinds)
        return [j for j, kind in kinds if kind == "time"]

    def _units(self) -> list[Rows]:
        """Return the pilot's rows' levels in the categories that may make a panel."""
        values = self._some.values
        found = [
            np.unique(values[:, j], return_inverse=True)[1]
            for j in self.data.schema.levels
        ]
        found = [own for own in found if 0 < own.max() < len(own) / _ROWS_PER_UNIT]
        return sorted(found, key=lambda own: -own.max())[:_MOST_PANELS]

    def _records(self) -> list[Record]:
        """Return each date column with what the other columns leave of y."""
        some = self._some
        rows = {j: ~np.isnan(some.values[:, j]) for j in self._dates}
        dates = [
            j for j in rows if len(np.unique(some.values[rows[j], j])) >= _LEAST_DATES
        ]
        if not dates:
            return []
        others = [own for own in self._offered if own.column not in self._dates]
        residuals = pilot.residuals(some, others, some.folds)
        inputs = np.empty((len(some.weight), 0))
        if others:
            inputs = Encoding(some.schema, others).inputs(some.values)[:, :_MOST_INPUTS]
        return [
            Record(
                *(j, some.values[rows[j], j], residuals[rows[j]]),
                [feature for feature in self._offered if feature.column == j],
                *(inputs[rows[j]], [own[rows[j]] for own in self._units()]),
                self.periods.get(j),
            )
            for j in dates
        ]

    def _by_evidence(self) -> tuple[Encoding, list[Warning]]:
        """Return the features that dates support, and warnings."""
        plain, alerts = Encoding(self.data.schema, self._offered), []
        for record in self._records():
            j = record.column
            if not (record.is_dependent or record.is_short):
                shown = [cycle for cycle in record.optional if record.shows(cycle)]
                plain = replace(plain, features=plain.features + shown)
                continue
            series = record.as_series(self.has_trend, j in self.shown)
            others = [own for own in plain.features if own.column != j]
            plain = Encoding(
                plain.schema,
                others + series.features,
                plain.direct + series.direct,
                plain.time_blocks or (series.blocks if record.is_dependent else None),
            )
            if series.is_blind and j not in self.constrained:
                alerts.append(_too_short(self.data.labels[j]))
        return plain, alerts

    def _finish(self, plain: Encoding) -> tuple[Dataset, Encoded]:
        data = self.data.in_blocks(plain.time_blocks)
        if self.has_trend:
            plain = plain.diverting(set(data.shared_across_folds()) - self.shown)
        encoded = encode(data, plain.hiding(self.constrained), self.constrained)
        return data, pilot.with_waves(encoded, data, self.constrained)

    def choose(self) -> tuple[Dataset, Encoded, list[Warning]]:
        """Return the data with their final folds, their encoding, and warnings."""
        plain, alerts = self._by_evidence()
        alerts += site_alerts(self._some.in_blocks(plain.time_blocks), self._offered)
        data, encoded = self._finish(plain)
        seen = [
            j for j in self.data.shared_across_folds() if j in encoded.encoding.owners
        ]
        if seen := [j for j in seen if j not in self.constrained]:
            alerts.append(_learnt_by_heart(self.data.labels[seen[0]]))
        return data, encoded, alerts

    def repeat(self, earlier: Encoding) -> tuple[Dataset, Encoded]:
        """The same for a resample, whose dates are read as the ``earlier`` fit's."""
        if earlier.schema.kinds != self.data.schema.kinds:  # a transformer changed them
            return self._finish(self._by_evidence()[0])
        features = [own for own in self._offered if own.column not in self._dates]
        features += [own for own in earlier.features if own.column in self._dates]
        direct = [own for own in earlier.direct if own.column in self._dates]
        plain = Encoding(self.data.schema, features, direct, earlier.time_blocks)
        return self._finish(plain)
