"""The criteria that skorch minimises.

Each maps (E, B, n_outputs) outputs and (E, B) rows to the rows' losses. Penalties
apply in training mode only, so validation measures the fit alone.
"""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from .._inputs.rows import OF_TARGET, Records
from .._inputs.tables import chunks
from .._model.outputs import (
    LEAST_TEMPERED,
    MIXTURE_FLOOR,
    Outputs,
    XiRange,
    xi_from_raw,
)
from ..distributions._numerics import Floats
from ..distributions._ramp import Blend
from ..distributions._spline import interval_table
from . import kernel, likelihood, softmax, student
from .likelihood import field
from .settings import Tail

_ROWS_PER_PASS = 1000
# From a row of `interval_table` to the coefficients of I in powers of t.
_TO_POWERS = np.array(
    [[1, 0, 0, 0], [0, 1, -1, 1 / 3], [0, 0, 1, -2 / 3], [0, 0, 0, 1 / 3]]
)


def gradient_of_sum(losses: Tensor, share: Tensor, wanted: Tensor) -> Tensor:
    """Return the gradient of a weighted sum of the losses.

    Given the shares as ``grad_outputs``, torch would import SymPy, which is slow and
    adds a warning filter.
    """
    return torch.autograd.grad((losses * share).sum(), wanted)[0]


class Criterion(torch.nn.Module):
    """A loss in plain torch. A subclass may add a kernel for the CPU."""

    def of_columns(self, raw: Any, rows: Records, by_raw: Any = None) -> Floats:
        """Return the losses for an (E, n_outputs, B) array.

        Given ``by_raw``, add the penalties, and write there the gradient of each
        network's weighted mean loss.
        """
        outputs = torch.from_numpy(raw).mT
        if by_raw is None:
            return self.eval()(outputs, rows).numpy()
        with torch.enable_grad():
            losses = self.train()(outputs.requires_grad_(), rows)
            share = field(rows, "weight", outputs)[..., 0] / rows.shape[1]
            by_raw[:] = gradient_of_sum(losses, share, outputs).mT.numpy()
        return losses.detach().numpy()

    def of_rows(self, raw: Any, rows: Records) -> Floats:
        """Return the losses for one network's (n, n_outputs) outputs."""
        losses = np.empty(len(rows))
        for part, some in chunks(raw, _ROWS_PER_PASS):
            columns = np.ascontiguousarray(some.T[None], np.float32)
            losses[part] = self.of_columns(columns, rows[None, part])
        return losses

    def gradients(self, raw: Any, rows: Records) -> Floats:
        """Return the rows' weighted gradients in (n, n_outputs) outputs."""
        found = []
        for part, some in chunks(raw, _ROWS_PER_PASS):
            columns = np.ascontiguousarray(some.T[None], np.float32)
            by_raw = np.empty_like(columns)
            self.of_columns(columns, rows[None, part], by_raw)
            found.append(len(some) * by_raw[0].T)
        return np.vstack(found)


def _compiled(
    kernel: Any, raw: Any, rows: Records, by_raw: Any, *arguments: Any
) -> Floats:
    losses = np.empty(rows.shape)
    kernel(raw, rows, *arguments, losses, raw[:0] if by_raw is None else by_raw)
    return losses


@lru_cache(maxsize=8)
def _ramp_tables(c1: float, c2: float) -> tuple[Floats, Floats, float]:
    """Return a table of the ramp, the penalty's nodes, and the share of each."""
    ramp = Blend(0.5, 0.9, c1, c2)  # the levels play no part
    t = np.linspace(0, 1, int(np.clip(64 * (c1 + c2), 2048, 2**18)) + 1)
    nodes, spacing = likelihood.penalty_nodes(ramp)
    table = np.column_stack([ramp.ramp(t), ramp.slope(t), ramp.curvature(t)])
    return table, nodes, kernel.PENALTY_STRIDE * spacing


class DensityLoss(Criterion):
    """The negative log-likelihood of SPQR, or of SPQRx if there is a ``tail``."""

    def __init__(self, knots: Floats, outputs: Outputs, tail: Tail | None) -> None:
        super().__init__()
        self.knots, self.outputs, self.tail = np.array(knots), outputs, tail
        own = tail or Tail(Blend(0.5, 0.9, 5, 5))
        table, nodes, share = _ramp_tables(own.blend.c1, own.blend.c2)
        places = outputs.atoms.start, outputs.xi.start, outputs.n_tails if tail else 0
        fixed = self.knots, interval_table(knots) @ _TO_POWERS, places, MIXTURE_FLOOR
        levels = own.blend.p_a, own.blend.p_b, *outputs.xi_range
        limits = own.truncated, own.steepest, LEAST_TEMPERED
        self.arguments = [
            (*fixed, tuple(map(float, (*levels, *costs, *limits))), table, nodes)
            for costs in ((0, 0), (own.xi_l1, own.validity_penalty * share))
        ]

    def forward(self, raw: Tensor, rows: Records) -> Tensor:
        tail = self.tail
        if tail and not self.training:
            tail = replace(tail, xi_l1=0.0, validity_penalty=0.0)
        return likelihood.density_losses(raw, rows, self.knots, self.outputs, tail)

    def of_columns(self, raw: Any, rows: Records, by_raw: Any = None) -> Floats:
        outputs, (E, B), K = self.outputs, rows.shape, len(self.outputs.scores)
        shares, lines = np.empty((E, K, B), raw.dtype), np.zeros((E, 5, B), raw.dtype)
        bump = outputs.scores.astype(raw.dtype), outputs.bump.start * outputs.structured
        softmax.forward(raw, *bump, lines, shares)
        if by_raw is not None:
            by_raw[:] = 0
        scratch = kernel.scratch_space(K, outputs.n_atoms, B, raw.dtype)
        arguments = shares, *self.arguments[by_raw is not None], scratch
        losses = _compiled(kernel.density_losses, raw, rows, by_raw, *arguments)
        if by_raw is not None:
            softmax.backward(shares, *bump, lines, by_raw)
        return losses


class StudentLoss(Criterion):
    """The negative log-likelihood of t(4), for a location and a log-scale."""

    def forward(self, raw: Tensor, rows: Records) -> Tensor:
        shift, stretch = raw.double().split(1, dim=2)
        stretch = stretch + field(rows, "stretch", raw)
        stretch = stretch.clamp(-student.MOST_STRETCH, student.MOST_STRETCH)
        low, high, above, below = (field(rows, name, raw) for name in OF_TARGET)

        def standard(y: Tensor) -> Tensor:
            return (y.clamp(-1e100, 1e100) - shift) * (-stretch).exp()

        def log_mass(low: Tensor, high: Tensor) -> Tensor:
            u, v = (t / (4 + t * t).sqrt() for t in (standard(low), standard(high)))
            mass = (v - u) * (3 - u * u - u * v - v * v) / 4
            return (torch.relu(mass) + student.LEAST_MASS).log()

        log_density = math.log(3 / 8) - stretch - 2.5 * (standard(low) ** 2 / 4).log1p()
        found = torch.where(low == high, log_density, log_mass(low, high))
        return torch.where(low <= high, log_mass(above, below) - found, 0.0)[..., 0]

    def of_columns(self, raw: Any, rows: Records, by_raw: Any = None) -> Floats:
        return _compiled(student.student_losses, raw, rows, by_raw)


class PinballLoss(Criterion):
    """The quantile loss at one level."""

    def __init__(self, level: float) -> None:
        super().__init__()
        self.level = level

    def forward(self, raw: Tensor, rows: Records) -> Tensor:
        error = (field(rows, "low", raw) - raw)[..., 0]
        return self.level * error + torch.relu(-error)


class ExcessLoss(Criterion):
    """The GP negative log-likelihood, for outputs log(sigma (1 + xi)) and raw xi."""

    def __init__(self, xi_range: XiRange) -> None:
        super().__init__()
        self.xi_range = xi_range

    def forward(self, raw: Tensor, rows: Records) -> Tensor:
        xi = xi_from_raw(raw[..., 1], self.xi_range, torch)
        log_sigma = raw[..., 0] - xi.log1p()
        excess = field(rows, "low", raw)[..., 0] * (-log_sigma).exp()
        return log_sigma + likelihood.soft_gp(excess, xi)[1]
