"""The loss of SPQR and SPQRx in plain torch: any device, gradients by autograd.

It uses the formulas of `distributions`. It departs from the exact log-likelihood only
where that is minus infinity or close to it: see `soft_log`. `kernel` computes the
same values and gradients faster on the CPU.
"""

import math

import numpy as np
import torch
from torch import Tensor

from .._inputs.rows import OF_TARGET, Records
from .._model.outputs import MIXTURE_FLOOR, Outputs, tempered, xi_from_raw
from ..distributions._formulas import bezier_density, bezier_mass, blend, gp_excess
from ..distributions._formulas import gp_hazard as exact_hazard
from ..distributions._numerics import Floats
from ..distributions._ramp import Blend
from ..distributions._spline import SplineDistribution, interval_table
from .kernel import LEAST_MASS, PENALTY_STRIDE, SOFT_BELOW
from .settings import Tail

_PENALTY_NODES = 12


def field(rows: Records, name: str, like: Tensor) -> Tensor:
    """Return a field of (E, B) rows as an (E, B, 1) tensor beside ``like``."""
    return torch.from_numpy(np.array(rows[name]))[..., None].to(like.device)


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


def penalty_nodes(ramp: Blend) -> tuple[Floats, float]:
    """Return the midpoints in t at which the penalty looks, and their spacing."""
    low, high = ramp.landmarks[[2, -3]]
    spacing = (high - low) / _PENALTY_NODES
    return low + spacing * (np.arange(_PENALTY_NODES) + 0.5), spacing


class _Bulk:
    """Splines with an (E, B, K) mixture, within each row's bounds."""

    def __init__(self, knots: Floats, mixture: Tensor, low: Tensor, high: Tensor):
        self.knots, self.mixture = knots, mixture
        self.first, self.last = low.clamp(min=knots[0]), high.clamp(max=knots[-1])
        self.below = self._whole(self.first)[0]
        self.kept = self._whole(self.last)[0] - self.below

    def _whole(self, y: Tensor) -> tuple[Tensor, Tensor]:
        w = self.mixture
        knots = y.new_tensor(self.knots.copy())
        j = torch.searchsorted(knots[1:-1], y.detach().contiguous(), right=True)
        width = knots[j + 1] - knots[j]
        t = (y - knots[j]) / width
        active = torch.stack([w.gather(2, j + r) for r in range(3)], dim=-1)
        table = y.new_tensor(interval_table(self.knots))[j]
        left, d0, d1, d2 = (active[..., None] * table).sum(-2).unbind(-1)
        F = (w.cumsum(2) - w).gather(2, j) + left + bezier_mass(d0, d1, d2, t)
        return F, bezier_density(d0, d1, d2, t) / width

    def at(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """Return F and f at (E, B, m) values, or at the nearest ones in the bounds."""
        F, f = self._whole(y.clamp(self.first, self.last))
        return (F - self.below) / self.kept, f / self.kept

    def quantile(self, level: float) -> Tensor:
        """Solve F(x) = level, with the gradient of the implicit function."""
        mixture = self.mixture.detach().flatten(0, 1).cpu().numpy()
        levels = (self.below + level * self.kept).detach().cpu().numpy()
        spline = SplineDistribution(
            self.knots, np.nan_to_num(mixture, nan=1 / mixture.shape[1])
        )
        roots = spline.ppf(np.nan_to_num(levels).ravel().clip(0, 1))
        root = self.mixture.new_tensor(roots.reshape(levels.shape))
        F, f = self.at(root)
        return root - (F - F.detach()) / f.detach()

    def mirror(self) -> "_Bulk":
        return _Bulk(-self.knots[::-1], self.mixture.flip(2), -self.last, -self.first)


class _Side:
    """A bulk that is blended into an upper GP tail."""

    def __init__(
        self, bulk: _Bulk, ramp: Blend, xi: Tensor, unit: Tensor, steepest: float
    ) -> None:
        self.bulk, self.ramp = bulk, ramp
        self.a = bulk.quantile(ramp.p_a)
        self.width = bulk.quantile(ramp.p_b) - self.a
        slope = self.width.detach() * unit / ramp.hazard
        self.xi = tempered(xi, slope, steepest, ramp.hazard, torch)
        self.scale = self.width / gp_excess(ramp.hazard, self.xi, torch)

    def _gp(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """Return the GP's survival probability and log-density."""
        hazard, loss = soft_gp((y - self.a).clamp(min=0) / self.scale, self.xi)
        log_tail = self.ramp.log_tail
        return (log_tail - hazard).exp(), log_tail - loss - self.scale.log()

    def _blended(self, t: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Return H, h and the GP's log-density."""
        y, fixed = self.a + t * self.width, t.detach().cpu().numpy()
        tail, log_g = self._gp(y)
        p, dp, ddp = (
            t.new_tensor(function(fixed))
            for function in (self.ramp.ramp, self.ramp.slope, self.ramp.curvature)
        )
        # torch has no incomplete beta function: attach the known derivatives.
        zero = t - t.detach()
        p, dp = p + dp * zero, (dp + ddp * zero) / self.width
        return *blend(*self.bulk.at(y), 1 - tail, log_g.exp(), p, dp, torch), log_g

    def at(self, y: Tensor) -> tuple[Tensor, Tensor]:
        """Return the survival probability and the log-density, for y beyond a."""
        t = (y - self.a) / self.width
        H, h, log_g = self._blended(t.clamp(0, 1))
        tail, log_tail = self._gp(y)
        between = log_g + soft_log(h / log_g.exp())
        return torch.where(t < 1, 1 - H, tail), torch.where(t < 1, between, log_tail)

    def negative_mass(self) -> Tensor:
        nodes, spacing = penalty_nodes(self.ramp)
        negative = torch.relu(-self._blended(self.a.new_tensor(nodes))[1])
        return negative.sum(2, keepdim=True) * self.width * spacing


def _evaluate(bulk: _Bulk, sides: list[_Side], y: Tensor) -> tuple[Tensor, Tensor]:
    """Return the survival probability and the log-density at any y."""
    finite = torch.where(y.isinf(), bulk.first, y)
    F, f = bulk.at(finite)
    survival, log_density = 1 - F, f.log()
    for sign, side in zip((1, -1), sides, strict=False):
        beyond, log_there = side.at(sign * finite)
        there = sign * finite > side.a
        survival = torch.where(there, beyond if sign > 0 else 1 - beyond, survival)
        log_density = torch.where(there, log_there, log_density)
    return torch.where(y.isinf(), (y < 0).double(), survival), log_density


def density_losses(
    raw: Tensor, rows: Records, knots: Floats, outputs: Outputs, tail: Tail | None
) -> Tensor:
    """Return the losses of (E, B) rows, the penalties of ``tail`` included."""
    raw = raw.double()
    low, high, above, below, floor, ceiling = (
        field(rows, name, raw) for name in (*OF_TARGET, "floor", "ceiling")
    )
    shares = outputs.logits(raw, raw.new_tensor(outputs.scores), torch).softmax(-1)
    mixture = (shares + MIXTURE_FLOOR) / (1 + shares.shape[-1] * MIXTURE_FLOOR)
    bulk, sides, penalties = _Bulk(knots, mixture, floor, ceiling), [], 0 * floor.sign()
    if tail:
        xi = xi_from_raw(raw[..., outputs.xi], outputs.xi_range, torch)
        unit = field(rows, "unit", raw)
        sides = [_Side(bulk, tail.blend, xi[..., :1], unit, tail.steepest)]
        if outputs.n_tails == 2:
            sides.append(_Side(bulk.mirror(), tail.blend, xi[..., 1:], unit, math.inf))
        penalties = tail.xi_l1 * xi.abs().sum(2, keepdim=True)
        chosen = torch.arange(raw.shape[1], device=raw.device) % PENALTY_STRIDE == 0
        strength = tail.validity_penalty * PENALTY_STRIDE * chosen[:, None].double()
        penalties = penalties + strength * sum(side.negative_mass() for side in sides)
    if not (tail and tail.truncated):
        ceiling = torch.full_like(ceiling, math.inf)

    points = torch.cat([low, high, above, below, ceiling], dim=2).minimum(ceiling)
    survival, log_density = _evaluate(bulk, sides, points)
    at_low, at_high, at_above, at_below, top = survival.split(1, dim=2)
    odds = outputs.log_odds(raw, torch).exp()
    bits = torch.arange(outputs.n_atoms, device=raw.device)
    odds_in, odds_seen = (
        (odds * (field(rows, name, raw) >> bits & 1)).sum(2, keepdim=True)
        for name in ("atoms", "atoms_seen")
    )
    mass = torch.where(low < high, torch.relu(at_low - at_high) / (1 - top), 0.0)
    found = torch.where(
        low == high,
        log_density[..., :1] - torch.log1p(-top),
        (odds_in + mass + LEAST_MASS).log(),
    )
    seen = odds_seen + torch.relu(at_above - at_below) / (1 - top) + LEAST_MASS
    return (seen.log() - found + penalties)[..., 0]
