"""How candidates are weighed on held-out rows.

Networks that can be added up get their weights by `stacking`. Candidates along one
scale, such as the strengths of a penalty, get them by `soft_one_standard_error_rule`.
Both are continuous in the losses, so a small change in those hardly changes the fit.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from .._inputs.folds import Folds
from .._inputs.rows import Records
from .._inputs.summaries import effective_rows
from .._training.losses import Criterion
from .._training.settings import Sample
from ..distributions._numerics import Floats, Rows

# A gain in log-likelihood over all rows that is no evidence: two fits of one marginal
# differ by less, and early stopping alone finds about half as much in pure noise.
LEAST_TOTAL = 3.0
# With so many rows the price of networks is twice that. With fewer, their gain is ever
# more luck, and their seed moves them ever more.
_FEW_ROWS = 500
_IMPOSSIBLE = 1e6  # stands for a loss that is not finite
_LEAST_WEIGHT = 0.02  # of networks that are worth their time in prediction


@dataclass(frozen=True)
class HeldOut:
    """A candidate's losses on rows that it has not seen, with their folds."""

    losses: Floats
    weight: Floats
    folds: Folds

    @classmethod
    def at(cls, sample: Sample, rows: Rows, losses: Floats) -> "HeldOut":
        """Return the losses of these rows of a sample."""
        losses = np.nan_to_num(losses, nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE)
        return cls(losses, sample.rows["weight"][rows], sample.folds[rows])

    @property
    def mean(self) -> float:
        return float(np.average(self.losses, weights=self.weight))

    def lead_over(self, other: "HeldOut") -> float:
        """Return by how many standard errors the loss is lower.

        The error is that of the paired differences, counted by group, and at least
        `LEAST_TOTAL` over all rows.
        """
        gain, error = self.folds.mean_and_error(other.losses - self.losses, self.weight)
        return gain / max(error, LEAST_TOTAL / effective_rows(self.weight))


def soft_one_standard_error_rule(candidates: Sequence[HeldOut]) -> Floats:
    """Return the weights of candidates that are listed from the plainest on.

    Breiman's rule takes the first that is within a standard error of the best. Here a
    candidate takes all the weight that is left if it is within half a standard error,
    none of it beyond one and a half, and a share in between.
    """
    best = min(candidates, key=lambda own: own.mean)
    shares = np.clip([1.5 - best.lead_over(own) for own in candidates], 0, 1)
    return shares * np.cumprod(np.append(1.0, 1 - shares[:-1]))


def price_of_networks(n_rows: float) -> float:
    """Return what networks with all the weight must gain in each row's loss."""
    return LEAST_TOTAL * (1 + _FEW_ROWS / n_rows) / n_rows


def stacking(
    criterion: Criterion,
    start: Floats,
    outputs: list[Floats],
    rows: Records,
    folds: Folds,
    has_price: bool = True,
) -> Floats:
    """Return the weights of held-out outputs; the rest of the weight is the start's.

    They minimise the loss of the weighted sum (Breiman 1996), plus a price for each
    unit of weight. Networks that found little then add little of their noise.
    """
    changes, weight = np.array(outputs) - start, rows["weight"]

    def losses(weights: Floats) -> Floats:
        found = criterion.of_rows(start + np.tensordot(weights, changes, 1), rows)
        return np.nan_to_num(found, nan=_IMPOSSIBLE, posinf=_IMPOSSIBLE)

    before, alone = losses(np.zeros(len(outputs))), np.eye(len(outputs))
    gains = [before - losses(own) for own in alone]
    best = int(np.argmax(np.dot(gains, weight)))
    least = price_of_networks(folds.effective_rows(gains[best], weight))
    unit = max(np.average(gains[best], weights=weight), least) * weight.sum()

    def cost(weights: Floats) -> tuple[float, Floats]:
        raw = start + np.tensordot(weights, changes, 1)
        gradient = np.tensordot(
            changes, np.nan_to_num(criterion.gradients(raw, rows)), 2
        )
        price = has_price * least * weight.sum()
        value = (losses(weights) - before) @ weight + price * weights.sum()
        return value / unit, (gradient + price) / unit

    found = optimize.minimize(
        cost,
        alone[best],
        method="SLSQP",
        jac=True,
        bounds=[(0, 1)] * len(outputs),
        constraints=optimize.LinearConstraint(np.ones(len(outputs)), ub=1),
        options={"ftol": 1e-4, "maxiter": 20},
    ).x
    found = min([found, alone[best], 0 * found], key=lambda own: cost(own)[0])
    return np.where(found < _LEAST_WEIGHT, 0.0, found)
