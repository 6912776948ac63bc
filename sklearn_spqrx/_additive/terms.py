"""The terms of one predictor, as a model matrix and back as a fitted record."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._model.additive import LevelEffects, Predictor, Spline, Surface
from ..distributions._numerics import Floats, Rows
from .regression import Penalties, Solution, row_squares

# Categories of up to so many levels get columns of the model matrix, from the smallest
# up, while these last. The others are solved level by level. That changes the cost, and
# not the model.
_MOST_LEVELS, _MOST_LEVEL_COLUMNS = 100, 400


class Category(NamedTuple):
    """Each row's level, of so many. Without a ``column`` they are the fit's groups."""

    column: int | None
    codes: Rows
    size: int


class SignConstraint(NamedTuple):
    """The direction of an input's effect, and the knots of its broken line."""

    sign: int
    knots: Floats


@dataclass(frozen=True)
class Covariates:
    """The rows' inputs and levels, and the terms that each input may enter.

    ``owners`` names the user's column behind each input. A ``monotone`` input enters
    only the first predictor.
    """

    inputs: NDArray[Any]
    owners: Rows
    lines: list[int]
    curves: list[int] = field(default_factory=list)
    surfaces: list[int] = field(default_factory=list)
    categories: list[Category] = field(default_factory=list)
    monotone: dict[int, SignConstraint] = field(default_factory=dict)
    location_only: Collection[int] = ()  # of the lines
    is_resample: bool = False  # of a bootstrap, so that the weights are its counts

    def __getitem__(self, rows: Any) -> "Covariates":
        categories = [own._replace(codes=own.codes[rows]) for own in self.categories]
        return replace(self, inputs=self.inputs[rows], categories=categories)


class Smooth(NamedTuple):
    """A curve or its detail, with one basis; or a surface, with two."""

    kind: str
    bases: tuple[Spline, ...]

    @property
    def name(self) -> tuple[Any, ...]:
        return self.kind, *(basis.input for basis in self.bases)

    def columns(self, inputs: NDArray[Any]) -> Floats:
        first, *second = (basis(inputs) for basis in self.bases)
        if not second:
            return first
        return (first[:, :, None] * second[0][:, None]).reshape(len(inputs), -1)


class _Levels(NamedTuple):
    """A category's levels that occur, and each row's position among them."""

    category: Category
    present: Rows
    codes: Rows

    @classmethod
    def of(cls, category: Category) -> "_Levels":
        occurs = np.bincount(category.codes, minlength=category.size) > 0
        codes = (np.cumsum(occurs) - 1)[category.codes]
        return cls(category, np.flatnonzero(occurs), codes)


class ModelMatrix:
    """In order: the intercept, lines, small categories, and smooths.

    Each line, category and smooth is a term with a penalty of its own. The ``large``
    categories have no columns, and their terms come before all others.
    """

    def __init__(
        self, covariates: Covariates, lines: list[int], has_columns: bool = True
    ) -> None:
        self.covariates, self.lines, self.smooths = covariates, lines, list[Smooth]()
        self.levels = [_Levels.of(own) for own in covariates.categories]
        sizes = np.array([len(own.present) for own in self.levels], int)
        order = np.argsort(sizes, kind="stable")
        is_small = np.cumsum(sizes[order]) <= _MOST_LEVEL_COLUMNS * has_columns
        is_small &= sizes[order] <= _MOST_LEVELS
        self.small, self.large = order[is_small], order[~is_small][::-1]

        x = covariates.inputs[:, lines].astype(float)
        self.means = x.mean(axis=0)
        is_flag = ((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0)
        flags = [np.eye(sizes[i])[self.levels[i].codes] for i in self.small]
        self.columns = np.hstack([np.ones((len(x), 1)), x - self.means, *flags])
        self.kinds = ["level"] * len(self.large) + ["intercept"]
        self.kinds += ["level" if own else "line" for own in is_flag]
        self.kinds += ["level"] * len(self.small)
        self.widths = [0] * len(self.large) + [1] * (1 + len(lines))
        self.widths += sizes[self.small].tolist()

    def add(self, smooths: list[Smooth]) -> None:
        """Append some terms."""
        parts = [smooth.columns(self.covariates.inputs) for smooth in smooths]
        self.columns = np.hstack([self.columns, *parts])
        self.sizes = row_squares(self.columns.T) / len(self.columns)
        self.smooths += smooths
        self.kinds += [smooth.kind for smooth in smooths]
        self.widths += [part.shape[1] for part in parts]

    @cached_property
    def large_codes(self) -> list[Rows]:
        return [self.levels[i].codes for i in self.large]

    def penalties(self, variances: Floats) -> Penalties:
        terms = np.repeat(np.arange(len(self.widths)), self.widths)
        kinds = np.array(self.kinds)
        return Penalties(terms, kinds, variances, self.covariates.is_resample)

    def _spans(self) -> list[slice]:
        """Return the columns of each term."""
        ends = np.cumsum(self.widths).tolist()
        return [slice(end - k, end) for end, k in zip(ends, self.widths, strict=True)]

    def _smooth_spans(self) -> list[tuple[Smooth, slice]]:
        spans = self._spans()[len(self.widths) - len(self.smooths) :]
        return list(zip(self.smooths, spans, strict=True))

    def heights(self, j: int, knots: Floats) -> Floats:
        """Return the matrix from the coefficients to an input's effect at the knots."""
        found = np.zeros((len(knots), self.columns.shape[1]))
        if j in self.lines:
            found[:, 1 + self.lines.index(j)] = knots
        for smooth, span in self._smooth_spans():
            if [basis.input for basis in smooth.bases] == [j]:
                found[:, span] = smooth.bases[0].at(knots)
        return found

    def _level_effects(self, i: int, solution: Solution) -> LevelEffects:
        category, present, codes = self.levels[i]
        if i in self.large:
            term = self.large.tolist().index(i)
            own = solution.effects[term]
        else:
            term = len(self.large) + 1 + len(self.lines) + self.small.tolist().index(i)
            own = solution.coefficients[self._spans()[term]]
        prior = solution.variances[term]
        if category.column is None:
            return LevelEffects(None, np.zeros(1), np.array([prior]))
        effects, information = np.zeros((2, category.size + 1))
        effects[present] = own
        information[present] = np.bincount(codes, solution.information)
        # Few levels leave their mean and variance uncertain, as in a t interval.
        count = np.count_nonzero(information)
        unseen = prior * (count + 1) / max(count - 2, 1)
        variances = np.where(information > 0, 1 / (information + 1 / prior), unseen)
        return LevelEffects(category.column, effects, variances)

    def export(self, solution: Solution) -> Predictor:
        """Return the record from which a model predicts."""
        coefficients = solution.coefficients
        slopes = np.zeros(self.covariates.inputs.shape[1])
        slopes[self.lines] = coefficients[1 : 1 + len(self.lines)]
        curves, surfaces = dict[int, Spline](), []
        for (_, (basis, *second)), span in self._smooth_spans():
            if second:
                table = coefficients[span].reshape(basis.coefficients.shape[1], -1)
                surfaces.append(Surface(basis, second[0], table))
                continue
            total = basis.coefficients @ coefficients[span]
            if basis.input in curves:  # a curve and its detail share their B-splines
                total += curves[basis.input].coefficients
            curves[basis.input] = replace(basis, coefficients=total)
        return Predictor(
            float(coefficients[0] - self.means @ slopes[self.lines]),
            slopes,
            list(curves.values()),
            surfaces,
            [self._level_effects(i, solution) for i in range(len(self.levels))],
        )
