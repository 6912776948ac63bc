"""The criteria that skorch minimises.

Each maps raw outputs (E, B, n_outputs), y and row weights (E, B) to E weighted sums.
Penalties apply in training mode only, so validation measures the fit alone.
"""

import torch
from torch import Tensor
from torch.nn import functional

from ..distributions._numerics import Floats
from .fused import FusedLikelihood
from .heads import Parameters, decode, xi_from_raw
from .likelihood import PlainLikelihood, soft_gp
from .settings import Tail


class DensityLoss(torch.nn.Module):
    """The negative log-likelihood of SPQR, or of SPQRx if there is a ``tail``."""

    scores: Tensor

    def __init__(
        self,
        knots: Floats,
        scores: Floats,
        structured: bool,
        zero_mass: bool,
        tail: Tail | None,
        fused: bool,
    ) -> None:
        super().__init__()
        self.structured, self.zero_mass, self.tail = structured, zero_mass, tail
        self.register_buffer("scores", torch.tensor(scores[:, None, :]).float())
        likelihood = FusedLikelihood if fused else PlainLikelihood
        self.first_knot = knots[:, :1]
        self.spline = likelihood(knots, None, False)
        if tail:
            self.upper = likelihood(knots, tail.blend, tail.truncated)
        if tail and tail.n_tails == 2:
            self.lower = likelihood(-knots[:, ::-1], tail.blend, False)

    def decode(self, raw: Tensor) -> Parameters:
        xi_range = self.tail.xi_range if self.tail else None
        return decode(raw, self.scores, self.structured, self.zero_mass, xi_range)

    def forward(self, raw: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        return self.of_parameters(self.decode(raw), y, weight)

    def of_parameters(self, found: Parameters, y: Tensor, weight: Tensor) -> Tensor:
        if not self.zero_mass:
            return self._continuous(found, y, weight)
        at_zero = y.isinf()
        atom = functional.softplus(found.zero[..., 0] * (1 - 2 * at_zero.float()))
        y = torch.where(at_zero, y.new_tensor(self.first_knot), y)
        return (weight * atom).sum(1) + self._continuous(found, y, weight * ~at_zero)

    def _continuous(self, found: Parameters, y: Tensor, weight: Tensor) -> Tensor:
        logits, _, xi = found
        if self.tail is None:
            return self.spline(logits, logits.new_zeros((*y.shape, 1)), y, weight, 0.0)
        penalty = self.tail.validity_penalty * self.training
        if self.tail.n_tails == 1:
            loss = self.upper(logits, xi, y, weight, penalty)
        else:
            # The blends do not overlap, and outside its own each equals the spline.
            upper, lower = xi.split(1, dim=2)
            loss = (
                self.upper(logits, upper, y, weight, penalty)
                + self.lower(logits.flip(2), lower, -y, weight, penalty)
                - self.spline(logits, upper, y, weight, 0.0)
            )
        if self.training and self.tail.xi_l1:
            loss = loss + self.tail.xi_l1 * (weight * xi.abs().sum(2)).sum(1)
        return loss


class PinballLoss(torch.nn.Module):
    """The quantile loss at one level."""

    def __init__(self, level: float) -> None:
        super().__init__()
        self.level = level

    def forward(self, raw: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        error = y - raw[..., 0]
        return (weight * (self.level * error + torch.relu(-error))).sum(1)


class ExcessLoss(torch.nn.Module):
    """The GP negative log-likelihood, for outputs log(sigma (1 + xi)) and raw xi."""

    def __init__(self, xi_range: tuple[float, float]) -> None:
        super().__init__()
        self.xi_range = xi_range

    def forward(self, raw: Tensor, y: Tensor, weight: Tensor) -> Tensor:
        xi = xi_from_raw(raw[..., 1], self.xi_range)
        log_sigma = raw[..., 0] - xi.log1p()
        _, loss = soft_gp(y * (-log_sigma).exp(), xi)
        return (weight * (log_sigma + loss)).sum(1)
