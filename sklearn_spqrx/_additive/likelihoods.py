"""The likelihoods of the additive model, as scores and information of each row."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import special

from .._inputs.rows import Records, target_of
from ..distributions._numerics import Floats, Mask

# Four degrees of freedom resist outliers, and lose a tenth of the efficiency on normal
# noise (Lange, Little and Taylor 1989). The networks of m and s use the same.
DEGREES = 4
# The Fisher information of a Student-t with scale 1, for its location and log-scale.
OF_LOCATION = (DEGREES + 1) / (DEGREES + 3)
OF_SCALE = 2 * DEGREES / (DEGREES + 3)
# The least scale, in robust standard deviations of y. Inputs have single precision, so
# a smaller error would describe their rounding.
RESOLUTION = 1e-6
_LOG_SCALES = math.log(RESOLUTION), -math.log(RESOLUTION)
# Left alone, a location fits some rows exactly, and a wide scale excuses the others. So
# no row counts for the location as if its scale were over so many times below the mean,
_MOST_SCALE_RATIO = 2.0
# and the scale sees each residual with an error of this share of the typical one.
_LEAST_SCALE = 0.2
# Real residuals stray from a Student-t most in their size, so the scale's likelihood
# counts with this weight, as a quasi-likelihood with a dispersion of 1.7 would.
_SCALE_CREDIT = 0.6
_LEAST_MASS = 1e-15
_LEAST_INFORMATION = 0.25  # as a share of an exact row's; it bounds a scoring step


class Working(NamedTuple):
    """The log-likelihood's derivative in one predictor, and its curvature, by row.

    ``dispersion`` is the variance of the score over that curvature.
    """

    score: Floats
    curvature: Floats
    dispersion: float = 1.0


class Likelihood(Protocol):
    """What `fit_additive` needs. The weights sum to the effective number of rows."""

    @property
    def n_predictors(self) -> int: ...

    @property
    def weight(self) -> Floats: ...

    def __getitem__(self, rows: Any) -> "Likelihood": ...

    def without(self, is_left_out: Mask) -> "Likelihood":
        """Return this with no weight on some rows."""

    def information(self, which: int, predictors: list[Floats]) -> Floats:
        """Return the rows' expected information, which does not depend on their y."""

    def working(self, which: int, predictors: list[Floats], kept: Any) -> Working:
        """Return the working values of a predictor.

        ``kept`` is the share of each row's variance that is left in its residual: one
        less its leverage in the first predictor.
        """


def _density(t: Floats) -> Floats:
    constant = special.beta(0.5, DEGREES / 2) * math.sqrt(DEGREES)
    return (1 + t * t / DEGREES) ** (-(DEGREES + 1) / 2) / constant


def _interval_scores(low: Floats, high: Floats) -> Floats:
    """Return the derivatives of log P(low < T < high) in location and log-scale."""
    low, high = np.clip([low, high], -1e30, 1e30)
    sign = np.where(low > -high, -1.0, 1.0)  # so that both probabilities are small
    ends = special.stdtr(DEGREES, sign * [low, high])
    mass = sign * (ends[1] - ends[0]) + _LEAST_MASS
    at_low, at_high = _density(low), _density(high)
    return np.array([at_low - at_high, low * at_low - high * at_high]) / mass


@dataclass(frozen=True)
class StudentT:
    """Rows that may be censored or truncated; their robust deviation is about 1."""

    rows: Records
    n_predictors = 2

    @property
    def weight(self) -> Floats:
        return self.rows["weight"]

    def __getitem__(self, rows: Any) -> "StudentT":
        return StudentT(self.rows[rows])

    def without(self, is_left_out: Mask) -> "StudentT":
        rows = self.rows.copy()
        rows["weight"][is_left_out] = 0.0
        return StudentT(rows) if rows["weight"].any() else self

    def information(self, which: int, predictors: list[Floats]) -> Floats:
        precision = np.exp(-2 * np.clip(predictors[1], *_LOG_SCALES))
        return self.weight * (OF_SCALE if which else OF_LOCATION * precision)

    @cached_property
    def _incomplete(self) -> tuple[Mask, Mask]:
        """Which rows are censored, and which are truncated."""
        return self.rows["low"] < self.rows["high"], target_of(self.rows).truncated

    def working(self, which: int, predictors: list[Floats], kept: Any) -> Working:
        """For the location these are the weights of the EM algorithm.

        With n degrees of freedom, a residual t has the weight w = (n + 1) / (n + t^2).
        Its scores are w t for the location, and w t^2 - 1 for the log-scale. The scale
        sees studentised residuals, which for normal noise is REML.
        """
        scale = np.exp(np.clip(predictors[1], *_LOG_SCALES))
        typical = np.average(scale, weights=self.weight)
        if which:
            errors = np.abs(self.rows["low"] - predictors[0]) / kept  # left one out
            errors = errors[(self.rows["low"] == self.rows["high"]) & (self.weight > 0)]
            least = (
                _LEAST_SCALE
                * max(typical, np.median(errors) if len(errors) else 0)
                / scale
            )
            scale = scale * np.sqrt(kept)
        else:
            scale = np.maximum(scale, typical / _MOST_SCALE_RATIO)

        def standard(name: str, some: Any = slice(None)) -> Floats:
            return (self.rows[name][some] - predictors[0][some]) / scale[some]

        censored, truncated = self._incomplete
        t = np.where(censored, 0.0, np.clip(standard("low"), -1e100, 1e100))
        square = t * t + (least**2 if which else 0.0)
        robust = (DEGREES + 1) / (DEGREES + square)
        score = robust * square - 1 if which else robust * t
        ends = standard("low", censored), standard("high", censored)
        score[censored] = _interval_scores(*ends)[which]
        ends = standard("above", truncated), standard("below", truncated)
        score[truncated] -= _interval_scores(*ends)[which]

        share = 1.0
        if censored.any() or truncated.any():  # such rows tell less than exact ones
            variance = np.average(score**2, weights=self.weight)
            share = variance / (OF_SCALE if which else OF_LOCATION)
            share = float(np.clip(share, _LEAST_INFORMATION, 1))
        if which:
            score[(predictors[1] < _LOG_SCALES[0]) & (score < 0)] = 0.0
            weight = self.weight * kept * _SCALE_CREDIT
            return Working(weight * score, weight * share * OF_SCALE)
        weight = self.weight / scale
        return Working(weight * score, weight * share * robust / scale, OF_LOCATION)


@dataclass(frozen=True)
class Bernoulli:
    """Events whose log-odds are an ``offset`` plus the predictor."""

    is_event: Mask
    offset: Floats
    weight: Floats
    n_predictors = 1

    def __getitem__(self, rows: Any) -> "Bernoulli":
        names = "is_event", "offset", "weight"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def without(self, is_left_out: Mask) -> "Bernoulli":
        return replace(self, weight=self.weight * ~is_left_out)

    def information(self, which: int, predictors: list[Floats]) -> Floats:
        return self.working(which, predictors, 1.0).curvature

    def working(self, which: int, predictors: list[Floats], kept: Any) -> Working:
        chance = special.expit(self.offset + predictors[0])
        # The floor keeps a step finite where the model is sure, and wrong.
        curvature = np.maximum(chance * (1 - chance), 0.01)
        return Working(self.weight * (self.is_event - chance), self.weight * curvature)
