"""The GP likelihood of the excesses over one threshold, and the posterior of its xi."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._model.outputs import XiRange
from ..distributions._formulas import gp_excess, gp_hazard
from ..distributions._numerics import Floats, Rows

_N_NODES = 48  # to which excesses are rounded; the dozen largest stay as they are
_N_SHAPES, _N_SCALES = 17, 7  # in a grid, which is then narrowed
_HIGHEST_XI = 5.0  # of the search, where the range is open
_NEGLIGIBLE = 12.0  # a fall in the log-posterior, beyond which no grid need reach
_FREEDOM = 6.0  # of the prior on xi, whose heavy tails yield to a strong signal


@dataclass(frozen=True)
class Prior:
    """A Student-t prior on xi within its ``range``, times exp(-``l1`` |xi|)."""

    centre: float
    spread: float
    range: XiRange
    l1: float = 0.0

    def log_density(self, xi: Floats) -> Floats:
        squares = ((xi - self.centre) / self.spread) ** 2
        return -(_FREEDOM + 1) / 2 * np.log1p(squares / _FREEDOM) - self.l1 * np.abs(xi)


def hazard_of(excess: Floats, xi: Floats, scale: Floats) -> Floats:
    """Return minus the log-survival of a GP; it is infinite from the GP's end on."""
    with np.errstate(all="ignore"):
        z = excess / scale
        return np.where(np.isinf(z) | (xi * z <= -1), np.inf, gp_hazard(z, xi, np))


class _Intervals(NamedTuple):
    """The distinct intervals of some rows, as pairs of nodes, and each row's."""

    first: Rows
    last: Rows
    of_row: Rows

    @classmethod
    def of(cls, first: Rows, last: Rows, n_nodes: int) -> "_Intervals":
        keys, of_row = np.unique(first * n_nodes + last, return_inverse=True)
        return cls(*np.divmod(keys, n_nodes), of_row)

    def log_masses(self, hazards: Floats, xi: Floats, scale: Floats) -> Floats:
        """Return the log-probability of each, or the log-density of a single value."""
        start = hazards[..., self.first]
        with np.errstate(all="ignore"):
            mass = np.log(-np.expm1(start - hazards[..., self.last])) - start
            density = -(1 + xi) * start - np.log(scale)
        found = np.where(self.first == self.last, density, mass)
        return np.where(np.isinf(start), -np.inf, found)


@dataclass(frozen=True)
class Excesses:
    """Rows that lie in the intervals ``found``, and were recorded only if ``possible``.

    Their ends are rounded to a few ``nodes``, so a fit costs the same for any number.
    """

    nodes: Floats
    found: _Intervals
    possible: _Intervals
    weight: Floats

    @classmethod
    def of(
        cls, low: Floats, high: Floats, above: Floats, below: Floats, weight: Floats
    ) -> "Excesses":
        """Take the ends of both intervals, none of them negative."""
        ends = np.concatenate([low, high[high > low]])
        ends = np.sort(ends[np.isfinite(ends)])
        from_top = np.geomspace(1, len(ends), _N_NODES).round().astype(np.intp)
        ranks = np.append(len(ends) - from_top, np.linspace(0, len(ends) - 1, 16))
        limits = np.quantile(below, [0, 0.25, 0.5, 0.75], method="lower")
        nodes = np.unique([0, *ends[ranks.astype(np.intp)], *limits, np.inf])
        borders = nodes[:-1] + np.diff(nodes) / 2
        borders[-1] = 2 * nodes[-2]
        first, last, start, stop = (
            np.searchsorted(borders, own) for own in (low, high, above, below)
        )
        start = np.minimum(start, len(nodes) - 2)
        stop = np.maximum(stop, start + 1)
        # A censored row lies no higher than it could have been recorded.
        last = np.minimum(last, np.maximum(stop, first + 1))
        possible = _Intervals.of(start, stop, len(nodes))
        return cls(nodes, _Intervals.of(first, last, len(nodes)), possible, weight)

    @property
    def largest(self) -> float:
        """The excess that the GP's support must pass."""
        return float(self.nodes[self.found.first.max()])

    def _log_masses(self, xi: Floats, scale: Floats) -> list[Floats]:
        xi, scale = np.asarray(xi)[..., None], np.asarray(scale)[..., None]
        hazards = hazard_of(self.nodes, xi, scale)
        return [
            own.log_masses(hazards, xi, scale) for own in (self.found, self.possible)
        ]

    def of_rows(self, xi: float, scale: float) -> Floats:
        """Return each row's log-likelihood."""
        found, possible = self._log_masses(np.array(xi), np.array(scale))
        return found[self.found.of_row] - possible[self.possible.of_row]

    def share_above(self, excess: float, xi: float, scale: float) -> float:
        """Return the share of such rows that a GP would record above an excess."""
        ends = self.nodes[[self.possible.first, self.possible.last]]
        start, stop = hazard_of(ends, np.array(xi), np.array(scale))
        at = np.clip(
            hazard_of(np.array(excess), np.array(xi), np.array(scale)), start, stop
        )
        with np.errstate(invalid="ignore"):
            shares = 1 - np.expm1(start - at) / np.expm1(start - stop)
        shares = np.nan_to_num(shares, nan=1.0)[self.possible.of_row]
        return float(np.average(shares, weights=self.weight))

    def log_likelihood(self, xi: Floats, scale: Floats) -> Floats:
        """Return that of all rows, for each xi and scale."""
        found, possible = self._log_masses(xi, scale)
        with np.errstate(invalid="ignore"):
            total = found @ np.bincount(self.found.of_row, self.weight)
            total = total - possible @ np.bincount(self.possible.of_row, self.weight)
        return np.where(np.isfinite(total), total, -np.inf)

    def profile(self, xi: Floats) -> tuple[Floats, Floats]:
        """Return for each xi the best scale, and its log-likelihood.

        The grid is one of the log of the scale's distance from the least that reaches
        the largest excess. With a flat prior on the log-scale, that keeps the end of a
        bounded tail about one spacing of the data beyond the largest.
        """
        least = np.maximum(-xi, 0)[:, None] * self.largest
        values = self.nodes[self.found.first[self.found.of_row]]
        typical = np.median(values[values > 0]) if values.any() else self.nodes[-2] or 1
        centre, step = np.full(len(xi), np.log(typical) - 1), 2.0
        lines, offsets = np.arange(len(xi)), np.arange(_N_SCALES) - _N_SCALES // 2
        while step > 0.3 / self.weight.sum() ** 0.5:
            grid = centre[:, None] + step * offsets
            scale = least + np.exp(grid)
            fits = self.log_likelihood(xi[:, None], scale) + grid - np.log(scale)
            best = np.clip(fits.argmax(axis=1), 1, _N_SCALES - 2)
            shift, top = _vertex(*(fits[lines, best + k] for k in (-1, 0, 1)))
            centre, step = grid[lines, best] + step * shift, step / 5
        return least[:, 0] + np.exp(centre), top


def _vertex(before: Floats, at: Floats, after: Floats) -> tuple[Floats, Floats]:
    """Return the place, within a step, and the height of a parabola's top."""
    with np.errstate(invalid="ignore"):
        slope, bend = (after - before) / 2, np.maximum(2 * at - before - after, 1e-12)
        shift = np.clip(slope / bend, -1, 1)
        top = at + shift * (slope - bend * shift / 2)
    is_found = np.isfinite(top)
    return np.where(is_found, shift, 0.0), np.where(is_found, top, at)


@dataclass(frozen=True)
class Profile:
    """The best ``scale`` and its log-likelihood, for each xi that is plausible."""

    xi: Floats
    scale: Floats
    log_likelihood: Floats

    @classmethod
    def of(cls, excesses: Excesses, prior: Prior) -> "Profile":
        low, high = prior.range[0], min(prior.range[1], _HIGHEST_XI)
        # The first grid is close where xi mostly lies.
        first, last = np.arcsinh([2 * low, 2 * high])
        xi = np.sinh(np.linspace(first, last, _N_SHAPES)) / 2
        xi = np.unique(np.clip(xi, *prior.range))
        fits = excesses.profile(xi)[1] + prior.log_density(xi)
        kept = np.flatnonzero(fits >= fits.max() - _NEGLIGIBLE)
        ends = xi[max(kept[0] - 1, 0)], xi[min(kept[-1] + 1, len(xi) - 1)]
        xi = np.unique(np.linspace(*ends, 2 * _N_SHAPES))
        return cls(xi, *excesses.profile(xi))

    def mode(self, prior: Prior) -> tuple[float, float]:
        """Return the xi and the scale of the highest posterior density."""
        fits = self.log_likelihood + prior.log_density(self.xi)
        place = float(best := int(fits.argmax()))
        if 0 < best < len(fits) - 1:
            place += float(_vertex(*fits[best - 1 : best + 2])[0])
        places = np.arange(len(fits))
        xi, scale = (np.interp(place, places, own) for own in (self.xi, self.scale))
        return float(xi), float(scale)

    def quantiles(self, prior: Prior, levels: Floats) -> Floats:
        """Return those of the posterior of xi."""
        fits = self.log_likelihood + prior.log_density(self.xi)
        mass = np.exp(fits - fits.max()) + 1e-300
        return np.interp(levels, (np.cumsum(mass) - mass / 2) / mass.sum(), self.xi)


def shape_information(xi: float, hazard: float) -> float:
    """Return the variance of the `shape_scores` of exact excesses from a GP."""
    if xi <= -0.5:
        return np.inf
    step = 1e-3
    k = np.log(gp_excess(hazard, xi + step, np) / gp_excess(hazard, xi, np)) / step
    return float((2 * (1 - k) / (1 + xi) + k**2) / (1 + 2 * xi))


def shape_scores(excesses: Excesses, xi: float, scale: float, hazard: float) -> Floats:
    """Return each row's derivative in xi, with the quantile at this hazard held."""
    step, held = 1e-3, scale * gp_excess(hazard, xi, np)
    lower, upper = (
        excesses.of_rows(own, held / gp_excess(hazard, own, np))
        for own in (xi, xi + step)
    )
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((upper - lower) / step, posinf=0.0, neginf=0.0)
