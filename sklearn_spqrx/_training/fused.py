"""The compiled kernel behind the interface of `PlainLikelihood`."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..distributions._numerics import Floats
from ..distributions._spline import interval_table
from ..distributions._weight import Blend
from .kernel import network_loss
from .likelihood import PENALTY_STRIDE, penalty_nodes

# From a row of `interval_table` to the coefficients of I in powers of t.
_TO_POWERS = np.array(
    [[1, 0, 0, 0], [0, 1, -1, 1 / 3], [0, 0, 1, -2 / 3], [0, 0, 0, 1 / 3]]
)


@lru_cache(maxsize=8)
def _weight_table(weight: Blend) -> Floats:
    steps = int(np.clip(64 * (weight.c1 + weight.c2), 2048, 2**18))
    t = np.linspace(0, 1, steps + 1)
    return np.column_stack([weight.weight(t), weight.slope(t), weight.curvature(t)])


class _KnownGradient(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, logits: Tensor, xi: Tensor, *results: Any) -> Tensor:
        loss, ctx.by_logits, ctx.by_xi = map(torch.from_numpy, results)
        return loss

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        by_loss = gradients[0].to(ctx.by_logits.dtype)[:, None, None]
        return ctx.by_logits * by_loss, ctx.by_xi * by_loss, None, None, None


class FusedLikelihood:
    """`PlainLikelihood` for tensors on the CPU."""

    def __init__(self, knots: Floats, weight: Blend | None, truncated: bool) -> None:
        self.knots, self.truncated = np.ascontiguousarray(knots), truncated
        self.poly = np.stack([interval_table(row) @ _TO_POWERS for row in knots])
        self.scratch = np.empty((3, knots.shape[1] + 1))
        self.blend = (math.inf, 0.0, np.empty((0, 3)), np.empty(0))
        self.node_weight = 0.0
        if weight is not None:
            nodes, spacing = penalty_nodes(weight)
            levels = float(weight.p_a), float(weight.p_b)
            self.blend = (*levels, _weight_table(weight), nodes)
            self.node_weight = PENALTY_STRIDE * spacing

    def __call__(
        self, logits: Tensor, xi: Tensor, y: Tensor, row_weight: Tensor, penalty: float
    ) -> Tensor:
        softmax = logits.detach().softmax(-1).numpy()
        xis = np.ascontiguousarray(xi.detach().numpy()[..., 0], dtype=float)
        ys, weights = y.contiguous().numpy(), row_weight.contiguous().numpy()
        loss, by_logits = np.empty(len(ys)), np.empty_like(softmax)
        by_xi = np.empty(ys.shape, dtype=softmax.dtype)
        for e in range(len(ys)):
            loss[e] = network_loss(
                *(softmax[e], xis[e], ys[e], weights[e], self.knots[e], self.poly[e]),
                *(*self.blend, penalty * self.node_weight, self.truncated),
                *(self.scratch, by_logits[e], by_xi[e]),
            )
        return _KnownGradient.apply(logits, xi, loss, by_logits, by_xi[..., None])
