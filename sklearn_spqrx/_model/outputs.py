"""The outputs of a density network, named once for prediction and for training.

Functions that take ``xp`` serve NumPy arrays and torch tensors alike.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..distributions._numerics import Floats
from .network import sigmoid

# Added to each basis function's share, so that no value in the support is impossible.
MIXTURE_FLOOR = 1e-9

LEAST_TEMPERED = -0.75
# The log of a bump's greatest inverse width, at which one basis function has it all.
_SHARPEST_BUMP = 8.0

XiRange = tuple[float, float]


def xi_from_raw(raw: Any, xi_range: XiRange, xp: Any = np) -> Any:
    """Squash an output into the range: logistic, or exponential if it is open."""
    low, high = xi_range
    if math.isinf(high):
        return low + xp.exp(xp.clip(raw, None, 3.0))
    return low + (high - low) * sigmoid(raw, xp)


def raw_from_xi(xi: float, xi_range: XiRange) -> float:
    """Invert `xi_from_raw`. An end of the range comes back exactly."""
    low, high = xi_range
    if low == high:
        return 0.0
    with np.errstate(divide="ignore"):
        share = (xi - low) / (high - low)
        raw = np.log(xi - low) if math.isinf(high) else special.logit(share)
    return float(np.clip(raw, -50, 50))


def tempered(xi: Any, slope: Any, steepest: float, hazard: float, xp: Any = np) -> Any:
    """Lower the upper xi where the GP's scale at b would pass ``steepest``.

    On a log scale that scale is the Pareto index of y, which must not swing from row
    to row as freely as the bulk's width does. ``slope`` is (b - a) / ``hazard``, and
    the scale at b is about slope exp(xi hazard / 2).
    """
    most = xp.clip(2 / hazard * xp.log(steepest / slope), LEAST_TEMPERED, None)
    return xp.minimum(xi, most)


def softmax(logits: Floats) -> Floats:
    """Return the softmax along the last axis, in place."""
    logits -= logits.max(axis=-1, keepdims=True)
    np.exp(logits, out=logits)
    logits *= 1 / logits.sum(axis=-1, keepdims=True)
    return logits


@dataclass(frozen=True)
class Outputs:
    """In order: ``basis`` logits, a ``bump``, ``atoms``' log-odds, and raw ``xi``.

    ``scores`` places each basis function on the normal scale of the marginal
    distribution. A structured network adds a Gaussian bump there, so that one output
    moves the density and one narrows it, while the knots stay fixed.
    """

    scores: Floats
    structured: bool
    n_atoms: int = 0
    n_tails: int = 0
    xi_range: XiRange = (-1.0, 1.0)

    @property
    def basis(self) -> slice:
        return slice(0, len(self.scores))

    @property
    def bump(self) -> slice:
        return slice(self.basis.stop, self.basis.stop + 2 * self.structured)

    @property
    def atoms(self) -> slice:
        return slice(self.bump.stop, self.bump.stop + self.n_atoms)

    @property
    def xi(self) -> slice:
        return slice(self.atoms.stop, self.atoms.stop + self.n_tails)

    @cached_property
    def _scores_and_ones(self) -> Floats:
        return np.column_stack([self.scores, np.ones(len(self.scores))])

    def logits(self, raw: Any, scores: Any, xp: Any = np) -> Any:
        """Return the basis functions' logits, given our ``scores`` in ``xp``."""
        if not self.structured:
            return raw[..., self.basis]
        bump = raw[..., self.bump]
        distance = scores - bump[..., :1]
        precision = xp.exp(2 * xp.clip(bump[..., 1:], None, _SHARPEST_BUMP))
        return raw[..., self.basis] - distance * distance * (0.5 * precision)

    def log_odds(self, raw: Any, xp: Any = np) -> Any:
        """Return each atom's log-odds against the continuous part."""
        return xp.clip(raw[..., self.atoms], -30.0, 30.0)

    def decode(self, raw: Floats) -> Floats:
        """Turn (n, n_outputs) outputs into shares, probabilities and xi, in place."""
        logits = raw[:, self.basis]
        if self.structured:
            # This is `logits`, without its temporaries. One product of matrices gives
            # each distance from the bump's centre, times sqrt(precision / 2).
            centre, log_root = raw[:, self.bump].T
            root = np.exp(np.minimum(log_root, _SHARPEST_BUMP)) * math.sqrt(0.5)
            distance = self._scores_and_ones @ np.array([root, -root * centre])
            logits -= np.square(distance, out=distance).T
        softmax(logits)
        if self.n_atoms:
            odds = np.exp(self.log_odds(raw))
            raw[:, self.atoms] = odds / (1 + odds.sum(axis=1, keepdims=True))
        raw[:, self.xi] = xi_from_raw(raw[:, self.xi], self.xi_range)
        return raw

    def mixture(self, decoded: Floats) -> Floats:
        """Return the spline's weights, with their floor."""
        mixture = decoded[:, self.basis] + MIXTURE_FLOOR
        mixture /= 1 + len(self.scores) * MIXTURE_FLOOR
        return mixture
