"""The two-step baseline: a quantile network, then a GP network for the excesses."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs import response
from .._inputs.checks import check_real
from .._inputs.dataset import Dataset
from .._inputs.rows import make_rows
from .._inputs.summaries import centre_and_scale, weighted_quantiles
from .._inputs.tables import chunks
from .._inputs.target import Target, exact_values
from .._model.location_scale import Window
from .._model.peaks import SCORED_LEVELS, PeaksModel
from .._training.settings import Sample
from ..distributions._numerics import Floats
from . import alerts
from .base import NeuralRegressor, Refit
from .options import check_xi_range, training_options


def _excesses(sample: Sample, above: Floats) -> tuple[Sample, float]:
    """Return the rows above the threshold, in a unit that is about their scale."""
    rows = np.flatnonzero(above > 0)
    if len(rows) < 2:  # `thin_tail` warns; the nearest rows still give a scale
        rows = np.argsort(above)[-2:]
        above = np.maximum(np.abs(above), 1e-6)
    weight = sample.rows["weight"][rows] / sample.rows["weight"][rows].mean()
    unit = float(weighted_quantiles(above[rows], weight, 1 - np.exp(-1)))
    folds = sample.folds[rows].redrawn(sample.seed)
    found = make_rows(Target.of(above[rows] / unit), weight)
    return replace(sample, inputs=sample.inputs[rows], rows=found, folds=folds), unit


class DeepGPRegressor(NeuralRegressor):
    """Peaks-over-threshold regression: the baseline that SPQRx is compared with.

    One network estimates the threshold u(x), the quantile at ``p_a``, by the pinball
    loss. A second fits a GP to the excesses, through the orthogonal parameters
    sigma (1 + xi) and xi. The model says nothing below u, and refuses lower levels.

    Parameters that are not listed are those of `SPQRRegressor`. It chooses nothing from
    the data, has no ``validation_``, and needs exact values of y.

    Parameters
    ----------
    p_a : float, default=0.9
        The level of the threshold, at most 0.99.
    xi_range : (low, high), default=(-0.75, 3)
        Bounds of xi(x), with low >= -1; high may be infinite.
    quantile : float, default=0.99
        The level that ``predict(X)`` returns, at least ``p_a``. There is no mean.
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
        categorical_features: Any = "from_dtype",
        periodic_features: Any = None,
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
        callbacks: Any = None,
        random_state: Any = None,
    ) -> None:
        self.p_a = p_a
        self.n_h = n_h
        self.n_layers = n_layers
        self.activation = activation
        self.y_transform = y_transform
        self.xi_range = xi_range
        self.categorical_features = categorical_features
        self.periodic_features = periodic_features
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
        self.callbacks = callbacks
        self.random_state = random_state

    def _fit(self, data: Dataset, refit: Refit) -> list[Warning]:
        from .._training import excess

        p_a, xi_range = check_real("p_a", self.p_a, 0, 1), check_xi_range(self.xi_range)
        if p_a > SCORED_LEVELS.min():
            raise ValueError(
                f"p_a must be at most {SCORED_LEVELS.min()}, the lowest level that "
                f"score looks at; got {p_a}."
            )
        y = exact_values(data.target, "DeepGPRegressor")
        response.check_domain(y, self.y_transform)
        z = response.forward(y, self.y_transform)
        centre = float(weighted_quantiles(z, data.weight, p_a))
        _, scale = centre_and_scale(z, data.weight)
        data, (encoding, inputs, *_), found = self._encode(data, refit, False)
        rows = make_rows(Target.of((z - centre) / scale), data.weight)
        sample = Sample(inputs, encoding.owners, rows, data.folds, data.seed)

        shape = refit.n_rows or len(y), inputs.shape[1]
        options = training_options(self._settings(refit), shape, 2, refit.n_networks)
        first = excess.fit_threshold(sample, options, p_a)
        alerts.training([first], options)
        above = rows["low"].copy()
        for part, some in chunks(inputs):
            above[part] -= first.networks.mean(some.astype(float), np.asarray)[:, 0]
        sample, unit = _excesses(sample, above)
        options = training_options(
            self._settings(refit), sample.inputs.shape, 2, refit.n_networks
        )
        second = excess.fit_excess(sample, options, xi_range)
        found += alerts.training([first, second], options)

        self._keep_history(first.history + second.history)
        self.model_ = PeaksModel(
            encoding,
            first.networks,
            second.networks,
            *(xi_range, p_a, centre, scale, unit, self.y_transform),
            Window.of(inputs),
        )
        some = data.values[:: len(y) // 256 + 1]
        xi = self.model_.parameters(some, np.ones(len(some)))[2]
        return (
            found
            + alerts.thin_tail(
                data.folds.effective_rows((above > 0).astype(float), data.weight), p_a
            )
            + alerts.xi_at_bound(xi, xi_range)
        )

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return minus the mean pinball loss at the levels 0.99, 0.995 and 0.999.

        A likelihood of the excesses would cover other rows for each ``p_a``. These
        levels are fixed, so a search can compare thresholds.
        """
        return self._mean_score(X, y, sample_weight)
