"""Simulated designs with a known truth, beyond the paper's three."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special, stats

Array = NDArray[Any]


def eqrn_law(design: int, X: Array) -> Any:
    """Return y given x in design 1, 2 or 3 of Pasche and Engelke (2024)."""
    if design == 1:
        bump = stats.multivariate_normal(cov=[[1, 0.9], [0.9, 1]]).pdf(X[:, :2])
        scale = 1 + 6 * bump
    elif design == 2:
        scale = 4 + 3 * np.cos(7 * np.linalg.norm(X[:, :2], axis=1) + 3)
    else:
        scale = 4 + 3 * np.cos(6 * np.linalg.norm(X, axis=1) + 3.5)
    return stats.t(3 + 7 * special.expit(-4 * X[:, 0] - 1.2), scale=scale)


class TwoModes:
    """A standard normal, of which 7% is moved up by 6."""

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return random_state.normal(size=size) + 6 * (random_state.random(size) < 0.07)

    def ppf(self, levels: Any) -> Array:
        def gap(y: float, level: float) -> float:
            return 0.93 * special.ndtr(y) + 0.07 * special.ndtr(y - 6) - level

        return np.array([optimize.brentq(gap, -10, 20, (q,)) for q in levels])


NOISES = {
    "normal": stats.norm(),
    "gamma(2)": stats.gamma(2),
    "log-normal(0.7)": stats.lognorm(0.7),
    "Student(4)": stats.t(4),
    "Pareto(3)": stats.pareto(3),
    "two modes": TwoModes(),
}


def scaled_noise(name: str, n: int, levels: Any, seed: int) -> tuple[Array, ...]:
    """Return X, y = (1 + x1) noise, 200 new rows, and their true quantiles."""
    rng = np.random.default_rng(seed)
    X, new = rng.random((n, 3)), rng.random((200, 3))
    y = (1 + X[:, 0]) * NOISES[name].rvs(size=n, random_state=rng)
    return X, y, new, np.outer(1 + new[:, 0], NOISES[name].ppf(levels))
