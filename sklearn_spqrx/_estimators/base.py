"""What all estimators share: the steps of a fit, and prediction in chunks."""

import sys
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._inputs.checks import check_choice, check_seed, check_weights
from .._inputs.columns import describe
from .._inputs.dataset import Dataset, read_dataset, read_exposure
from .._inputs.encoding import Encoded
from .._inputs.names import check_columns, note_columns
from .._inputs.outliers import Screen
from .._inputs.schema import check_shape
from .._inputs.summaries import some_rows
from .._inputs.tables import ROWS_PER_CHUNK, as_table, chunks
from .._inputs.target import read_target
from .._inputs.vectors import check_row_order
from .._model.density import DensityModel
from .._model.peaks import PeaksModel
from .._model.saving import SavedEstimator
from .._model.tail_summary import tail_ranges
from .._model.training_range import TrainingRange
from ..distributions import Distribution
from ..distributions._limits import check_size
from ..distributions._numerics import Floats, Mask
from ..distributions._transformed import TRANSFORMS
from .means import check_levels_or_mean, mean_of, warn_of_infinite
from .options import check_periods
from .summary.columns import Columns
from .summary.layout import Summary
from .summary.noting import noted
from .summary.sections import Sections

Self = TypeVar("Self", bound="NeuralRegressor")
_VALUES_PER_CHUNK = 2**21  # of the encoded rows
_SUMMARISED_ROWS = 256  # over which the summary gives the tail's threshold and xi


class Refit(NamedTuple):
    """How a resample departs from a fit: "auto" follows the ``model`` of all rows.

    Any fit may have a ``watch`` on its runs.
    """

    model: Any = None
    n_rows: int | None = None
    n_networks: int = 5
    watch: Any = None


def _check_training_libraries() -> None:
    """Refuse a fit where only prediction is installed, before a model is lost."""
    if missing := [x for x in ("torch", "skorch", "numba") if not find_spec(x)]:
        raise ModuleNotFoundError(
            f"A fit needs {', '.join(missing)}, which this environment lacks. Install "
            "the package with all its requirements. A fitted model predicts without "
            "them."
        )


class NeuralRegressor(RegressorMixin, SavedEstimator, ABC):
    """Checks the data, has `_fit` make ``model_``, and predicts from that."""

    # Groups that are given to a search concern the validation splits here as well.
    __metadata_request__fit = {"groups": True}

    quantile: float | str
    y_transform: str | None
    categorical_features: Any
    periodic_features: Any
    device: Any
    random_state: Any
    verbose: int
    callbacks: Any
    model_: DensityModel | PeaksModel

    @abstractmethod
    def _fit(self, data: Dataset, refit: Refit) -> list[Warning]:
        """Set the fitted attributes, and return the warnings that the fit deserves."""

    def _encode(
        self, data: Dataset, refit: Refit, has_trend: bool, *columns: set[int]
    ) -> tuple[Dataset, Encoded, list[Warning]]:
        """Return the data with their final folds, their inputs, and warnings.

        ``columns`` are those that `InputSearch` takes as shown and as constrained.
        """
        from .._selection.inputs import InputSearch

        periods = check_periods(self.periodic_features, data)
        search = InputSearch(data, periods, has_trend, *columns)
        if refit.model:
            return *search.repeat(refit.model.encoding), []
        return search.choose()

    def _exposure(self) -> Any:
        """Return the column to which y is proportional, if there is one."""
        return None

    def _screen(self) -> Screen:
        """Return what the parameters say of the values that y may have."""
        return Screen(self.y_transform)

    def fit(
        self: Self,
        X: Any,
        y: ArrayLike,
        sample_weight: Any = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit the model. If that fails or is interrupted, the estimator is unfitted.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n, p)
            Numbers, categories and dates, with or without gaps; they need no scaling.
        y : array-like of shape (n,)
            The response, or for SPQR and SPQRx a `censored_target`.
        sample_weight : array-like of shape (n,), optional
            Relative weights of the rows in the likelihood; 0 leaves a row out. They
            are no counts of equal rows. What X tells of them counts in scores only.
        groups : array-like of shape (n,) or (n, 2), optional
            Labels of rows that belong together, such as sites or years. Validation
            never splits a group, so the model is judged on new groups. Copies of a row
            are kept together without it. Two columns are crossed: the rows of one site
            belong together, and so do those of one year.

        Returns
        -------
        self
        """
        _check_training_libraries()
        try:
            check_row_order(X=X, y=y, sample_weight=sample_weight, groups=groups)
            for alert in self._fit_quietly(X, y, Refit(), sample_weight, groups):
                warnings.warn(alert, stacklevel=2)
        except BaseException:
            self._forget()
            raise
        return self

    def __sklearn_clone__(self) -> Any:
        """Share the callbacks, as one that keeps notes cannot be built anew."""
        bare: Any = object.__new__(type(self))
        bare.__dict__ = {**vars(self), "callbacks": None}
        twin = super(NeuralRegressor, bare).__sklearn_clone__()
        twin.callbacks = self.callbacks
        return twin

    def _fit_quietly(
        self, X: Any, y: Any, refit: Refit, sample_weight: Any, groups: Any = None
    ) -> list[Warning]:
        from .._training.isolation import isolated
        from .._training.watching import watching

        self._forget()
        level = check_levels_or_mean(self.quantile, "quantile")
        if level is not None and level.ndim:
            raise ValueError(
                f"quantile must be one level, or 'mean'; got {self.quantile!r}. "
                "For several, call predict(X, quantiles)."
            )
        check_choice("y_transform", self.y_transform, [None, *TRANSFORMS])
        X, seed = as_table(X), int(check_seed(self.random_state).integers(2**63))
        listed = self.categorical_features
        if refit.model and len(refit.model.encoding.schema.kinds) == X.shape[1]:
            listed = list(refit.model.encoding.schema.levels)  # fewer rows may mislead
        screen = None if refit.model else self._screen()
        data = read_dataset(
            X, y, sample_weight, groups, listed, self._exposure(), seed, screen
        )
        if refit.model:
            data = replace(data, schema=replace(data.schema, partial=True))
        note_columns(self, X)
        with isolated(), watching(self.verbose, self.callbacks) as watch:
            found = self._fit(data, refit._replace(watch=watch))
        periods = check_periods(self.periodic_features, data)
        self._range_ = vars(
            TrainingRange.of(self.model_.encoding, data.values, periods)
        )
        if not refit.model:
            some = data[some_rows(len(data.weight), _SUMMARISED_ROWS)]
            self._tails_ = noted(tail_ranges, self.model_, some.values, some.exposure)
        if self.verbose:
            print(self._outcome(), file=sys.stderr)
        return data.alerts + found

    def _settings(self, refit: Refit) -> dict[str, Any]:
        return {**self.get_params(), "watch": refit.watch}

    def _outcome(self) -> str:
        """Return a line on the finished fit."""
        return f"Kept {len(self.history_)} epochs."

    def _keep_history(self, history: list[dict[str, Any]]) -> None:
        self.history_ = history
        self.n_iter_ = sum(epoch["phase"] == history[-1]["phase"] for epoch in history)

    def _check_table(self, X: Any, warn_of_levels: bool = True) -> Any:
        check_is_fitted(self)
        X = as_table(X)
        check_shape(X)
        check_columns(self, X, self.model_.encoding.schema.labels)
        if warn_of_levels:
            self.model_.encoding.schema.check_levels(X)
        return X

    def _parameters_by_chunk(self, X: Any) -> Iterator[tuple[slice, Any]]:
        model = self.model_
        size = min(_VALUES_PER_CHUNK // len(model.encoding.owners) + 1, ROWS_PER_CHUNK)
        for rows, some in chunks(X, size):
            values = model.encoding.schema.read(some)
            exposure = np.ones(len(values))
            if model.exposure is not None:
                exposure = read_exposure(values, model.exposure, X, rows)
            yield rows, model.parameters(values, exposure)

    def predict_distribution(self, X: Any) -> Distribution:
        """Return the conditional distributions of the n rows of X, as one object."""
        X = self._check_table(X)
        n_rows, whole = X.shape[0], []
        for rows, outputs in self._parameters_by_chunk(X):
            if not rows.start:
                shapes = [(n_rows, *output.shape[1:]) for output in outputs]
                check_size(shapes[0], "The distribution", "Pass X in batches.")
                whole = [np.empty(shape, order="F") for shape in shapes]
            for array, output in zip(whole, outputs, strict=True):
                array[rows] = output
        return self.model_.distribution(*whole)

    def predict(self, X: Any, quantiles: ArrayLike | None = None) -> Floats:
        """Predict conditional quantiles, or the mean.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n, p)
            The rows to predict.
        quantiles : float, array-like of shape (m,) or "mean", optional
            Levels in [0, 1]; by default the ``quantile`` parameter. If the tail of some
            rows is too heavy for a mean, theirs is infinite, with a warning.

        Returns
        -------
        ndarray of shape (n,), or (n, m) for a list of levels
        """
        X = self._check_table(X)
        levels = check_levels_or_mean(self.quantile if quantiles is None else quantiles)
        if levels is None:
            means = np.empty(X.shape[0])
            for rows, outputs in self._parameters_by_chunk(X):
                means[rows] = mean_of(self.model_.distribution(*outputs))
            return warn_of_infinite(means)
        shape = (X.shape[0], *levels.shape)
        check_size(shape, "The quantiles", "Ask for fewer rows or levels at a time.")
        out = np.empty(shape)
        for rows, outputs in self._parameters_by_chunk(X):
            out[rows] = self.model_.distribution(*outputs).ppf(levels[..., None]).T
        return out

    def out_of_range(self, X: Any) -> Mask:
        """Tell which values of X are unlike any that their column had in training.

        The model predicts such rows all the same, but no data bear the prediction out.
        Each column is judged alone, so a new combination of known values passes.

        Parameters
        ----------
        X : array-like, frame or sparse matrix of shape (n, p)
            The rows to check.

        Returns
        -------
        ndarray of bool, of shape (n, p)
            True for a number or date beyond the training range, a new level, a gap in
            a column that had none, and an unseen season. That is a part of the year, or
            of a column's period, that no training row had and that spans a tenth of it
            or more. A model from an earlier release knows no seasons, and warns of the
            columns whose range it did not keep.
        """
        X = self._check_table(X, warn_of_levels=False)
        check_size(X.shape, "The result", "Pass X in batches.")
        known = self._training_range()
        if lost := [describe(X, j) for j in known.lost_columns()]:
            warnings.warn(
                "This model was saved by an earlier release, without the training "
                f"range of: {', '.join(lost)}. Only gaps are checked there. Refit "
                "the model to check the values too.",
                stacklevel=2,
            )
        schema = self.model_.encoding.schema
        return np.vstack([known.excludes(schema.read(some)) for _, some in chunks(X)])

    def _training_range(self) -> TrainingRange:
        if hasattr(self, "_range_"):
            return TrainingRange(**self._range_)
        return TrainingRange.recovered(self.model_.encoding, self.model_.window)

    def summary(self) -> Summary:
        """Describe the fit, as text under ``print`` and as HTML in a notebook.

        It tells how each column was read, each additive effect with its standard error
        in the units of X and y, how much the networks add, the tail, and the check. A
        model without an additive part, or from an earlier release, gives what it can.

        Returns
        -------
        Summary
            Its ``effects`` are columns that ``pandas.DataFrame`` takes, with a line for
            each ``column`` and ``term``. ``on`` is "centre", "spread" or "monotone".
            ``estimate`` is a factor where ``is_factor``, and has a ``standard_error``
            and a 95% interval from ``low`` to ``high``. ``edf`` are the effective
            degrees of freedom. A figure that does not apply to a line is NaN.
        """
        check_is_fitted(self)
        schema = self.model_.encoding.schema
        unnamed = [f"x{j}" for j in range(len(schema.kinds))]
        names = list(schema.labels or getattr(self, "feature_names_in_", unnamed))
        columns = Columns(self.model_, names, self._training_range())
        kept = (getattr(self, x, None) for x in ("_effects_", "_tails_", "validation_"))
        return Sections(self.model_, columns, *kept).summary(type(self).__name__)

    def _mean_score(self, X: Any, y: ArrayLike, sample_weight: Any) -> float:
        X = self._check_table(X)
        check_row_order(X=X, y=y, sample_weight=sample_weight)
        target = read_target(y, X.shape[0])
        weight = check_weights(sample_weight, X.shape[0])
        total = 0.0
        for rows, outputs in self._parameters_by_chunk(X):
            scores = self.model_.row_scores(
                self.model_.distribution(*outputs), target[rows]
            )
            total += np.sum(weight[rows] * np.where(weight[rows] > 0, scores, 0.0))
        return float(total / weight.sum())

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.input_tags.allow_nan = True
        tags.input_tags.categorical = True
        tags.regressor_tags.poor_score = True  # the score is not R²
        return tags
