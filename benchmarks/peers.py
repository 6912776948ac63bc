"""The peers, each on one thread and behind the interface of our estimators."""

import contextlib
import io
from typing import Any

import lightgbm
import numpy as np
from ngboost import NGBRegressor
from ngboost.distns import LogNormal, Normal
from numpy.typing import NDArray
from quantile_forest import RandomForestQuantileRegressor
from sklearn.model_selection import train_test_split

Array = NDArray[Any]
LEVELS = np.append(np.arange(1, 20) / 20, [0.99, 0.999])


class NGBoost:
    """Rate 0.02, stopped early on a fifth of the rows, on which families compete."""

    def __init__(self, families: tuple[Any, ...] = (LogNormal, Normal)) -> None:
        self.families = families

    def fit(self, X: Array, y: Array) -> "NGBoost":
        families = [f for f in self.families if f is Normal or y.min() > 0]
        X, X_valid, y, y_valid = train_test_split(X, y, test_size=0.2, random_state=0)
        models = []
        for family in families:
            model = NGBRegressor(
                family, learning_rate=0.02, n_estimators=2000, random_state=0
            )
            with contextlib.redirect_stdout(io.StringIO()):
                models.append(
                    model.fit(X, y, X_valid, y_valid, early_stopping_rounds=25)
                )
        self.model = max(
            models, key=lambda m: self._law(m, X_valid).logpdf(y_valid).mean()
        )
        return self

    @staticmethod
    def _law(model: Any, X: Array) -> Any:
        return model.pred_dist(X, max_iter=model.best_val_loss_itr + 1).dist

    def predict(self, X: Array, quantiles: Array) -> Array:
        return self._law(self.model, X).ppf(quantiles[:, None]).T

    def score(self, X: Array, y: Array) -> float:
        return float(self._law(self.model, X).logpdf(y).mean())


class QuantileForest:
    """200 trees on half the features, whose leaves keep all of their rows."""

    def __init__(self, leaf_sizes: tuple[int, ...] = (5, 20)) -> None:
        self.leaf_sizes = leaf_sizes

    @staticmethod
    def _forest(leaf_size: int) -> Any:
        return RandomForestQuantileRegressor(
            200,
            min_samples_leaf=leaf_size,
            max_features=0.5,
            max_samples_leaf=None,
            random_state=0,
        )

    def fit(self, X: Array, y: Array) -> "QuantileForest":
        """Of several leaf sizes, refit the one that is best on a fifth of the rows."""
        best = self.leaf_sizes[0]
        if len(self.leaf_sizes) > 1:
            X_fit, X_valid, y_fit, y_valid = train_test_split(
                X, y, test_size=0.2, random_state=0
            )

            def loss(leaf_size: int) -> float:
                forest = self._forest(leaf_size).fit(X_fit, y_fit)
                return pinball(y_valid, forest.predict(X_valid, list(LEVELS))).mean()

            best = min(self.leaf_sizes, key=loss)
        self.model = self._forest(best).fit(X, y)
        return self

    def predict(self, X: Array, quantiles: Array) -> Array:
        return self.model.predict(X, list(quantiles))


class LightGBM:
    """One model per level at rate 0.05, stopped early on a fifth of the rows."""

    def fit(self, X: Array, y: Array) -> "LightGBM":
        X, X_valid, y, y_valid = train_test_split(X, y, test_size=0.2, random_state=0)
        settings = {"learning_rate": 0.05, "num_leaves": 15, "num_threads": 1}
        self.models = {
            level: lightgbm.train(
                {"objective": "quantile", "alpha": level, "verbose": -1, **settings},
                lightgbm.Dataset(X, y),
                num_boost_round=2000,
                valid_sets=[lightgbm.Dataset(X_valid, y_valid)],
                callbacks=[lightgbm.early_stopping(50, verbose=False)],
            )
            for level in LEVELS
        }
        return self

    def predict(self, X: Array, quantiles: Array) -> Array:
        """Sorting mends quantiles that cross."""
        return np.sort(np.column_stack([self.models[q].predict(X) for q in quantiles]))


def pinball(y: Array, quantiles: Array) -> Array:
    """Return the (n, 21) pinball losses of quantiles at `LEVELS`."""
    error = y[:, None] - quantiles
    return error * (LEVELS - (error < 0))
