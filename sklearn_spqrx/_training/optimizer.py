"""Adam for stacked networks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import step_kernels


class StackedAdam:
    """Adam on a matrix with one network per row, and a running average of it.

    torch.optim.Adam would clip no row on its own, and its first use in a process
    imports the compiler, which outlasts a fit. The average weighs step s like
    s^(window - 1), so it covers about the last 1 / window of the run, however long
    that is.
    """

    def __init__(self, theta: NDArray[Any], lr: float, window: float) -> None:
        self.lr, self.window, self.steps = min(lr, 1e30), window, 0
        self.state = np.zeros((4, *theta.shape), np.float32)  # all that a restart needs
        self.state[:2] = theta
        self.theta, self.average = self.state[:2]

    def step(self, gradient: NDArray[np.float32]) -> None:
        """Update ``theta`` and ``average``."""
        self.steps += 1
        share = self.window / (self.window + self.steps - 1) if self.window else 1.0
        step_kernels.adam(self.state, gradient, self.steps, self.lr, share)
