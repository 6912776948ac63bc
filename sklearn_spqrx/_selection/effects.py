"""The additive model's effects, as contrasts between values of the user's columns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._additive.fit import AdditiveFit
from .._inputs.encoding import Encoding
from .._inputs.features import Cycle, Feature, Gap, Scores, Standardised
from .._inputs.summaries import some_rows
from .._model.effects import Effect
from ..distributions._numerics import Floats, Rows
from .term_posterior import Estimates, TermPosterior

MOST_LEVELS = 25  # of a category; the commonest are listed
_MAX_ROWS = 30_000  # from which a column's quantiles come
# A number is read at these quantiles. They stand for the rows, but for any wild ones.
_LEVELS = np.arange(1, 100) / 100
_MEDIAN, _SHOWN = 49, [4, 24, 74, 94]  # their positions: 0.05, 0.25, 0.75 and 0.95
_CLEAR_BEND = 2.0  # standard errors, by which one of those must lie off the line
# A slighter bend, as a share of the curve's range, is a trifle or mere rounding.
_LEAST_BEND = 0.01
_N_PHASES = 168  # at which a cycle is read: each hour of a week
NEGLIGIBLE_EDF = 0.1  # below which REML has in effect dropped a term


def grid_of(values: Floats) -> Floats:
    """Return quantiles of a column, and its ends if those are all the same.

    They are values of the column itself, and there are none if it is constant.
    """
    values = values[~np.isnan(values)].astype(float)
    if not len(values) or values.min() == values.max():
        return np.zeros(0)
    some = values[some_rows(len(values), _MAX_ROWS)]
    grid = np.quantile(some, _LEVELS, method="nearest")
    if grid[0] == grid[-1]:
        grid[[0, -1]] = values.min(), values.max()
    return grid


def _between(found: Estimates, at: int, against: int) -> tuple[float, float | None]:
    weights = np.zeros(len(found.values))
    weights[at] += 1
    weights[against] -= 1
    return found.contrast(weights)


def along_number(
    column: int, grid: Floats, found: Estimates, edf: float | None
) -> Iterator[Effect]:
    """Yield the least-squares slope of a curve, and points if it clearly bends."""
    span = float(grid[-1] - grid[0])
    if len(np.unique(grid)) == 2:  # a flag has no values in between
        yield Effect("point", [column], *_between(found, -1, 0), edf, grid[-1], grid[0])
        return
    x = (grid - grid[0]) / span
    x -= x.mean()
    slope, error = found.contrast(x / (x @ x))
    error = None if error is None else error / span
    yield Effect("slope", [column], slope / span, error, edf, span=span)

    shown = {grid[k]: k for k in _SHOWN if grid[k] != grid[_MEDIAN]}.values()
    residuals = np.eye(len(x)) - np.outer(x, x) / (x @ x)
    bends = (found.contrast(residuals[k] - residuals[_MEDIAN]) for k in shown)
    least = _LEAST_BEND * np.ptp(found.values)
    if any(abs(bend) > max(_CLEAR_BEND * (error or 0), least) for bend, error in bends):
        for k in shown:
            change = _between(found, k, _MEDIAN)
            yield Effect("point", [column], *change, None, grid[k], grid[_MEDIAN])


def in_units(effect: Effect, unit: float) -> Effect:
    error = None if effect.standard_error is None else effect.standard_error * unit
    return replace(effect, estimate=effect.estimate * unit, standard_error=error)


@dataclass(frozen=True)
class EffectReader:
    """Reads predictor ``which`` of a fit to some ``rows`` of the table ``values``.

    For ``groupings`` and ``further`` see `TermPosterior`.
    """

    encoding: Encoding
    values: NDArray[Any]
    rows: Rows
    fit: AdditiveFit
    groupings: list[Rows]
    which: int
    further: Floats | None = None

    @cached_property
    def numbers(self) -> TermPosterior:
        fit = self.fit.numbers or self.fit
        return TermPosterior(fit, self.which, self.groupings, self.further)

    @cached_property
    def _levels(self) -> TermPosterior:
        """Of very many rows, the levels have a fit of their own."""
        if not self.fit.numbers:
            return self.numbers
        return TermPosterior(self.fit, self.which, self.groupings)

    @cached_property
    def _inputs(self) -> list[tuple[Feature, range]]:
        """Each feature, with the positions of its inputs to the additive model."""
        found, start = [], 0
        for own in [*self.encoding.features, *self.encoding.direct]:
            width = own(np.zeros(1)).shape[1]
            found.append((own, range(start, start := start + width)))
        return found

    @cached_property
    def _features(self) -> list[list[tuple[Feature, range]]]:
        """The same for each column, of the features that have a line or a curve."""
        matrix = self.numbers.matrix
        used = {*matrix.lines, *(own.bases[0].input for own in matrix.smooths)}
        found: list[list[Any]] = [[] for _ in self.encoding.schema.kinds]
        for own, inputs in self._inputs:
            if used.intersection(inputs):
                found[own.column].append((own, inputs))
        return found

    def _design(self, j: int, x: Floats, takes: Callable[[Feature], bool]) -> Floats:
        """Return the model matrix of some of a column's features, at its values x."""
        points = {
            position: np.nan_to_num(part.astype(float))
            for own, inputs in self._features[j]
            if takes(own)
            for position, part in zip(inputs, own(x).T, strict=True)
        }
        return self.numbers.design(points, len(x))

    def _trend(self, j: int, grid: Floats) -> Iterator[Effect]:
        design = self._design(j, grid, lambda f: isinstance(f, Standardised | Scores))
        if design.any():
            found, edf = self.numbers.estimates(design), self.numbers.edf(design)
            yield from along_number(j, grid, found, edf)

    def _cycle(self, cycle: Cycle) -> Effect:
        """Set the peak against the trough, among the phases that training had."""
        x = self.values[some_rows(len(self.values), _MAX_ROWS), cycle.column]
        phases = np.unique(np.nan_to_num(x.astype(float)) % cycle.period)
        phases = phases[:: len(phases) // (2 * _N_PHASES) + 1]
        design = self._design(cycle.column, phases, lambda own: own is cycle)
        found = self.numbers.estimates(design)
        peak, trough = int(found.values.argmax()), int(found.values.argmin())
        return Effect(
            *("cycle", [cycle.column], *_between(found, peak, trough)),
            *(self.numbers.edf(design), phases[peak], phases[trough], cycle.period),
        )

    def _gap(self, j: int) -> Effect:
        """A gap gets no cycle, so it is set against the mean of any season."""
        median = float(np.nanmedian(self.values[:, j]))
        x = np.array([np.nan, median])
        design = self._design(j, x, lambda own: not isinstance(own, Cycle))
        edf = self.numbers.edf(self._design(j, x, lambda own: isinstance(own, Gap)))
        found = _between(self.numbers.estimates(design), 0, 1)
        return Effect("gap", [j], *found, edf, against=median)

    def _number(self, j: int) -> Iterator[Effect]:
        if self._features[j] and len(grid := grid_of(self.values[:, j])):
            yield from self._trend(j, grid)
        for own, _ in self._features[j]:
            if isinstance(own, Cycle):
                yield self._cycle(own)
            elif isinstance(own, Gap):
                yield self._gap(j)

    def _category(self, j: int, i: int | None) -> Iterator[Effect]:
        """Yield the spread and the levels of a column, which is category i if any."""
        if i is None:
            codes, counts = np.unique(self.values[:, j], return_counts=True)
            shares = counts / counts.sum()
        else:
            codes, shares = self._levels.level_shares(i)
        design, edf = None, 0.0 if i is None else self._levels.edf_of_levels(i)
        if self._features[j]:  # the rank of an ordered level, or the flag of a gap
            design = self._design(j, codes.astype(float), lambda _: True)
            edf += self.numbers.edf(design)
        if i is not None and not self.fit.numbers:
            effects, errors = self.numbers.levels(i, design)
        else:
            effects, errors = np.zeros((2, len(codes)))
            if design is not None:
                found = self.numbers.estimates(design - shares @ design)
                effects, errors = found.values, found.errors
            if i is not None:  # fitted last, they mend the error of the rank's line
                own, errors = self._levels.levels(i)
                effects = effects + own
                if self.groupings:  # only the first fit has errors that allow for those
                    seen = np.isin(codes, self.numbers.level_shares(i)[0])
                    errors[seen] = np.maximum(errors[seen], self.numbers.levels(i)[1])
        # Gelman's (2005) finite-population deviation; the effects alone are shrunk.
        spread = float(np.sqrt(shares @ (effects**2 + errors**2)))
        yield Effect("category", [j], spread * (edf >= NEGLIGIBLE_EDF), None, edf)
        if edf >= NEGLIGIBLE_EDF:
            for k in np.sort(np.argsort(-shares, kind="stable")[:MOST_LEVELS]):
                yield Effect("level", [j], effects[k], errors[k], at=codes[k])

    def _groups(self, i: int, codes: Rows) -> Effect:
        """Return the spread between the groups that are category i."""
        deviation = self._levels.deviation_between_levels(i)
        edf, count = self._levels.edf_of_levels(i), len(np.unique(codes))
        blocks = self.encoding.time_blocks
        if blocks and np.array_equal(blocks.of(self.values)[self.rows], codes):
            return Effect("blocks", [blocks.column], deviation, None, edf, count)
        return Effect("groups", [], deviation, None, edf, count)

    def __iter__(self) -> Iterator[Effect]:
        """Yield the effects of each column, of pairs, and of the groups."""
        categories = self._levels.matrix.covariates.categories
        places = {own.column: i for i, own in enumerate(categories)}
        for j, kind in enumerate(self.encoding.schema.kinds):
            if kind != "category":
                yield from self._number(j)
            elif j in places or self._features[j]:
                yield from self._category(j, places.get(j))

        owners = [own.column for own, inputs in self._inputs for _ in inputs]
        pairs = dict[tuple[int, ...], list[float]]()
        for inputs, deviation, edf in self.numbers.surfaces():
            # The flags of one category give several surfaces with the same column.
            own = pairs.setdefault(tuple(sorted(owners[k] for k in inputs)), [0.0, 0.0])
            own[:] = np.hypot(own[0], deviation), own[1] + edf
        for columns, (deviation, edf) in pairs.items():
            yield Effect("surface", list(columns), deviation, None, edf)
        for i, category in enumerate(categories):
            if category.column is None:
                yield self._groups(i, category.codes)
