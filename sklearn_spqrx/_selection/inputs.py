"""The choice of the folds and of the inputs, which comes before all candidates."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoded, Encoding
from .._inputs.features import Feature
from .._inputs.summaries import some_rows
from .._training.settings import Options
from . import pilot
from .dates import Record
from .detail import with_detail
from .sites import site_alerts

_LEAST_DATES = 20


@dataclass(frozen=True)
class InputSearch:
    """Looks for a memory along each date, for sites, and for fine structure.

    ``options`` are those of the pilot fit, which sees ``n_rows`` of the rows. A
    date in ``shown`` stays with the networks whatever the evidence. ``has_trend`` tells
    whether the model has a linear trend beside its networks. No network sees the
    values of a ``constrained`` column, but only whether they are missing.
    """

    data: Dataset
    periods: dict[int, float]
    options: Options
    has_trend: bool
    shown: set[int] = field(default_factory=set)
    constrained: set[int] = field(default_factory=set)

    @cached_property
    def _some(self) -> Dataset:
        return self.data[some_rows(len(self.data.weight), self.options.n_rows)]

    @cached_property
    def _offered(self) -> list[Feature]:
        return self.data.features(self.periods)

    @cached_property
    def _dates(self) -> list[int]:
        kinds = enumerate(self.data.schema.kinds)
        return [j for j, kind in kinds if kind == "time"]

    def _records(self) -> list[Record]:
        """Return each date column with what the other columns leave of y."""
        some, records, residuals = self._some, [], None
        for j in self._dates:
            days = some.values[:, j]
            rows = ~np.isnan(days)
            if len(np.unique(days[rows])) < _LEAST_DATES:
                continue
            if residuals is None:
                others = [own for own in self._offered if own.column not in self._dates]
                residuals = pilot.residuals(some, others, some.folds, self.options)
            own = [feature for feature in self._offered if feature.column == j]
            records.append(
                Record(j, days[rows], residuals[rows], some.weight[rows], own)
            )
        return records

    def _by_evidence(self) -> tuple[Encoding, set[int]]:
        """Return the features that the dates support, and the dates with a memory."""
        plain, settled = Encoding(self.data.schema, self._offered), set()
        for record in self._records():
            j = record.column
            if not (record.is_dependent or record.is_short):
                week = [cycle for cycle in record.week if record.shows(cycle)]
                plain = replace(plain, features=plain.features + week)
                continue
            series = record.as_series(self.has_trend, j in self.shown)
            others = [own for own in plain.features if own.column != j]
            plain = Encoding(
                plain.schema,
                others + series.features,
                plain.direct + series.direct,
                plain.runs or (series.runs if record.is_dependent else None),
            )
            settled.add(j)
        return plain, settled

    def _finish(self, plain: Encoding, settled: set[int]) -> tuple[Dataset, Encoded]:
        data, hidden = self.data.in_runs(plain.runs), self.constrained
        encoded = data.encode(plain.hiding(hidden))
        encoded = with_detail(encoded, data, settled | set(self.periods) | hidden)
        direct = [own for own in plain.direct if own.column not in hidden]
        return data, encoded._replace(encoding=replace(encoded.encoding, direct=direct))

    def choose(self) -> tuple[Dataset, Encoded]:
        """Return the data with their final folds, and their encoding."""
        return self._finish(*self._by_evidence())

    def repeat(self, earlier: Encoding) -> tuple[Dataset, Encoded]:
        """The same for a resample, whose dates are read as the ``earlier`` fit's."""
        if earlier.schema.kinds != self.data.schema.kinds:  # a transformer changed them
            return self.choose()
        features = [own for own in self._offered if own.column not in self._dates]
        features += [own for own in earlier.features if own.column in self._dates]
        direct = [own for own in earlier.direct if own.column in self._dates]
        plain = Encoding(self.data.schema, features, direct, earlier.runs)
        return self._finish(plain, set(self._dates))

    def alerts(self) -> list[Warning]:
        """Report sites for which no groups were given."""
        if self.data.folds.groups is not None:
            return []
        return site_alerts(self._some, self._offered, self.options)
