"""A GP for each of a range of thresholds, and the average of their quantiles.

No one threshold is right. Low ones are biased, high ones noisy, and the best is found
too seldom to be worth picking. So all count, but for those that the data reject.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from .._inputs.summaries import effective_rows
from .._model.outputs import XiRange
from ..distributions._formulas import gp_excess
from ..distributions._numerics import Floats
from .excesses import Excesses, Prior, Profile, hazard_of
from .peaks import Peaks

# The textbook takes the n^(2/3) largest values, which balances bias and variance for
# most laws. The thresholds here have from a third to six times as many.
_MULTIPLES = 3.0 ** (np.arange(-3, 6) / 3)
_LEAST_EXCESSES = 5
# Excesses that are truncated from above need so many times the information. A few may
# look uniform, which gives their GP an infinite scale and most of the probability.
_TRUNCATED = 5.0
# A threshold has half its weight if a higher one gains so much in log-likelihood. That
# is what chance gives on average with a tail's three parameters: rate, scale and shape.
_REJECTED = 1.5
# Still higher thresholds are reserves, for a rare second mode. They have at least so
# many excesses. Being noisy, they must gain this much more, and count only if they do.
_LEAST_IN_RESERVE, _OF_RESERVES = 15, 6.5
# The prior on xi follows the L-skewness t of the bulk. A GEV has xi = 1.5 (t - 0.2) or
# so, and other families differ, so its centre goes a third of the way there from 0. Its
# spread is the textbook's.
_PER_SKEWNESS, _GUMBEL_SKEWNESS, _SPREAD = 0.5, 0.2, 0.3
_TEXTBOOK_CENTRE = 0.1
# The thresholds' values of xi differ by less than that. So each is then shrunk, with
# this spread, toward the point halfway between that centre and their weighted mean.
_POOLED_SPREAD, _POOLING = 0.09, 0.5
# That point lies at most so many standard errors above a threshold's own xi, as in
# Efron and Morris's limited translation. A skewed bulk may well end sharply.
_MOST_PULL = 0.5
_DRAWN_SPREAD = 0.13  # for intervals, since that point has an error of its own
_DRAWN_LEVELS = (np.arange(40) + 0.5) / 40
PRIOR_DRAWS = _SPREAD * special.ndtri(_DRAWN_LEVELS)  # about the prior's centre


def textbook_chance(n_rows: float) -> float:
    """Return the share of the rows that the textbook takes as excesses."""
    return n_rows ** (-1 / 3)


def candidate_chances(n_rows: float, most: float) -> Floats:
    """Return each threshold's probability of being exceeded, in rising order."""
    chances = np.maximum(_MULTIPLES * textbook_chance(n_rows), _LEAST_EXCESSES / n_rows)
    return np.minimum(chances, most)


def reserve_chances(n_rows: float, least: float) -> Floats:
    """Return those of the reserves, each with half the excesses of the last."""
    chances = least / 2.0 ** np.arange(20, 0, -1)
    return chances[chances * n_rows >= _LEAST_IN_RESERVE]


def _skewness(peaks: Peaks, share: float) -> float:
    """Return the L-skewness of this upper share of the bulk."""
    u = np.linspace(-0.995, 0.995, 200)
    quantiles = peaks.isf(share * (1 - u) / 2)
    quantiles = quantiles - quantiles.mean()
    return float(quantiles @ (3 * u**2 - 1) / (2 * quantiles @ u))


def prior_by_skewness(peaks: Peaks, xi_range: XiRange, l1: float) -> Prior:
    """Return the prior on xi: the more skewed a bulk is, the heavier its tail.

    A symmetric law shows its weight only in its upper half. So the centre is at least
    half the xi of a GP with the L-skewness of that, up to the textbook's centre.
    """
    whole, upper = _skewness(peaks, 1.0), _skewness(peaks, 0.5)
    centre = _PER_SKEWNESS * (whole - _GUMBEL_SKEWNESS)
    least = min((3 * upper - 1) / (1 + upper) / 2, _TEXTBOOK_CENTRE)
    return Prior(max(centre, least), _SPREAD, xi_range, l1)


@dataclass(frozen=True)
class Threshold:
    """A GP above a ``value`` that the bulk passes with some ``chance``.

    The ``recorded`` rows above it have this weight. Rows pass it with these ``odds``,
    or would if none were truncated.
    """

    chance: float
    value: float
    recorded: float
    excesses: Excesses
    profile: Profile
    xi: float
    scale: float
    odds: float = 1.0

    @classmethod
    def of(cls, peaks: Peaks, chance: float, prior: Prior) -> "Threshold":
        value = float(peaks.isf(np.array(chance)))
        excesses = peaks.excesses(value, chance)[1]
        profile = Profile.of(excesses, prior)
        recorded = float(peaks.weight @ peaks.exceeding(value, chance))
        found = cls(chance, value, recorded, excesses, profile, *profile.mode(prior))
        return replace(found, odds=found._observed_odds(peaks))

    def limited(self, prior: Prior) -> Prior:
        """Return the prior with its centre at most a little above this xi."""
        error = (1 + max(self.xi, -0.75)) / np.sqrt(self.excesses.weight.sum())
        return replace(prior, centre=min(prior.centre, self.xi + _MOST_PULL * error))

    def under(self, prior: Prior) -> "Threshold":
        """Return the fit under a narrower prior."""
        xi, scale = self.profile.mode(prior)
        return replace(self, xi=xi, scale=scale)

    def survival(self, values: Floats) -> Floats:
        """Return the probability above these values, given that above the threshold."""
        excess = np.maximum(values - self.value, 0.0)
        return np.exp(-hazard_of(excess, np.array(self.xi), np.array(self.scale)))

    def _observed_odds(self, peaks: Peaks) -> float:
        """Return the odds by maximum likelihood; a truncated row shows only a part."""
        rows, truncation = peaks.truncations
        exceeding = peaks.weight * peaks.exceeding(self.value, self.chance)
        above, below = (own[rows] for own in peaks.values[2:])
        upper = self.survival(above) - self.survival(below)
        start, stop = (np.maximum(own[rows], self.chance) for own in peaks.chances[2:])
        lower = (start - stop) / (1 - self.chance)
        is_free = (upper > 0) & (lower > 0) & (above < self.value)
        offset = np.log(upper[is_free] / lower[is_free])
        weight = np.bincount(truncation, peaks.weight)[is_free]
        seen = np.bincount(truncation, exceeding)[is_free].sum()
        usual = special.logit(self.chance)

        def score(log_odds: float) -> float:
            # A weak prior keeps the bulk's own odds where the rows say nothing.
            expected = weight @ special.expit(log_odds + offset)
            return seen - expected - 0.1 * (log_odds - usual)

        reach = 10 * weight.sum() + 1
        return float(np.exp(optimize.brentq(score, usual - reach, usual + reach)))

    def shortfall(self, higher: "Threshold") -> float:
        """Return by how much a higher threshold's own GP fits its rows better."""
        own, step = higher.excesses, higher.value - self.value
        expected = self.excesses.share_above(step, self.xi, self.scale)
        if not 0 < expected < 1:
            return 0.0 if expected else np.inf
        share = min(higher.recorded / self.recorded, 1.0)
        of_rate = special.rel_entr([share, 1 - share], [expected, 1 - expected]).sum()
        scale = self.scale + self.xi * step
        better, worse = own.log_likelihood(
            np.array([higher.xi, self.xi]), np.array([higher.scale, scale])
        )
        count = min(self.excesses.weight.sum(), own.weight.sum() / share)
        return float(better - worse + count * of_rate)

    def isf(self, chance: Floats, bound: Floats) -> Floats:
        """Return the quantiles of rows cut at a bound; NaN under the threshold."""
        cut = self.survival(bound)
        odds = self.odds * (1 - cut)
        with np.errstate(divide="ignore", invalid="ignore"):
            share = chance * (1 + 1 / odds)
            hazard = -np.log(cut + (1 - cut) * share)
        excess = gp_excess(np.where(share <= 1, hazard, np.nan), self.xi, np)
        return self.value + self.scale * excess


@dataclass(frozen=True)
class AveragedTail:
    """Thresholds from the highest down, with their weights."""

    thresholds: list[Threshold]
    weights: Floats
    prior: Prior
    centre: float  # toward which the thresholds' xi are shrunk
    median: float

    @classmethod
    def of(
        cls, peaks: Peaks, chances: Floats, prior: Prior, reserves: Any = ()
    ) -> "AveragedTail | None":
        """Fit those with enough excesses. None says that no row speaks of the tail."""
        least, chances = chances.min(), np.append(reserves, chances)
        known = [peaks.weight[peaks.is_known(own)] for own in peaks.isf(chances)]
        counts = np.array([effective_rows(own) if len(own) else 0 for own in known])
        if not counts.any():
            return None
        told = np.array([*map(peaks.information, peaks.isf(chances), chances)])
        counts = counts * told / (1 + (_TRUNCATED - 1) * (1 - told))
        chances = chances[counts >= min(_LEAST_EXCESSES - 1, counts.max())]
        chances, repeats = np.unique(chances, return_counts=True)
        found = [Threshold.of(peaks, chance, prior) for chance in chances.tolist()]
        handicaps = _OF_RESERVES * (chances < least)
        shortfalls = [
            np.max([*map(own.shortfall, found[:i])] - handicaps[:i], initial=0.0)
            for i, own in enumerate(found)
        ]
        weights = repeats * special.expit(_REJECTED - np.array(shortfalls))
        weights *= np.sqrt(chances) / np.exp(handicaps)  # over a standard error
        rows = weights * [own.excesses.weight.sum() for own in found]
        mean = np.average([own.xi for own in found], weights=rows)
        centre = prior.centre + _POOLING * (mean - prior.centre)
        if len(found) > 1:
            pooled = replace(prior, centre=centre, spread=_POOLED_SPREAD)
            found = [own.under(own.limited(pooled)) for own in found]
        median = float(peaks.isf(np.array(0.5)))
        return cls(found, weights / weights.sum(), prior, centre, median)

    @property
    def chance(self) -> float:
        """The geometric mean of the thresholds' chances."""
        return float(np.exp(self.weights @ np.log([x.chance for x in self.thresholds])))

    @property
    def xi(self) -> float:
        return float(self.weights @ [own.xi for own in self.thresholds])

    def isf(self, chance: Floats, bound: Floats) -> Floats:
        """Return the geometric mean of the quantiles' distances from the median.

        Below its own threshold each follows the observed rates of the others, as a
        row with the median bound has them.
        """
        typical = np.array(np.median(bound))
        odds = np.array([x.odds * (1 - x.survival(typical)) for x in self.thresholds])
        rates = np.maximum.accumulate(np.maximum(odds / (1 + odds), 1e-300))
        values = [own.value for own in self.thresholds]
        between = np.interp(np.log(chance), np.log(rates), values)
        each = np.array([own.isf(chance, bound) for own in self.thresholds])
        each = np.where(np.isnan(each), np.minimum(between, bound), each)
        # A threshold under the median leaves the distances from itself.
        origin = min(self.median, *values) - 0.01
        logs = np.log(np.maximum(each - origin, 1e-3))
        return origin + np.exp(np.tensordot(self.weights, logs, 1))

    def xi_posteriors(self) -> list[Floats]:
        """Return equally likely values of xi for each threshold."""
        prior = self.prior
        if len(self.thresholds) > 1:
            prior = replace(prior, centre=self.centre, spread=_DRAWN_SPREAD)
        return [own.profile.quantiles(prior, _DRAWN_LEVELS) for own in self.thresholds]
