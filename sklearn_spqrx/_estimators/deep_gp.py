"""The two-step baseline: a quantile network, then a GP network for the excesses."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_real
from .._tables import chunks
from .._training import excess
from .._training.settings import Sample, Trained
from ..distributions import Distribution, GeneralizedPareto
from ..distributions._numerics import Floats
from ..distributions._tail_only import TailOnly
from ..distributions._transformed import Transformed
from . import alerts, response
from .base import Job, NeuralRegressor
from .options import check_xi_range, training_options
from .scaling import centre_and_scale, weighted_quantiles

_SCORED_LEVELS = np.array([[0.99], [0.995], [0.999]])


class DeepGPRegressor(NeuralRegressor):
    """Peaks-over-threshold regression: the baseline that SPQRx is compared with.

    One network estimates the threshold u(x), the quantile at ``p_a``, by the pinball
    loss. A second fits a GP to the excesses, through the orthogonal parameters
    sigma (1 + xi) and xi. The model says nothing below u, and refuses lower levels.

    Parameters and attributes that are not listed are those of `SPQRRegressor`.

    Parameters
    ----------
    p_a : float, default=0.9
        The level of the threshold, at most 0.99.
    xi_range : (low, high), default=(-0.75, 3)
        Bounds of xi(x), with low >= -1; high may be infinite.
    quantile : float, default=0.99
        The level that ``predict(X)`` returns, at least ``p_a``.
    """

    __module__ = "sklearn_spqrx"

    def __init__(
        self,
        *,
        p_a: float = 0.9,
        n_h: int = 24,
        n_layers: int = 2,
        activation: str = "silu",
        y_transform: str | None = None,
        xi_range: tuple[float, float] = (-0.75, 3),
        quantile: float = 0.99,
        n_networks: int | str = "auto",
        alpha: float = 1.0,
        learning_rate: float = 0.015,
        batch_size: int | str = "auto",
        max_epochs: int = 500,
        patience: int | str = "auto",
        validation_fraction: float = 0.2,
        device: Any = "cpu",
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.p_a = p_a
        self.n_h = n_h
        self.n_layers = n_layers
        self.activation = activation
        self.y_transform = y_transform
        self.xi_range = xi_range
        self.quantile = quantile
        self.n_networks = n_networks
        self.alpha = alpha
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.device = device
        self.verbose = verbose
        self.random_state = random_state

    def _plan(
        self, sample: Sample, state: dict[str, Any], n_rows: int, n_networks: int
    ) -> Job:
        p_a, shape = check_real("p_a", self.p_a, 0, 1), (n_rows, sample.X.shape[1])
        if p_a > _SCORED_LEVELS.min():
            raise ValueError(
                f"p_a must be at most {_SCORED_LEVELS.min()}, the lowest level that "
                f"score looks at; got {p_a}."
            )
        options = training_options(self.get_params(), shape, 2, n_networks)
        response.check_domain(sample.y, state["transform"])
        z = response.forward(sample.y, state["transform"])
        centre = float(weighted_quantiles(z, sample.weight, p_a))
        _, scale = centre_and_scale(z, sample.weight)
        state.update(p_a=p_a, centre=centre, scale=scale)
        return Job(
            replace(sample, y=(z - centre) / scale),
            options,
            state,
            check_xi_range(self.xi_range),
            alerts.thin_tail(sample.weight, p_a),
        )

    def _train(self, jobs: Sequence[Job]) -> list[Trained]:
        return [self._train_both(job) for job in jobs]

    def _train_both(self, job: Job) -> Trained:
        sample = job.sample
        first = excess.fit_threshold(sample, job.options, job.state["p_a"])
        if first.diverged:
            return first
        above = sample.y.copy()
        for chunk, some in chunks(sample.X):
            above[chunk] -= excess.predict_threshold(first.network, some)
        rows = np.flatnonzero(above > 0)
        if len(rows) < 2:  # `thin_tail` has warned; the nearest rows still give a scale
            rows = np.argsort(above)[-2:]
            above = np.maximum(np.abs(above), 1e-6)
        weight = sample.weight[rows] / sample.weight[rows].mean()
        unit = float(weighted_quantiles(above[rows], weight, 1 - np.exp(-1)))
        shape = len(rows), sample.X.shape[1]
        second = excess.fit_excess(
            Sample(sample.X[rows], above[rows] / unit, weight, sample.seed),
            training_options(self.get_params(), shape, 2, job.options.n_networks),
            job.tail,
        )
        return Trained(
            {"threshold": first.network, "excess": second.network, "unit": unit},
            first.history + second.history,
            first.converged and second.converged,
            second.diverged,
        )

    def _outputs(self, inputs: Floats) -> tuple[Floats, ...]:
        network, scale = self.state_["network"], self.state_["scale"]
        u = excess.predict_threshold(network["threshold"], inputs)
        sigma, xi = excess.predict_excess(network["excess"], inputs)
        return self.state_["centre"] + scale * u, scale * network["unit"] * sigma, xi

    def _distribution(self, *outputs: Floats) -> Distribution:
        u, sigma, xi = outputs
        transform = self.state_["transform"]
        if transform == "sqrt":
            u = np.maximum(u, 0.0)
        dist = TailOnly(GeneralizedPareto(u, sigma, xi), self.state_["p_a"])
        return Transformed(dist, transform) if transform else dist

    def _review(self, job: Job) -> list[Warning]:
        some = job.sample.X[:: len(job.sample.X) // 256 + 1]
        return alerts.xi_at_bound(self._outputs(some.astype(float))[2], job.tail)

    def _row_scores(self, dist: Distribution, y: Floats) -> Floats:
        error = y - dist.ppf(_SCORED_LEVELS)
        return -(error * (_SCORED_LEVELS - (error < 0))).mean(axis=0)

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return minus the mean pinball loss at the levels 0.99, 0.995 and 0.999.

        A likelihood of the excesses would cover other rows for each ``p_a``. These
        levels are fixed, so a search can compare thresholds.
        """
        return self._mean_score(X, y, sample_weight)
