"""A fitted peaks-over-threshold model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.encoding import Encoding
from .._inputs.target import Target, exact_values
from ..distributions import Distribution, GeneralizedPareto
from ..distributions._numerics import Floats
from ..distributions._tail_only import TailOnly
from ..distributions._transformed import Transformed
from .location_scale import Window
from .network import Networks
from .outputs import XiRange, xi_from_raw

SCORED_LEVELS = np.array([[0.99], [0.995], [0.999]])


@dataclass(frozen=True)
class PeaksModel:
    """Networks for the threshold, and for log(sigma (1 + xi)) and raw xi.

    The threshold is in units of ``scale`` from ``centre``, and sigma in ``unit``s of
    that.
    """

    encoding: Encoding
    threshold: Networks
    excess: Networks
    xi_range: XiRange
    p_a: float
    centre: float
    scale: float
    unit: float
    transform: str | None
    window: Window | None = None
    exposure: None = None

    def _decode(self, raw: Floats) -> Floats:
        raw[:, 1] = xi_from_raw(raw[:, 1], self.xi_range)
        return raw

    def parameters(self, values: NDArray[Any], exposure: Floats) -> tuple[Floats, ...]:
        """Return u, sigma and xi of rows that the schema has read."""
        inputs = self.encoding.inputs(values)
        inputs = self.window.clip(inputs) if self.window else inputs
        (u,) = self.threshold.mean(inputs, np.asarray).T
        log_nu, xi = self.excess.mean(inputs, self._decode).T
        sigma = np.exp(np.clip(log_nu, -50, 50)) / (1 + xi)
        return self.centre + self.scale * u, self.scale * self.unit * sigma, xi

    def distribution(self, *parameters: Floats) -> Distribution:
        u, sigma, xi = parameters
        if self.transform == "sqrt":
            u = np.maximum(u, 0.0)
        dist = TailOnly(GeneralizedPareto(u, sigma, xi), self.p_a)
        return Transformed(dist, self.transform) if self.transform else dist

    def row_scores(self, dist: Distribution, target: Target) -> Floats:
        """Return minus each row's mean pinball loss."""
        error = exact_values(target, "DeepGPRegressor") - dist.ppf(SCORED_LEVELS)
        return -(error * (SCORED_LEVELS - (error < 0))).mean(axis=0)
