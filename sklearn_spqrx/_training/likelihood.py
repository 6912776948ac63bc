"""The loss of SPQR and SPQRx in plain torch: any device, gradients by autograd.

It uses the formulas of `distributions`. It departs from the exact log-density only
where that is minus infinity or close to it: see `soft_log`. `kernel` computes the
same values and gradients faster on the CPU.
"""

from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..distributions._formulas import bezier_density, bezier_mass, blend, gp_excess
from ..distributions._formulas import gp_hazard as exact_hazard
from ..distributions._numerics import Floats
from ..distributions._spline import SplineDistribution, interval_table
from ..distributions._weight import Blend
from .heads import spline_weights

SOFT_BELOW = 1e-3
# The integral of the negative density is estimated from every 16th row of a shuffled
# batch, at 12 points across the rise of the weight.
PENALTY_STRIDE = 16
PENALTY_NODES = 12


def soft_log(x: Tensor) -> Tensor:
    """Return log(x), continued below SOFT_BELOW with a finite value and slope.

    A y beyond a bounded tail's end, or in a negative density, then pulls the model
    toward itself instead of ending the training.
    """
    below = x < SOFT_BELOW
    mirrored = torch.where(below, 2 * SOFT_BELOW - x, x).log()
    return torch.where(below, 2 * np.log(SOFT_BELOW) - mirrored, mirrored)


def soft_gp(excess: Tensor, xi: Tensor) -> tuple[Tensor, Tensor]:
    """Return a unit GP's hazard and minus its log-density, through `soft_log`."""
    log_base = soft_log(1 + xi * excess)
    beyond = 1 + xi * excess < SOFT_BELOW
    inside = exact_hazard(torch.where(beyond, 0.0, excess), xi, torch)
    hazard = torch.where(beyond, log_base / torch.where(beyond, xi, 1.0), inside)
    # Near xi = -1 the continued density is flat, and passing the end would be free.
    # The toll makes it fall at least like an inverse square.
    toll = 2 * torch.relu(np.log(SOFT_BELOW) - log_base)
    return hazard, hazard + log_base + toll


def penalty_nodes(weight: Blend) -> tuple[Floats, float]:
    """Return the midpoints in t at which the penalty looks, and their spacing."""
    low, high = weight.landmarks[[2, -3]]
    spacing = (high - low) / PENALTY_NODES
    return low + spacing * (np.arange(PENALTY_NODES) + 0.5), spacing


class PlainLikelihood:
    """Sums the weighted loss of (E, B) rows for each of E networks.

    ``knots`` is (E, K - 1). Without ``weight``, the blend, this is the SPQR loss.
    """

    def __init__(self, knots: Floats, weight: Blend | None, truncated: bool) -> None:
        self.knots, self.weight, self.truncated = knots, weight, truncated

    @cached_property
    def _table(self) -> Floats:
        return np.stack([interval_table(knots) for knots in self.knots])

    def __call__(
        self, logits: Tensor, xi: Tensor, y: Tensor, row_weight: Tensor, penalty: float
    ) -> Tensor:
        w, y = spline_weights(logits.to(y.dtype)), y[..., None]
        if self.weight is None:
            loss = -self._bulk(w, y)[1][..., 0].log()
        else:
            loss = self._blended(self.weight, w, xi.to(y.dtype), y, penalty)
        return (row_weight * loss).sum(1)

    def _bulk(self, w: Tensor, y: Tensor) -> tuple[Tensor, Tensor]:
        """Return F and f at the (E, B, m) values y."""
        knots, table = y.new_tensor(self.knots), y.new_tensor(self._table)
        inner = knots[:, 1:-1].contiguous()
        flat = y.detach().flatten(1).contiguous()
        j = torch.searchsorted(inner, flat, right=True).view(y.shape)
        network = torch.arange(len(y), device=y.device)[:, None, None]
        width = knots[network, j + 1] - knots[network, j]
        t = (y - knots[network, j]) / width
        active = torch.stack([w.gather(2, j + r) for r in range(3)], dim=-1)
        left, d0, d1, d2 = (active[..., None] * table[network, j]).sum(-2).unbind(-1)
        F = (w.cumsum(2) - w).gather(2, j) + left + bezier_mass(d0, d1, d2, t)
        return F, bezier_density(d0, d1, d2, t) / width

    def _quantile(self, w: Tensor, level: float) -> Tensor:
        """Solve F(x) = level, with the gradient of the implicit function."""
        weights = np.nan_to_num(w.detach().cpu().numpy(), nan=1 / w.shape[-1])
        pairs = zip(self.knots, weights, strict=True)
        roots = np.stack([SplineDistribution(*pair).ppf(level) for pair in pairs])
        root = w.new_tensor(roots[..., None])
        F, f = self._bulk(w, root)
        return root - (F - F.detach()) / f.detach()

    def _blended(
        self, weight: Blend, w: Tensor, xi: Tensor, y: Tensor, penalty: float
    ) -> Tensor:
        a, b = self._quantile(w, weight.p_a), self._quantile(w, weight.p_b)
        width = b - a
        scale = width / gp_excess(weight.hazard, xi, torch)

        def gp(y: Tensor) -> tuple[Tensor, Tensor]:
            """Return the GP's survival probability and log-density."""
            hazard, loss = soft_gp((y - a).clamp(min=0) / scale, xi)
            return (
                weight.log_tail - hazard
            ).exp(), weight.log_tail - loss - scale.log()

        def blended(t: Tensor) -> tuple[Tensor, Tensor]:
            """Return the blended density and the GP's log-density."""
            tail, log_g = gp(a + t * width)
            fixed = t.detach().cpu().numpy()
            p, dp, ddp = (
                t.new_tensor(function(fixed))
                for function in (weight.weight, weight.slope, weight.curvature)
            )
            # torch has no incomplete beta function: attach the known derivatives.
            zero = t - t.detach()
            parts: tuple[Any, ...] = (
                *self._bulk(w, a + t * width),
                *(1 - tail, log_g.exp(), p + dp * zero, (dp + ddp * zero) / width),
                torch,
            )
            return blend(*parts)[1], log_g

        h, log_g = blended(((y - a) / width).clamp(0, 1))
        between = log_g + soft_log(h / log_g.exp())
        bulk = self._bulk(w, y)[1].log()
        loss = -torch.where(y <= a, bulk, torch.where(y < b, between, gp(y)[1]))
        if self.truncated:
            loss = loss + torch.log1p(-gp(y.new_tensor(self.knots[:, -1:, None]))[0])
        if penalty:
            nodes, spacing = penalty_nodes(weight)
            negative = torch.relu(-blended(y.new_tensor(nodes))[0])
            chosen = torch.arange(y.shape[1], device=y.device) % PENALTY_STRIDE == 0
            mass = negative.sum(2, keepdim=True) * width * spacing
            loss = loss + penalty * PENALTY_STRIDE * mass * chosen[:, None]
        return loss[..., 0]
