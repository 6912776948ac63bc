"""The tail's shape xi beside a bulk that is held: its prior, its level and its slope.

Few rows speak about xi, so early stopping ends before networks have settled it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from .._inputs.folds import Folds
from .._inputs.rows import Records
from .._model.outputs import XiRange, raw_from_xi, xi_from_raw
from .._training.losses import DensityLoss
from .._training.xi import TYPICAL_XI
from ..distributions import Distribution
from ..distributions._numerics import Floats

_STEPS = np.array([-12, -0.3, 0, 0.3, 12])
_HIGHEST = 10.0  # of the search, where the range is open
_TOLERANCE = 0.004
_SLOPE_SPREAD = 0.1  # of the change in xi over a standard deviation of its input
# Next to an end of its range xi hardly follows raw xi. A slope large enough to move it
# there would carry other rows across the whole range.
_MOST_PER_XI = 5.0


@dataclass(frozen=True)
class Prior:
    """A Student prior on the mean of xi; its heavy tails yield to a strong signal."""

    centre: float = TYPICAL_XI
    spread: float = 0.35
    strength: float = 1.5

    def cost(self, xi: float) -> float:
        distance = (xi - self.centre) / self.spread
        return self.strength * np.log1p(distance**2)


def prior_by_skewness(bulk: Distribution) -> Prior:
    """Return the prior for a bulk: the more skewed it is, the heavier its tail.

    In a GEV, xi is about 1.5 (t - 0.2) for an L-skewness t. Other families differ, so
    the centre goes a third of the way there from 0: from -0.1 to 0.2 for most data.
    """
    u = np.linspace(-0.995, 0.995, 200)
    quantiles = bulk.ppf((u + 1) / 2)
    quantiles = quantiles - quantiles.mean()
    return Prior(float(quantiles @ (3 * u**2 - 1) / (2 * quantiles @ u) - 0.2) / 2)


# The log of a Pareto tail has xi = 0, and the log of its relatives tends to that. It
# is the top of their range, which the search alone would never quite reach.
PRIOR_OF_LOGS = Prior(0.0, 0.1, 2.0)


def level_xi(
    criterion: DensityLoss, raw: Floats, rows: Records, folds: Folds, prior: Prior
) -> Floats:
    """Shift each raw xi, in place, by the constant that suits the rest best.

    Rows of a group that agree about xi count as fewer. Returns the shifts.
    """
    outputs, tail = criterion.outputs, criterion.tail
    low, high = xi_range = outputs.xi_range
    l1 = (tail.xi_l1 if tail else 0.0) * rows["weight"].sum()
    shifts, losses = np.zeros(outputs.n_tails), criterion.of_rows(raw, rows)
    for side, column in enumerate(range(outputs.xi.start, outputs.xi.stop)):
        level = raw[:, column].mean()
        apart = raw[:, column] - level
        raw[:, column] = apart + (0.0 if abs(level) > 0.5 else 1.0)
        change = np.nan_to_num(criterion.of_rows(raw, rows) - losses)
        speak, share = change != 0, 1.0
        if speak.any():
            weight, signs = rows["weight"][speak], np.sign(change[speak])
            share = folds[speak].effective_rows(signs, weight) / weight.sum()
        own = raw[speak], rows[speak], apart[speak], share

        def cost(xi: float, own: tuple = own, column: int = column) -> float:
            raw, rows, apart, share = own
            raw[:, column] = apart + raw_from_xi(xi, xi_range)
            loss = share * criterion.of_rows(raw, rows) @ rows["weight"]
            return np.nan_to_num(loss, nan=1e300) + prior.cost(xi) + l1 * abs(xi)

        # The cost is flat far from its least value: find the valley first.
        near = xi_from_raw(level, xi_range)
        grid = np.unique(np.clip(near + _STEPS, low + 1e-3, min(high - 1e-3, _HIGHEST)))
        best = int(np.argmin([cost(xi) for xi in grid]))
        valley = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        xi = optimize.minimize_scalar(
            cost, bounds=valley, options={"xatol": _TOLERANCE}
        ).x
        if prior.centre == high and cost(high) <= cost(xi):  # see `PRIOR_OF_LOGS`
            xi = high
        shifts[side] = raw_from_xi(xi, xi_range) - level
        raw[:, column] = apart + level + shifts[side]
        if side + 1 < outputs.n_tails:
            losses = criterion.of_rows(raw, rows)
    return shifts


def posterior_of_xi(
    criterion: DensityLoss, raw: Floats, rows: Records, folds: Folds, prior: Prior
) -> Floats:
    """Return for each tail the mean xi, and how far it may err below and above.

    These are the deviations of two half-normals that follow the posterior, which is
    steep below and flat above. The bulk is held: its quantile b hardly errs with xi.
    """
    outputs, weight, found = criterion.outputs, rows["weight"], []
    (low, high), losses = outputs.xi_range, criterion.of_rows(raw, rows)
    for column in range(outputs.xi.start, outputs.xi.stop):
        level = raw[:, column].mean()
        xi, moved, rises = float(xi_from_raw(level, (low, high))), raw.copy(), []
        step = 1.5 * (1 + max(xi, -0.5)) * (outputs.n_tails / len(rows)) ** 0.5
        ends = np.clip([xi - step, xi + step], low, high)
        for end in ends:
            moved[:, column] = raw[:, column] - level + raw_from_xi(end, (low, high))
            rises.append(np.nan_to_num(criterion.of_rows(moved, rows) - losses))
        per_weight = folds.effective_rows(rises[1] - rises[0], weight) / weight.sum()
        costs = np.array(rises) @ weight * per_weight
        costs += [prior.cost(end) - prior.cost(xi) for end in ends]
        precision = np.maximum(
            2 * costs / ((ends - xi) ** 2 + 1e-12), 2 / Prior.spread**2
        )
        # At an end of the range, the draws that would pass it stay on it.
        precision = np.where(np.abs(ends - xi) > 1e-6, precision, precision[::-1])
        found.append([xi, *precision**-0.5])
    return np.array(found)


def draw_xi(posterior: Floats, xi_range: XiRange, rng: np.random.Generator) -> Floats:
    """Return a raw xi for each tail, drawn from what `posterior_of_xi` gave."""
    xi, below, above = posterior.T
    is_below = rng.random(len(xi)) * (below + above) < below
    drawn = xi + np.where(is_below, -below, above) * np.abs(rng.normal(size=len(xi)))
    inside = np.clip(drawn, xi_range[0] + 1e-3, xi_range[1])
    return np.array([raw_from_xi(own, xi_range) for own in inside])


class Slopes(NamedTuple):
    """The posterior of a slope of one raw xi, on at most one input.

    The odds are those of each input against none; without data they sum to 1.
    """

    log_odds: Floats
    means: Floats
    errors: Floats

    @classmethod
    def of(
        cls, gradient: Floats, inputs: Floats, folds: Folds, per_xi: float
    ) -> "Slopes":
        """Take one scoring step from the rows' gradients.

        ``per_xi`` is the change in raw xi for a unit of xi.
        """
        per_xi = min(per_xi, _MOST_PER_XI)
        centred = inputs - inputs.mean(axis=0)
        terms = -centred * (gradient - gradient.mean())[:, None]
        score, information = terms.sum(axis=0), np.sum(terms**2, axis=0)
        if folds.groups is not None:  # rows that agree count as fewer
            by_group = np.zeros((folds.groups.max() + 1, terms.shape[1]))
            np.add.at(by_group, folds.groups, terms)
            fewer = np.maximum(np.sum(by_group**2, axis=0) / (information + 1e-300), 1)
            score, information = score / fewer, information / fewer
        # A rare flag may change xi by as much as two deviations of another input do.
        before = (_SLOPE_SPREAD * per_xi / np.maximum(centred.std(axis=0), 0.5)) ** 2
        after = 1 / (1 / before + information)
        log_factors = (score**2 * after + np.log(after / before)) / 2
        return cls(log_factors - np.log(len(score)), score * after, np.sqrt(after))

    @property
    def evidence(self) -> float:
        """The log-odds that xi has a slope."""
        return float(special.logsumexp(self.log_odds))

    def estimate(self) -> Floats:
        """Return the posterior mean of the slopes, less the chance of none.

        It fades to 0 where a slope is no likelier than none.
        """
        excess = special.expit(self.evidence) * np.clip(2 * self.evidence, 0, 1)
        return special.softmax(self.log_odds) * self.means * excess

    def draw(self, rng: np.random.Generator) -> Floats:
        """Return a draw of the slopes, given that there is one.

        Data cannot show that xi is constant, but only that its slope is small.
        """
        chosen = rng.multinomial(1, special.softmax(self.log_odds))
        return chosen * rng.normal(self.means, self.errors)
