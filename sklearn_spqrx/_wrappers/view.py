"""One quantile or the mean of a fitted model, as an ordinary regressor."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._estimators.means import check_levels_or_mean, mean_of, warn_of_infinite
from .._inputs.checks import check_real
from .._model.saving import SavedEstimator
from ..distributions._numerics import Floats
from .losses import exact_and_weights, mean_loss, pinball, weighted_mean
from .predictions import Predictions


class QuantileView(RegressorMixin, SavedEstimator):
    """A fitted model whose ``predict(X)`` is one fixed quantile, or the mean.

    For tools that know only ``predict``: ``partial_dependence``, SHAP, and MAPIE's
    prefit mode. It never refits: ``fit`` does nothing, and ``clone`` keeps the model.

    Parameters
    ----------
    model : fitted estimator
        An estimator of this package, or a pipeline or search that ends in one.
    quantile : float or "mean", default=0.5
        The level, or the mean. An infinite mean gives a warning.
    """

    __module__ = "sklearn_spqrx"

    def __init__(self, model: Any, quantile: float | str = 0.5) -> None:
        self.model = model
        self.quantile = quantile

    @property
    def n_features_in_(self) -> int:
        return self.model.n_features_in_

    @property
    def feature_names_in_(self) -> NDArray[np.object_]:
        return self.model.feature_names_in_

    def fit(self, X: Any = None, y: Any = None, **_: Any) -> "QuantileView":
        """Check that the model is fitted, and leave it as it is."""
        check_is_fitted(self.model)
        return self

    def predict(self, X: Any) -> Floats:
        """Return the quantile or the mean for each row."""
        predictions = Predictions(self.model, X)
        if check_levels_or_mean(self.quantile, "quantile") is None:
            return warn_of_infinite(predictions.map(lambda dist, _: mean_of(dist)))
        level = check_real("quantile", self.quantile, 0, 1)
        return predictions.map(lambda dist, _: dist.ppf(level))

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return minus the pinball loss at this level; for the mean, minus the MSE."""
        if (level := check_levels_or_mean(self.quantile, "quantile")) is None:
            means = self.predict(X)
            y, weight = exact_and_weights(X, y, sample_weight, len(means))
            return -float(weighted_mean((y - means) ** 2, weight))
        return -float(mean_loss(self.model, X, y, sample_weight, pinball(level)))

    def __sklearn_is_fitted__(self) -> bool:
        check_is_fitted(self.model)
        return True

    def __sklearn_clone__(self) -> "QuantileView":
        return type(self)(self.model, self.quantile)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True  # the model decides; it may have an imputer
        return tags
