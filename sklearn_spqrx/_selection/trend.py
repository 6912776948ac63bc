"""A robust linear trend, with its shrinkage learnt from the data.

Gradient descent is slow to find a rare flag, a few columns among hundreds, or a slope
to three digits. Linear algebra finds them at once, and the networks learn the rest.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._inputs.encoding import Inputs
from .._inputs.rows import Records, is_continuous, standardised, target_of
from .._inputs.summaries import centre_and_scale, some_rows
from .._inputs.tables import chunks
from .._training.losses import StudentLoss
from ..distributions._numerics import Floats, Mask, Rows

_MAX_ROWS = 60_000
_MAX_INPUTS = 500
_MAX_STEPS = 30
# The Fisher information of a t(4), for its location and its log-scale.
OF_LOCATION, OF_SCALE = 5 / 7, 8 / 7


@dataclass(frozen=True)
class Trend:
    """The mean of the folds' trends, and each row's centre by the other folds."""

    intercept: float
    slopes: Floats
    spread: float
    held_out: Floats
    by_fold: NDArray[np.float32]  # each fold's centre of each row less that, in spreads
    is_clear: bool  # whether some slope is larger than chance makes the largest


class _Fold:
    """A ridge regression whose prior variances follow the evidence.

    Flags share one variance, and other inputs a second. An input whose slope stands
    far out from its kind gets its own, so a few strong ones are not shrunk.
    """

    def __init__(self, design: Floats, flags: Mask, weight: Floats, y: Floats) -> None:
        self.chosen = np.arange(design.shape[1])
        if design.shape[1] > _MAX_INPUTS:
            strength = np.abs((weight * y) @ design) / np.sqrt(
                weight @ design**2 + 1e-9
            )
            strength[0] = np.inf
            self.chosen = np.sort(np.argsort(-strength)[:_MAX_INPUTS])
        own = design[:, self.chosen]
        self.gram, self.flags = (own.T * weight) @ own, flags[self.chosen]
        self.size = np.diag(self.gram) + 1e-9
        self.slopes = np.zeros(len(self.chosen))
        self.variance = np.full(len(self.chosen), 0.01 / weight.sum())
        self.shared = self.variance.copy()
        self.variance[0] = 1e6  # the intercept is free
        self.clarity = np.zeros(design.shape[1])

    def step(self, score: Floats, noise: float) -> None:
        """Take a scoring step, given the inputs' products with the rows' scores."""
        information = self.gram / noise
        root = np.sqrt(self.variance)
        scaled = np.eye(len(root)) + information * np.outer(root, root)
        inverse = np.linalg.inv(scaled)
        pull = information @ self.slopes + score[self.chosen]
        self.slopes = root * (inverse @ (root * pull))
        # The share of each slope that the data decide, and the slope without its prior.
        learnt = np.maximum(1 - np.diag(inverse), 1e-12)
        free = self.slopes / learnt
        error = self.variance * (1 - learnt) / learnt
        # The largest of d squared normal scores is about 2 log d.
        by_chance = 2 * np.log(len(root)) + 3
        self.clarity[self.chosen] = free**2 / (by_chance * error + 1e-300)
        apart = free**2 > by_chance * (error + self.shared)
        for kind in (self.flags, ~self.flags):
            pool = kind & ~apart & (self.chosen > 0)
            if pool.any():
                least = 1e-3 * noise / self.size[pool].max()
                level = np.sum(self.slopes[pool] ** 2) / learnt[pool].sum()
                self.shared[kind] = np.clip(level, least, 1e4)
        self.variance[1:] = np.where(apart, free**2, self.shared)[1:]


def fit_trend(inputs: Inputs, rows: Records, folds: Rows, idle: list[int]) -> Trend:
    """Fit the rows' centre under a t(4) likelihood, once without each fold.

    The ``idle`` inputs get no slope.
    """
    used = np.flatnonzero(is_continuous(rows))
    used = used[some_rows(len(used), _MAX_ROWS)]
    nearest = target_of(rows[used]).nearest()
    centre, scale = centre_and_scale(nearest, rows["weight"][used])
    scale = scale or 1.0
    own = standardised(rows[used], centre, scale)
    own["weight"] /= own["weight"].mean()
    values = inputs[used].astype(float)
    values[:, idle] = 0.0
    flags = ((values == values.min(axis=0)) | (values == values.max(axis=0))).all(
        axis=0
    )
    means = own["weight"] @ values / len(own)
    design = np.column_stack([np.ones(len(own)), values - means])
    training = folds[used] != np.arange(folds.max() + 1)[:, None]
    training |= ~training.any(axis=1, keepdims=True)
    rough = np.clip((nearest - centre) / scale, -3, 3)
    fits = [
        _Fold(design, np.append(False, flags), own["weight"] * mask, rough)
        for mask in training
    ]

    slopes, log_spread = np.zeros((len(fits), design.shape[1])), 0.0
    raw, stacked = np.zeros((len(fits), 2, len(own))), np.tile(own, (len(fits), 1))
    criterion = StudentLoss()
    for _ in range(_MAX_STEPS):
        raw[:, 1] = log_spread
        by_raw = criterion.mean_gradients(raw, stacked)
        scores = -len(own) * (by_raw[:, 0] * training) @ design
        for line, fit, score in zip(slopes, fits, scores, strict=True):
            fit.step(score, np.exp(2 * log_spread) / OF_LOCATION)
            line[fit.chosen] = fit.slopes
        before, raw[:, 0] = raw[:, 0].copy(), slopes @ design.T
        moved = np.abs(raw[:, 0] - before).mean() / np.exp(log_spread)
        # The spread is that of held-out rows, or many inputs would drive it to 0.
        by_raw = criterion.mean_gradients(raw, stacked)
        change = -by_raw[:, 1][~training].sum() / OF_SCALE
        log_spread = max(log_spread + np.clip(change, -1, 1), -11.0)
        if moved < 0.003 and abs(change) < 0.01:
            break

    slopes *= scale
    intercepts, slopes = centre + slopes[:, 0] - slopes[:, 1:] @ means, slopes[:, 1:]
    spread, held_out = scale * float(np.exp(log_spread)), np.empty(len(rows))
    by_fold = np.empty((len(fits), len(rows)), np.float32)
    for part, some in chunks(inputs):
        centres = intercepts[:, None] + slopes @ some.T
        held_out[part] = centres[folds[part], np.arange(len(some))]
        by_fold[:, part] = (centres - held_out[part]) / spread
    mean = float(intercepts.mean()), slopes.mean(axis=0)
    clarity = np.mean([fit.clarity[1:] for fit in fits], axis=0)
    return Trend(*mean, spread, held_out, by_fold, bool(clarity.max() > 1))
