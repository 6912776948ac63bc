"""Regression on ramps with non-negative coefficients, beside free linear inputs."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, stats

from .._inputs.folds import Folds
from .._model.monotone import Ramp
from ..distributions._numerics import Floats
from .evidence import HeldOut, pick

_MOST_RAMPS = 64
_STRENGTHS = 10.0 ** np.arange(2, -5, -1)  # of the pull to a line, per unit of weight
_BEYOND = np.arange(1, 9) / 8  # knots past each end, in training ranges


@dataclass(frozen=True)
class RampBasis:
    """A ramp between each two knots of a ``flat`` line, which rises by ``sign``.

    A skewed positive column is seen ``on_logs``: a power of it counts as a line too.
    """

    flat: Ramp
    sign: int
    on_logs: bool

    @classmethod
    def of(
        cls,
        values: NDArray[Any],
        column: int,
        sign: int,
        n_levels: int | None,
        guide: Ramp | None,
    ) -> "RampBasis":
        """Space the knots evenly in a mix of rank, distance and the guide's height.

        So each fit can put a step more exactly than the one before.
        """
        flat = Ramp(column, np.zeros(1), np.zeros(1), math.nan, n_levels)
        x = flat.filled(values)
        x = x[~np.isnan(x)] if np.isfinite(x).any() else np.zeros(1)
        points, counts = np.unique(x, return_counts=True)
        on_logs = bool(
            n_levels is None
            and points[0] > 0
            and points[-1] > 2 * points[0]
            and abs(stats.skew(np.log(x))) < abs(stats.skew(x / points[-1]))
        )
        size = min(round(math.sqrt(len(x))), _MOST_RAMPS)
        if len(points) > size + 1:
            along = np.log(points) if on_logs else points
            place = np.cumsum(counts) / len(x) + along / np.ptp(along) / 2
            if guide and np.ptp(
                heights := np.interp(points, guide.knots, guide.heights)
            ):
                place += sign * heights / np.ptp(heights)
            even = np.linspace(place[0], place[-1], size + 1)
            points = points[np.unique(np.searchsorted(place[:-1], even))]
        flat = Ramp(column, points, 0 * points, float(np.median(x)), n_levels)
        return cls(flat, sign, on_logs)

    @property
    def _along(self) -> Floats:
        return np.log(self.flat.knots) if self.on_logs else self.flat.knots

    def design(self, values: NDArray[Any]) -> Floats:
        x, knots = self.flat.filled(values)[:, None], self.flat.knots
        return self.sign * np.clip((x - knots[:-1]) / np.diff(knots), 0, 1)

    def roughness(self) -> Floats:
        """Return the projection of the rises on what no line explains of them."""
        if len(self.flat.knots) < 2:
            return np.zeros((0, 0))
        lines = np.diff([self.flat.knots, self._along]).T
        lines = linalg.orth(lines / lines.sum(axis=0), 1e-3)
        return np.eye(len(lines)) - lines @ lines.T

    def ramp(self, rises: Floats, from_zero: bool) -> Ramp:
        """Return the effect, which goes on for a range at its outer half's slope.

        It is 0 at a typical value; or ``from_zero``, at its least, where it then ends.
        """
        heights, along = self.sign * np.append(0.0, np.cumsum(rises)), self._along
        least = heights.min()
        ramp = replace(self.flat, heights=heights)
        if self.flat.n_levels is None and len(rises):
            steps, last = np.ptp(along) * _BEYOND, len(rises)
            low, high = (
                (heights[end] - heights[inner]) / (along[end] - along[inner])
                for end, inner in ((0, (last + 1) // 2), (last, last // 2))
            )
            before, after = along[0] - steps[::-1], along[-1] + steps
            if self.on_logs:
                before, after = np.exp(np.clip([before, after], -700, 700))
            heights = np.hstack(
                [-low * steps[::-1], heights, heights[-1] + high * steps]
            )
            ramp = replace(ramp, knots=np.hstack([before, ramp.knots, after]))
        if from_zero:
            return replace(ramp, heights=np.maximum(heights - least, 0.0))
        typical = np.interp(ramp.typical, ramp.knots, heights)
        return replace(ramp, heights=heights - typical)


class Solution(NamedTuple):
    """The rises of all ramps, then the free slopes, then the intercept."""

    coefficients: Floats
    held_out: HeldOut


@dataclass(frozen=True)
class RampRegression:
    """Weighted least squares on the ramps of some columns, and on other ``inputs``."""

    bases: list[RampBasis]
    values: NDArray[Any]
    inputs: NDArray[Any]
    weight: Floats
    folds: Folds

    @cached_property
    def design(self) -> Floats:
        ramps = [basis.design(self.values) for basis in self.bases]
        return np.column_stack([*ramps, self.inputs, np.ones(len(self.inputs))])

    @cached_property
    def _owners(self) -> NDArray[np.intp]:
        sizes = [len(basis.flat.knots) - 1 for basis in self.bases]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def _roughness(self) -> Floats:
        blocks = [basis.roughness() for basis in self.bases]
        return linalg.block_diag(*blocks, np.zeros((self.inputs.shape[1] + 1,) * 2))

    def ramps(self, solution: Solution, from_zero: bool = False) -> list[Ramp]:
        rises = solution.coefficients[: len(self._owners)]
        return [
            basis.ramp(rises[self._owners == i], from_zero)
            for i, basis in enumerate(self.bases)
        ]

    def slopes(self, solution: Solution) -> Floats:
        """Return the inputs' slopes, and the intercept that goes with `ramps`."""
        free = solution.coefficients[len(self._owners) :].copy()
        free[-1] -= sum(
            np.interp(basis.flat.knots[0], ramp.knots, ramp.heights)
            for basis, ramp in zip(self.bases, self.ramps(solution), strict=True)
        )
        return free

    def solve(
        self, target: Floats, information: Any, unbound: Collection[int] = ()
    ) -> Solution:
        """Return the smoothest fit that is not beaten out of fold.

        ``information`` is the precision of each target. The ramps of the bases at the
        ``unbound`` positions may fall as well as rise.
        """
        design, weight = self.design, self.weight * information
        n_inputs, total = self.inputs.shape[1], weight.sum()
        held = [self.folds.numbers == fold for fold in range(self.folds.count)]
        parts = [(design[rows].T * weight[rows], rows) for rows in held]
        grams = np.array([part @ design[rows] for part, rows in parts])
        pulls = np.array([part @ target[rows] for part, rows in parts])
        # Before the data, all inputs together explain as much as the noise does.
        ridge = np.full(design.shape[1], 1e-9 * total)
        ridge[len(self._owners) : -1] += n_inputs * weight.mean()
        bound = np.flatnonzero(~np.isin(self._owners, list(unbound)))
        found = []
        for strength in _STRENGTHS:
            gram = (
                grams.sum(axis=0) + np.diag(ridge) + strength * total * self._roughness
            )
            pull, left = pulls.sum(axis=0), target.copy()
            for rows, own_gram, own_pull in zip(held, grams, pulls, strict=True):
                left[rows] -= design[rows] @ _least(
                    gram - own_gram, pull - own_pull, bound
                )
            losses = HeldOut(information * left**2 / 2, self.weight, self.folds)
            found.append(Solution(_least(gram, pull, bound), losses))
        return pick(found)


def _least(gram: Floats, pull: Floats, bound: NDArray[np.intp]) -> Floats:
    """Minimise c' gram c / 2 - pull' c, where c is not negative at ``bound``."""
    order = np.append(np.setdiff1d(np.arange(len(pull)), bound), bound)
    root, n_free = linalg.cholesky(gram[np.ix_(order, order)]), len(pull) - len(bound)
    target = linalg.solve_triangular(root, pull[order], trans="T")
    if len(bound):  # the free coefficients then take up their own part exactly
        corner = root[n_free:, n_free:]
        rises = optimize.nnls(corner, target[n_free:], maxiter=50 * len(bound))[0]
    else:
        rises = np.zeros(0)
    rest = target[:n_free] - root[:n_free, n_free:] @ rises
    found = np.empty(len(pull))
    found[order] = np.append(
        linalg.solve_triangular(root[:n_free, :n_free], rest), rises
    )
    return found
