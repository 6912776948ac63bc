"""The additive model of a table: its terms, and its values out of fold."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._additive.fit import AdditiveFit, fit_additive
from .._additive.likelihoods import OF_LOCATION, StudentT
from .._additive.terms import Category, Covariates
from .._inputs.encoding import Encoding, Inputs
from .._inputs.features import Cycle, Gap, Indicators, Rank, Scores, Standardised
from .._inputs.folds import Folds, is_confined, is_constant_within, known_half
from .._inputs.rows import Records, is_continuous, standardised, target_of
from .._inputs.summaries import centre_and_scale, effective_rows, some_rows
from .._inputs.tables import chunks
from .._model.additive import Predictor, weighted_sum
from .._model.location_scale import log_widening
from ..distributions._numerics import Floats, Mask, Rows

_TRIMMED = 3.0  # times the weight that 1% of the rows exceed
_RECENTRED_ROWS = 1000  # enough for the mean of a small difference
_LARGEST_UNIT = 1e150  # whose square is finite
_LEAST_REPLICATES = 10  # they estimate a variance to within half


def _has_replicates(codes: Rows) -> bool:
    """Tell whether enough rows share a level to tell its effect from the noise."""
    repeats = len(codes) - np.count_nonzero(np.bincount(codes))
    return bool(repeats >= min(_LEAST_REPLICATES, len(codes) / 2))


def _random_groupings(
    encoding: Encoding, values: NDArray[Any], folds: Folds
) -> list[Rows]:
    """Return the groupings that get effects: not blocks of time, beside a trend.

    With those, the slope would come from within the blocks, where it is all weather.
    """
    found, blocks = [*filter(_has_replicates, folds.groupings)], encoding.time_blocks
    if not blocks or not any(
        type(own) is Standardised and own.slope and own.column == blocks.column
        for own in encoding.features + encoding.direct
    ):
        return found
    times = blocks.of(values)
    return [
        own
        for own in found
        if not (is_constant_within(times, own) and is_constant_within(own, times))
    ]


def covariates_of(
    encoding: Encoding,
    values: NDArray[Any],
    inputs: Inputs,
    folds: Folds,
    hidden: Any = (),
) -> Covariates:
    """Return the terms of all columns but the ``hidden``, and of the groups.

    A number gets a line and a curve, a cycle its harmonics, and a category a random
    effect. The date of a series gets no curve, which would follow its weather.
    """
    blocks, location_only = encoding.time_blocks, list[int]()
    heavy = {
        own.column for own in encoding.features + encoding.direct if type(own) is Scores
    }
    lines, curves, surfaces, start = list[int](), list[int](), list[int](), 0
    for feature in encoding.features + encoding.direct:
        width, is_direct = feature(np.zeros(1)).shape[1], start >= len(encoding.owners)
        own, kind = range(start, start := start + width), type(feature)
        is_flag = kind is Gap or (kind is Indicators and feature.column in hidden)
        if is_flag or kind in (Standardised, Scores, Rank, Cycle):
            lines += own
        if is_direct and encoding.schema.kinds[feature.column] == "time":
            location_only += own
        elif blocks and feature.column == blocks.column:
            continue
        elif kind in (Scores, Rank) or (
            kind is Standardised and feature.column not in heavy
        ):
            curves += own
            surfaces += [] if is_direct else own
        elif kind is Indicators:
            surfaces += own[: 1 if width == 2 else None]
    if encoding.direct:
        inputs = np.hstack([inputs, encoding.direct_inputs(values)], dtype=np.float32)

    categories = [
        Category(j, values[:, j].astype(np.intp), len(levels))
        for j, levels in encoding.schema.levels.items()
        if j not in hidden
    ]
    categories = [own for own in categories if _has_replicates(own.codes)]
    for groups in _random_groupings(encoding, values, folds):
        # A category that names the groups has their effects already.
        n_groups = len(np.unique(groups))
        if not any(
            is_confined(own.codes, groups).any()
            and len(np.unique(own.codes * (groups.max() + 1) + groups))
            == len(np.unique(own.codes))
            == n_groups
            for own in categories
        ):
            categories.append(Category(None, groups, int(groups.max()) + 1))
    return Covariates(
        inputs, encoding.owners, lines, curves, surfaces, categories, {}, location_only
    )


def relative_weights(weight: Floats) -> Floats:
    """Return trimmed weights that sum to Kish's effective number of rows.

    Untrimmed, one heavy row would make all others count as a handful.
    """
    weight = np.minimum(weight, _TRIMMED * np.quantile(weight, 0.99, method="lower"))
    return weight * (effective_rows(weight) / weight.sum())


def of_numbers(predictor: Predictor, inputs: Inputs) -> Floats:
    """Return all terms but the levels, with no float64 copy of the whole table."""
    return np.concatenate([predictor.of_numbers(some) for _, some in chunks(inputs)])


def _recentred(
    by_fold: list[list[Predictor]],
    whole: list[Predictor],
    covariates: Covariates,
    folds: Rows,
) -> list[list[Predictor]]:
    """Give each fold's predictors the mean of the ``whole`` ones, on their own rows.

    The spline fits the level and the width of z again, so a fold's error in those two
    is no error of the model. In a short record it would pass for a longer tail.
    """
    rows = some_rows(len(folds), _RECENTRED_ROWS)
    some, folds = covariates[rows], folds[rows]

    def values(own: Predictor) -> Floats:
        pairs = zip(own.levels, some.categories, strict=True)
        effects = (
            x.effects[kind.codes] for x, kind in pairs if kind.column is not None
        )
        return own.of_numbers(some.inputs) + sum(effects)

    usual = [values(own) for own in whole]
    return [
        [
            replace(
                own,
                intercept=own.intercept + (mean - values(own))[folds != fold].mean(),
            )
            for own, mean in zip(predictors, usual, strict=True)
        ]
        for fold, predictors in enumerate(by_fold)
    ]


@dataclass(frozen=True)
class CrossFitted:
    """The predictors of the location and log-scale: of all rows, and without each fold.

    A level that lies in one group, such as a site, is always unseen out of fold. So the
    rows of `known_half` take its effect from its other rows, which are held out
    ``by_row``. Later stages then learn to predict both at known sites and at new ones.
    """

    covariates: Covariates
    folds: Folds
    unit: float  # the robust standard deviation of y
    fit: AdditiveFit
    whole: list[Predictor]
    by_fold: list[list[Predictor]]
    by_row: tuple[Rows, list[list[Predictor]]] | None

    @classmethod
    def of(cls, covariates: Covariates, rows: Records, folds: Folds) -> "CrossFitted":
        """Fit the rows that are on no point mass."""
        used: Any = slice(None) if is_continuous(rows).all() else is_continuous(rows)
        centre, unit = centre_and_scale(
            target_of(rows[used]).nearest(), rows["weight"][used]
        )
        own = standardised(rows[used], centre, unit := unit or 1.0)
        own["weight"] = relative_weights(own["weight"])
        fit = fit_additive(covariates[used], StudentT(own))

        squared_unit = min(unit, _LARGEST_UNIT) ** 2

        def in_units(predictors: list[Predictor]) -> list[Predictor]:
            location, log_scale = weighted_sum(predictors[:1], [unit]), predictors[1]
            # A Student-t with scale s informs as a variance of s^2 / OF_LOCATION does.
            # The levels' variances are put in the units of s^2, to be added to that.
            levels = [
                replace(own, variances=own.variances * squared_unit * OF_LOCATION)
                for own in location.levels
            ]
            return [
                replace(location, intercept=location.intercept + centre, levels=levels),
                replace(log_scale, intercept=log_scale.intercept + np.log(unit)),
            ]

        def refits(folds: Folds) -> list[list[Predictor]]:
            found = fit.without_each_fold(folds.numbers[used], folds.count)
            if folds.groups is None:
                found = _recentred(
                    found, fit.predictors(), covariates[used], folds.numbers[used]
                )
            return [in_units(predictors) for predictors in found]

        by_row = None
        if any(cls._known(own, folds).any() for own in covariates.categories):
            single = Folds.draw(len(rows), None, 0)
            by_row = single.numbers, refits(single)
        whole = in_units(fit.predictors())
        return cls(covariates, folds, unit, fit, whole, refits(folds), by_row)

    @staticmethod
    def _known(category: Category, folds: Folds) -> Mask:
        groups = None if category.column is None else folds.groups
        return known_half(category.codes, groups)

    def level_values(self, which: int, i: int, name: str = "effects") -> Floats:
        """Return the effect or variance of each row's level, out of fold."""
        category = self.covariates.categories[i]
        codes = category.codes if category.column is not None else 0 * category.codes

        def looked_up(numbers: Rows, refits: list[list[Predictor]]) -> Floats:
            tables = [getattr(own[which].levels[i], name) for own in refits]
            return np.array(tables)[numbers, codes]

        found = looked_up(self.folds.numbers, self.by_fold)
        if self.by_row:
            is_known = self._known(category, self.folds)
            found = np.where(is_known, looked_up(*self.by_row), found)
        return found

    def _levels(self, which: int, name: str) -> Any:
        count = len(self.covariates.categories)
        return sum(self.level_values(which, i, name) for i in range(count))

    def held_out(self) -> tuple[Floats, Floats, Floats]:
        """Return each row's centre, log-scale and `log_widening`, out of fold."""
        found = np.empty((2, len(self.folds.numbers)))
        for fold, predictors in enumerate(self.by_fold):
            if (rows := self.folds.numbers == fold).any():
                inputs = self.covariates.inputs[rows]
                found[:, rows] = [of_numbers(own, inputs) for own in predictors]
        centre, log_scale = (found[k] + self._levels(k, "effects") for k in (0, 1))
        return centre, log_scale, log_widening(self._levels(0, "variances"), log_scale)

    def held_out_smooths(self) -> Floats:
        """Return the part of each row's centre that curves and surfaces give."""
        found = np.empty(len(self.folds.numbers))
        for fold, (location, _) in enumerate(self.by_fold):
            rows = self.folds.numbers == fold
            found[rows] = location.of_smooths(self.covariates.inputs[rows])
        return found
