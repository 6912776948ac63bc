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
from .._inputs.ties import without_noise
from .._model.monotone import Ramp
from ..distributions._numerics import Floats, Mask
from .evidence import HeldOut, pick

_MOST_RAMPS = 64
_STRENGTHS = 10.0 ** np.arange(2, -5, -1)  # of the pull to a line, per unit of weight
_BEYOND = np.arange(1, 9) / 8  # knots past each end, in training ranges


def _log_offset(x: Floats) -> float | None:
    """Return what to add before a log, if that makes the values less skewed."""
    if x.min() < 0 or x.max() <= 2 * x.min():
        return None
    offset = 0.0 if x.min() else float(np.quantile(x[x > 0], 0.1))
    is_better = abs(stats.skew(np.log(x + offset))) < abs(stats.skew(x / x.max()))
    return offset if is_better else None


def _along(x: Floats, offset: float | None) -> Floats:
    return x if offset is None else np.log(x + offset)


def _is_tame(x: Floats) -> Mask:
    """Tell which values lie within two spans of the central 98%."""
    low, high = np.quantile(x, [0.01, 0.99], method="nearest")
    margin = 2 * (high - low) or np.inf
    return (x >= low - margin) & (x <= high + margin)


@dataclass(frozen=True)
class RampBasis:
    """A ramp between each two knots of a ``flat`` line, which rises by ``sign``.

    A skewed column without negative values is seen along log(x + ``offset``): a power
    of it counts as a line too.
    """

    flat: Ramp
    sign: int
    offset: float | None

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
        x = Ramp(column, np.zeros(1), np.zeros(1), math.nan, n_levels).filled(values)
        x = without_noise(x[~np.isnan(x)]) if np.isfinite(x).any() else np.zeros(1)
        offset = None if n_levels else _log_offset(x)
        x = x[_is_tame(_along(x, offset))]
        points, counts = np.unique(x, return_counts=True)
        size = min(round(math.sqrt(len(x))), _MOST_RAMPS)
        if len(points) > size + 1:
            along = _along(points, offset)
            place = np.cumsum(counts) / len(x) + along / np.ptp(along) / 2
            if guide and np.ptp(
                heights := np.interp(points, guide.knots, guide.heights)
            ):
                place += sign * heights / np.ptp(heights)
            even = np.linspace(place[0], place[-1], size + 1)
            points = points[np.unique(np.searchsorted(place[:-1], even))]
        flat = Ramp(column, points, 0 * points, float(np.median(x)), n_levels)
        return cls(flat, sign, offset)

    def design(self, values: NDArray[Any]) -> Floats:
        """Return the ramps at each row, less their heights at the typical value."""
        x = np.append(self.flat.filled(values), self.flat.typical)
        knots = self.flat.knots
        ramps = self.sign * np.clip((x[:, None] - knots[:-1]) / np.diff(knots), 0, 1)
        return ramps[:-1] - ramps[-1]

    def roughness(self) -> Floats:
        """Return the projection of the rises on what no line explains of them."""
        if len(knots := self.flat.knots) < 2:
            return np.zeros((0, 0))
        lines = np.diff([knots, _along(knots, self.offset)]).T
        lines = linalg.orth(lines / lines.sum(axis=0), 1e-3)
        return np.eye(len(lines)) - lines @ lines.T

    def ramp(self, rises: Floats) -> Ramp:
        """Return the effect. It goes on at its outer half's slope, for one range."""
        knots, heights = self.flat.knots, self.sign * np.append(0.0, np.cumsum(rises))
        heights -= np.interp(self.flat.typical, knots, heights)
        if self.flat.n_levels is not None or not len(rises):
            return replace(self.flat, heights=heights)
        along, last, most = _along(knots, self.offset), len(rises), np.ptp(heights)
        low, high = (
            np.clip(
                (heights[i] - heights[k]) / (along[i] - along[k]) * np.ptp(along),
                -most,
                most,
            )
            for i, k in ((0, (last + 1) // 2), (last, last // 2))
        )
        steps = np.ptp(along) * _BEYOND
        beyond = np.array([along[0] - steps[::-1], along[-1] + steps])
        if self.offset is not None:
            beyond = np.exp(np.minimum(beyond, 700)) - self.offset
        return replace(
            self.flat,
            knots=np.hstack([beyond[0], knots, beyond[1]]),
            heights=np.hstack(
                [
                    heights[0] - low * _BEYOND[::-1],
                    heights,
                    heights[-1] + high * _BEYOND,
                ]
            ),
        )


class Solution(NamedTuple):
    """The rises of all ramps, then the free slopes, then the intercept."""

    coefficients: Floats
    held_out: HeldOut


@dataclass(frozen=True)
class RampRegression:
    """Weighted least squares on the ramps of some columns, and on other ``inputs``.

    ``factors`` multiply each column's ramps.
    """

    bases: list[RampBasis]
    values: NDArray[Any]
    inputs: NDArray[Any]
    weight: Floats
    folds: Folds
    factors: Any = 1.0

    @cached_property
    def design(self) -> Floats:
        shape = len(self.values), len(self.bases)
        pairs = zip(self.bases, np.broadcast_to(self.factors, shape).T, strict=True)
        ramps = [basis.design(self.values) * own[:, None] for basis, own in pairs]
        return np.column_stack([*ramps, self.inputs, np.ones(len(self.inputs))])

    @cached_property
    def _owners(self) -> NDArray[np.intp]:
        sizes = [len(basis.flat.knots) - 1 for basis in self.bases]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def _roughness(self) -> Floats:
        blocks = [basis.roughness() for basis in self.bases]
        return linalg.block_diag(*blocks, np.zeros((self.inputs.shape[1] + 1,) * 2))

    def ramps(self, solution: Solution) -> list[Ramp]:
        rises = solution.coefficients[: len(self._owners)]
        return [
            basis.ramp(rises[self._owners == i]) for i, basis in enumerate(self.bases)
        ]

    def slopes(self, solution: Solution) -> Floats:
        """Return the inputs' slopes, and last the intercept."""
        return solution.coefficients[len(self._owners) :]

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
