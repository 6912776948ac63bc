"""A slope of xi on one input, by Bayesian model averaging over the inputs."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._inputs.encoding import Inputs
from .._inputs.folds import Folds
from .._model.choices import TailEvidence
from .._model.location_scale import Window
from ..distributions._numerics import Floats
from .excesses import shape_information, shape_scores
from .held_out_tails import SPAN, HeldOutTails
from .thresholds import AveragedTail, candidate_chances

# The prior probability that a slope, if there is one, is on the row's centre or spread.
_OF_SUMMARY = 0.8
_SLOPE_SPREAD = 0.1  # of the change in xi over a standard deviation of its input
# Next to an end of its range xi hardly follows raw xi. A slope large enough to move it
# there would carry other rows across the whole range.
_MOST_PER_XI = 5.0
# To first order, a drawn slope moves no row's xi by more than this from what the rows'
# own estimate gives. That takes an exponential tail to one without a variance. One wild
# score, or a row that is far out on an input, could otherwise add 2 or 3.
_MOST_DRAWN = 0.5
# A threshold is rejected if it has under this share of the weight of the best.
_LEAST_WEIGHT = 0.1


class Slopes(NamedTuple):
    """The posterior of a slope of one raw xi, on at most one input.

    The prior odds and the Bayes factors are those of each input against none.
    """

    log_prior_odds: Floats
    log_factors: Floats
    means: Floats
    errors: Floats
    per_xi: float  # the change in raw xi for a unit of xi

    @classmethod
    def of(
        cls,
        gradient: Floats,
        inputs: Floats,
        folds: Folds,
        per_xi: float,
        odds: Floats,
        expected: float,
    ) -> "Slopes":
        """Take one scoring step from the rows' gradients.

        The prior ``odds`` sum to 1. The gradients' squares judge the evidence. But a
        true slope inflates them, so the step counts at most the mean square that is
        ``expected`` of a GP.
        """
        per_xi = min(per_xi, _MOST_PER_XI)
        centred = inputs - inputs.mean(axis=0)
        terms = -centred * (gradient - gradient.mean())[:, None]
        score, information = terms.sum(axis=0), np.sum(terms**2, axis=0)
        share = np.minimum(expected * np.sum(centred**2 + 1e-300, axis=0), information)
        share /= information + 1e-300
        if folds.groups is not None:  # rows that agree count as fewer
            by_group = np.zeros((folds.groups.max() + 1, terms.shape[1]))
            np.add.at(by_group, folds.groups, terms)
            fewer = np.maximum(np.sum(by_group**2, axis=0) / (information + 1e-300), 1)
            score, information = score / fewer, information / fewer
        # A rare flag may change xi by as much as two deviations of another input do.
        before = (_SLOPE_SPREAD * per_xi / np.maximum(centred.std(axis=0), 0.5)) ** 2
        after = 1 / (1 / before + information)
        log_factors = (score**2 * after + np.log(after / before)) / 2
        after = 1 / (1 / before + share * information)
        return cls(np.log(odds), log_factors, score * after, np.sqrt(after), per_xi)

    @property
    def log_odds(self) -> Floats:
        return self.log_prior_odds + self.log_factors

    @property
    def evidence(self) -> float:
        """The log-odds that xi has a slope."""
        return float(special.logsumexp(self.log_odds))

    @property
    def _shrunk(self) -> Floats:
        """The means, which fade to 0 where a slope is no likelier than none."""
        excess = special.expit(self.evidence) * np.clip(2 * self.evidence, 0, 1)
        return self.means * excess

    def estimate(self) -> Floats:
        """Return the posterior mean of the slopes, less the chance of none."""
        return special.softmax(self.log_odds) * self._shrunk

    def draw(self, rng: np.random.Generator, inputs: Inputs) -> Floats:
        """Return a draw of the slopes for these rows, given that there is one.

        Data cannot show that xi is constant, but only that its slope is small. An
        interval must also cover the unexpected, so all inputs have the same prior here.
        """
        chosen = rng.multinomial(1, special.softmax(self.log_factors))
        mean, window = inputs.mean(axis=0), Window.of(inputs)
        farthest = np.maximum(window.high - mean, mean - window.low)
        most = _MOST_DRAWN * self.per_xi / np.maximum(farthest, 1e-6)
        departure = rng.normal(self.means, self.errors) - self._shrunk
        drawn: Floats = self._shrunk + np.clip(departure, -most, most)
        return drawn * chosen


def lowest_accepted(evidence: TailEvidence, side: int) -> float:
    """Return the level of the lowest threshold that the data do not reject."""
    weights = np.array(evidence.chances[side])
    is_kept = weights >= _LEAST_WEIGHT * weights.max()
    return float(np.array(evidence.levels[side])[is_kept][-1])


def slopes_of(
    held_out: HeldOutTails, side: int, tail: AveragedTail, evidence: TailEvidence
) -> Slopes | None:
    """Return one side's posterior, at the lowest threshold that is not rejected.

    Over a rejected one the slope would describe the bulk. Carried into the tail, it can
    leave some rows without a mean. None says that no row there speaks of the tail.
    """
    chances = candidate_chances(held_out.bulk.effective_rows, 0.5)[-1:]
    if (level := lowest_accepted(evidence, side)) > evidence.levels[side][-1]:
        chances = np.array([1 - level])
    peaks = held_out.peaks(float(chances[0]), side)
    if not (found := AveragedTail.of(peaks, chances, tail.prior)):
        return None
    lowest = found.thresholds[-1]
    rows, excesses = peaks.excesses(lowest.value, lowest.chance)
    scores = shape_scores(excesses, lowest.xi, lowest.scale, np.log(SPAN))
    weight = peaks.weight[rows] * peaks.exceeding(lowest.value, lowest.chance)[rows]
    inputs = held_out.bulk.stack.sample.inputs[held_out.continuous[rows]].astype(float)

    odds = np.full(inputs.shape[1], 1 / inputs.shape[1])
    if held_out.plan.forms != [None]:  # the last two inputs are then the summary
        odds *= 1 - _OF_SUMMARY
        odds[-2:] += _OF_SUMMARY / 2
    low, high = held_out.plan.xi_range
    per_xi = 1 / (tail.xi - low + 1e-9) + 1 / (high - tail.xi + 1e-9)
    expected = shape_information(lowest.xi, np.log(SPAN)) * np.mean(weight**2)
    gradient, folds = -scores * weight / per_xi, peaks.folds[rows]
    return Slopes.of(gradient, inputs, folds, per_xi, odds, expected / per_xi**2)
