"""What all estimators share: the steps of a fit, and prediction in chunks."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._checks import (
    check_choice,
    check_features,
    check_quantiles,
    check_seed,
    check_target,
    check_weights,
)
from .._limits import check_size
from .._saving import SavedEstimator
from .._tables import ROWS_PER_CHUNK, as_table, chunks
from .._training.settings import Options, Sample, Trained
from ..distributions import Distribution
from ..distributions._numerics import Floats
from ..distributions._transformed import TRANSFORMS
from .detail import find_detail
from .scaling import apply_scaling, fit_scaling, training_inputs

Self = TypeVar("Self", bound="NeuralRegressor")
_VALUES_PER_CHUNK = 2**20  # in the widest layer, over all networks
_N_NETWORKS = 5


@dataclass
class Job:
    """A fit between its checks and its training.

    ``state`` grows into the estimator's ``state_``, and holds plain data only.
    """

    sample: Sample
    options: Options
    state: dict[str, Any]
    tail: Any = None
    alerts: list[Warning] = field(default_factory=list)


class NeuralRegressor(RegressorMixin, SavedEstimator, ABC):
    """A fit is `_prepare`, `_train` and `_finish`; the bootstrap stacks the second."""

    quantile: float
    y_transform: str | None
    random_state: Any

    @abstractmethod
    def _plan(
        self, sample: Sample, state: dict[str, Any], n_rows: int, n_networks: int
    ) -> Job:
        """Check the parameters and put y on the scale of training."""

    @abstractmethod
    def _train(self, jobs: Sequence[Job]) -> list[Trained]:
        """Train jobs that differ only in their rows and seeds."""

    @abstractmethod
    def _outputs(self, inputs: Floats) -> tuple[Floats, ...]:
        """Return the distribution's parameters for scaled rows."""

    @abstractmethod
    def _distribution(self, *outputs: Floats) -> Distribution:
        """Build the distribution from its parameters."""

    @abstractmethod
    def _row_scores(self, dist: Distribution, y: Floats) -> Floats:
        """Return the terms that `score` averages."""

    def _review(self, job: Job) -> list[Warning]:
        """Return warnings about the finished model."""
        return []

    def fit(self: Self, X: Any, y: ArrayLike, sample_weight: Any = None) -> Self:
        """Fit the model. If that fails or is interrupted, the estimator is unfitted.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n, p)
            Numeric covariates without missing values; they need no scaling.
        y : array-like of shape (n,)
            The response.
        sample_weight : array-like of shape (n,), optional
            Relative weights of the rows in the likelihood; 0 leaves a row out.

        Returns
        -------
        self
        """
        try:
            job = self._prepare(X, y, sample_weight)
            (trained,) = self._train([job])
            for alert in self._finish(job, trained):
                warnings.warn(alert, stacklevel=2)
        except BaseException:
            self._forget()
            raise
        return self

    def _prepare(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: Any,
        n_rows: int | None = None,
        n_networks: int = _N_NETWORKS,
    ) -> Job:
        """Check and scale the data. "auto" follows ``n_rows`` and ``n_networks``."""
        self._forget()
        if check_quantiles(self.quantile, "quantile").ndim:
            raise ValueError(
                f"quantile must be one level; got {self.quantile!r}. "
                "For several, call predict(X, quantiles)."
            )
        transform = check_choice("y_transform", self.y_transform, [None, *TRANSFORMS])
        seed = int(check_seed(self.random_state).integers(2**63))
        table = as_table(X)
        X = check_features(table, min_rows=2)
        validate_data(self, table, y, skip_check_array=True)
        y, weight = check_target(y, len(X)), check_weights(sample_weight, len(X))
        if not (kept := weight > 0).all():
            X, y, weight = X[kept], y[kept], weight[kept]
        if len(y) < 2:
            raise ValueError("Only 1 sample has a positive sample_weight; 2 must.")

        scaling = fit_scaling(X, weight)
        inputs = training_inputs(scaling, X)
        if self.get_params().get("recipe") != "published":
            scaling["detail"] = find_detail(X, inputs, y, weight)
        if scaling["detail"]:
            inputs = training_inputs(scaling, X)
        sample = Sample(inputs, np.array(y), weight / weight.mean(), seed)
        state = {"scaling": scaling, "transform": transform}
        return self._plan(sample, state, n_rows or len(y), n_networks)

    def _finish(self, job: Job, trained: Trained) -> list[Warning]:
        """Store the model, and return the warnings that it deserves."""
        options = job.options
        if trained.diverged:
            raise RuntimeError(
                "Training diverged: the loss stayed non-finite, or far above its "
                f"start. Lower learning_rate (now {options.learning_rate:g}), or look "
                "for wild values in y."
            )
        width = max(options.n_h, len(job.state.get("knots", ()))) * options.n_networks
        chunk = min(max(_VALUES_PER_CHUNK // width, 1), ROWS_PER_CHUNK)
        self.history_ = trained.history
        self.n_iter_ = sum(
            e["phase"] == self.history_[-1]["phase"] for e in self.history_
        )
        self.state_ = {**job.state, "network": trained.network, "chunk": chunk}
        alerts = job.alerts + self._review(job)
        if not trained.converged:
            alerts.append(
                ConvergenceWarning(
                    f"Training stopped at max_epochs={options.max_epochs}, before the "
                    "validation loss had settled. Raise max_epochs."
                )
            )
        return alerts

    def _check_table(self, X: Any) -> Any:
        check_is_fitted(self)
        X = as_table(X)
        if len(X.shape) != 2:
            check_features(X)
        return validate_data(self, X, reset=False, skip_check_array=True)

    def _outputs_by_chunk(self, X: Any) -> Iterator[tuple[slice, tuple[Floats, ...]]]:
        for rows, some in chunks(X, self.state_["chunk"]):
            inputs = apply_scaling(self.state_["scaling"], check_features(some))
            yield rows, self._outputs(inputs)

    def predict_distribution(self, X: Any) -> Distribution:
        """Return the conditional distributions of the n rows of X, as one object."""
        X = self._check_table(X)
        n_rows, whole = X.shape[0], []
        for rows, outputs in self._outputs_by_chunk(X):
            if not rows.start:
                shapes = [(n_rows, *output.shape[1:]) for output in outputs]
                check_size(shapes[0], "The distribution", "Pass X in batches.")
                whole = [np.empty(shape) for shape in shapes]
            for array, output in zip(whole, outputs, strict=True):
                array[rows] = output
        return self._distribution(*whole)

    def predict(self, X: Any, quantiles: ArrayLike | None = None) -> Floats:
        """Predict conditional quantiles.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n, p)
            The rows to predict.
        quantiles : float or array-like of shape (m,), optional
            Levels in [0, 1]; by default the ``quantile`` parameter.

        Returns
        -------
        ndarray of shape (n,), or (n, m) for a list of levels
        """
        X = self._check_table(X)
        levels = check_quantiles(self.quantile if quantiles is None else quantiles)
        shape = (X.shape[0], *levels.shape)
        check_size(shape, "The quantiles", "Ask for fewer rows or levels at a time.")
        out = np.empty(shape)
        for rows, outputs in self._outputs_by_chunk(X):
            out[rows] = self._distribution(*outputs).ppf(levels[..., None]).T
        return out

    def _mean_score(self, X: Any, y: ArrayLike, sample_weight: Any) -> float:
        X = self._check_table(X)
        y, weight = (
            check_target(y, X.shape[0]),
            check_weights(sample_weight, X.shape[0]),
        )
        total = 0.0
        for rows, outputs in self._outputs_by_chunk(X):
            scores = self._row_scores(self._distribution(*outputs), y[rows])
            total += np.sum(weight[rows] * np.where(weight[rows] > 0, scores, 0.0))
        return float(total / weight.sum())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "state_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.regressor_tags.poor_score = True  # the score is not R²
        return tags
