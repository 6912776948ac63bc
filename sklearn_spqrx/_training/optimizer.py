"""Adam for stacked networks."""

import math

import torch
from torch import Tensor

_BETA1, _BETA2, _EPSILON = 0.9, 0.999, 1e-8
_CLIP = 4.0


class StackedAdam:
    """Adam on a matrix with one network per row, and a running average of it.

    torch.optim.Adam has one learning rate per tensor, where a restart needs one per
    row; and its first use in a process imports the compiler, which outlasts a fit.
    The average weighs step s like s^(window - 1), so it covers about the last
    1 / window of the run, however long that is.
    """

    def __init__(self, theta: Tensor, lr: float, window: float) -> None:
        self.theta = theta
        self.lr = self.theta.new_full((len(self.theta), 1), min(lr, 1e38))
        self.window, self.steps = window, 0
        self.average = self.theta.detach().clone()
        self.first = torch.zeros_like(self.average)
        self.second = torch.zeros_like(self.average)

    def state(self) -> list[Tensor]:
        """Return every tensor that a restart has to put back."""
        return [self.theta.detach(), self.average, self.first, self.second]

    def step(self, gradient: Tensor) -> None:
        """Update the parameters. Call it with autograd switched off."""
        if self.steps:
            # One wild row must not swamp the second moments and stall the run.
            usual = self.second.sum(1, keepdim=True).sqrt_()
            usual.mul_(_CLIP / math.sqrt(1 - _BETA2**self.steps)).add_(_EPSILON)
            norm = torch.linalg.vector_norm(gradient, dim=1, keepdim=True)
            gradient.mul_(usual.div_(norm).clamp_(max=1.0))
        self.steps += 1
        self.first.lerp_(gradient, 1 - _BETA1)
        self.second.mul_(_BETA2).addcmul_(gradient, gradient, value=1 - _BETA2)
        root = math.sqrt(1 - _BETA2**self.steps)
        self.theta.addcdiv_(
            self.first * self.lr,
            self.second.sqrt().add_(_EPSILON * root),
            value=-root / (1 - _BETA1**self.steps),
        )
        share = self.window / (self.window + self.steps - 1) if self.window else 1.0
        self.average.lerp_(self.theta, share)
