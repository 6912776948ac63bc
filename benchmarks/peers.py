"""The peers, each on one thread and behind the interface of our estimators.

Each makes its choices on a fifth of the training rows.
"""

import contextlib
import io
from typing import Any

import classical
import numpy as np
import pandas as pd
from catboost import CatBoostRegressor
from ngboost import NGBRegressor
from ngboost.distns import Normal
from numpy.typing import NDArray
from quantile_forest import RandomForestQuantileRegressor
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import RidgeCV
from sklearn.model_selection import KFold, cross_val_predict, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeRegressor

from sklearn_spqrx import SPQRxRegressor

Array = NDArray[Any]
LEVELS = np.append(np.arange(1, 20) / 20, [0.99, 0.999])


def pinball(y: Array, quantiles: Array) -> Array:
    """Return the (n, 21) pinball losses of quantiles at `LEVELS`."""
    error = y[:, None] - quantiles
    return error * (LEVELS - (error < 0))


def _split(X: Any, y: Array) -> list[Any]:
    return train_test_split(X, y, test_size=0.2, random_state=0)


class IgnoresX:
    """The quantiles of the training y, and the likelihood of SPQRx given no X."""

    def fit(self, X: Any, y: Array) -> "IgnoresX":
        self.y = y
        return self

    def predict(self, X: Any, quantiles: Array) -> Array:
        return np.tile(np.quantile(self.y, quantiles), (len(X), 1))

    def score(self, X: Any, y: Array) -> float:
        model = SPQRxRegressor(random_state=0).fit(np.zeros((len(self.y), 1)), self.y)
        return model.score(np.zeros((len(y), 1)), y)


class LogScale:
    """A normal model of log(y - shift), trained without token values of y.

    Where y starts far above 0, the shift is just below its start. A value under a
    fiftieth of the lower quartile, such as a price of 1 dollar, is left out.
    """

    def _train(self, X: Any, z: Array, X_valid: Any, z_valid: Array) -> None:
        raise NotImplementedError

    def _normal(self, X: Any) -> tuple[Array, Array]:
        raise NotImplementedError

    def fit(self, X: Any, y: Array) -> Any:
        self.shift = 0.99 * y.min() if y.min() > 0.1 * np.median(y) else 0.0
        kept = y > np.quantile(y, 0.25) / 50
        X, X_valid, z, z_valid = _split(X[kept], np.log(y[kept] - self.shift))
        self._train(X, z, X_valid, z_valid)
        return self

    def _law(self, X: Any) -> Any:
        mean, deviation = self._normal(X)
        return stats.lognorm(deviation, self.shift, np.exp(mean))

    def predict(self, X: Any, quantiles: Array) -> Array:
        return self._law(X).ppf(quantiles[:, None]).T

    def score(self, X: Any, y: Array) -> float:
        return float(self._law(X).logpdf(y).mean())


class NGBoost(LogScale):
    """Rate 0.02, stopped after 25 idle rounds. Smaller leaves let its scale blow up."""

    def _train(self, X: Any, z: Array, X_valid: Any, z_valid: Array) -> None:
        tree = DecisionTreeRegressor(max_depth=3, min_samples_leaf=20, random_state=0)
        self.model = NGBRegressor(
            Normal, Base=tree, learning_rate=0.02, n_estimators=2000, random_state=0
        )
        with contextlib.redirect_stdout(io.StringIO()):
            self.model.fit(X, z, X_valid, z_valid, early_stopping_rounds=25)

    def _normal(self, X: Any) -> tuple[Array, Array]:
        found = self.model.pred_dist(X, max_iter=self.model.best_val_loss_itr + 1)
        return found.params["loc"], found.params["scale"]


def _catboost(loss: str, X: Any, y: Array, X_valid: Any, y_valid: Array) -> Any:
    model = CatBoostRegressor(
        loss_function=loss,
        iterations=2000,
        learning_rate=0.05,
        early_stopping_rounds=50,
        thread_count=1,
        random_seed=0,
        allow_writing_files=False,
        verbose=False,
    )
    text = list(X.select_dtypes(exclude="number"))
    return model.fit(_named(X), y, text, eval_set=(_named(X_valid), y_valid))


def _named(X: pd.DataFrame) -> pd.DataFrame:
    """CatBoost takes its own categories, but no gaps in them."""
    text = {
        name: X[name].astype(object).map(str)
        for name in X.select_dtypes(exclude="number")
    }
    return X.assign(**text).astype(dict.fromkeys(X.select_dtypes("number"), float))


class CatBoostNormal(LogScale):
    """RMSEWithUncertainty at rate 0.05, stopped early, with its own categories."""

    def _train(self, X: Any, z: Array, X_valid: Any, z_valid: Array) -> None:
        self.model = _catboost("RMSEWithUncertainty", X, z, X_valid, z_valid)

    def _normal(self, X: Any) -> tuple[Array, Array]:
        mean, variance = self.model.predict(_named(X), thread_count=1).T
        return mean, np.sqrt(variance)


class Boosted:
    """Five CatBoost models for the centre, one per fold, and five for the spread.

    The quantiles are those of the scaled out-of-fold residuals. It works on y or on
    its log, whichever has the lower pinball loss out of fold at the levels ``judged``.
    """

    judged = LEVELS < 0.99

    @staticmethod
    def _by_fold(X: Any, z: Array) -> tuple[list[Any], Array]:
        models, held_out = [], np.empty(len(z))
        for train, valid in KFold(5, shuffle=True, random_state=0).split(z):
            parts = X.iloc[train], z[train], X.iloc[valid], z[valid]
            models.append(_catboost("RMSE", *parts))
            held_out[valid] = models[-1].predict(_named(parts[2]), thread_count=1)
        return models, held_out

    def _on_scale(self, X: Any, y: Array, forward: Any, back: Any) -> tuple[Any, ...]:
        z = forward(y)
        centres, centre = self._by_fold(X, z)
        distance = np.abs(z - centre)
        spreads, spread = self._by_fold(X, np.log(distance + 0.1 * distance.mean()))
        scaled = (z - centre) / np.exp(spread)
        offsets = np.outer(np.exp(spread), self._quantiles(scaled, back, LEVELS))
        loss = pinball(y, back(centre[:, None] + offsets))[:, self.judged].mean()
        return loss, centres, spreads, scaled, back

    def fit(self, X: Any, y: Array) -> "Boosted":
        scales = [(np.asarray, np.asarray)]
        if y.min() >= 0:
            scales.append((np.log, np.exp) if y.min() > 0 else (np.log1p, np.expm1))
        fits = [self._on_scale(X, y, *scale) for scale in scales]
        _, *self.models, self.scaled, self.back = min(fits, key=lambda fit: fit[0])
        return self

    def _quantiles(self, scaled: Array, back: Any, levels: Array) -> Array:
        return np.quantile(scaled, levels)

    def predict(self, X: Any, quantiles: Array) -> Array:
        centre, spread = (
            np.mean([one.predict(_named(X), thread_count=1) for one in own], axis=0)
            for own in self.models
        )
        scaled = self._quantiles(self.scaled, self.back, quantiles)
        return self.back(centre[:, None] + np.outer(np.exp(spread), scaled))


class BoostedGP(Boosted):
    """The same, with the textbook GP on its scaled residuals from the level 0.99 up.

    Those levels choose its scale. On a log scale its xi is at most about 0, which is a
    Pareto tail of y.
    """

    judged = LEVELS >= 0.99

    def _quantiles(self, scaled: Array, back: Any, levels: Array) -> Array:
        found, far = np.quantile(scaled, levels), levels >= 0.99
        most = np.inf if back is np.asarray else 1e-6
        found[far] = classical.textbook_quantile(scaled, 1 - levels[far], most)
        return found


class WithResiduals:
    """A regression of y or its log, plus the quantiles of its residuals out of fold."""

    def _regression(self) -> Any:
        raise NotImplementedError

    def _on_scale(self, X: Array, y: Array, forward: Any, back: Any) -> tuple[Any, ...]:
        z, folds = forward(y), KFold(5, shuffle=True, random_state=0)
        centre = cross_val_predict(self._regression(), X, z, cv=folds)
        found = back(centre[:, None] + np.quantile(z - centre, LEVELS))
        return pinball(y, found)[:, :-2].mean(), z, z - centre, back

    def fit(self, X: Array, y: Array) -> Any:
        scales = [(np.asarray, np.asarray)] + [(np.log, np.exp)] * bool(y.min() > 0)
        fits = [self._on_scale(X, y, *scale) for scale in scales]
        _, z, self.residuals, self.back = min(fits, key=lambda fit: fit[0])
        self.model = self._regression().fit(X, z)
        return self

    def predict(self, X: Array, quantiles: Array) -> Array:
        offsets = np.quantile(self.residuals, quantiles)
        return self.back(self.model.predict(X)[:, None] + offsets)


class Ridge(WithResiduals):
    """Standardised columns, and the penalty with the least leave-one-out error."""

    def _regression(self) -> Any:
        return make_pipeline(StandardScaler(), RidgeCV(np.logspace(-3, 4, 15)))


class HistogramBoosting(WithResiduals):
    """scikit-learn's, at rate 0.1 with leaves of 10, stopped early."""

    def _regression(self) -> Any:
        return HistGradientBoostingRegressor(
            max_iter=300, min_samples_leaf=10, early_stopping=True, random_state=0
        )


class QuantileForest:
    """200 trees on half the features, whose leaves keep all of their rows."""

    def __init__(self, leaf_sizes: tuple[int, ...] = (5, 20, 80)) -> None:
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
        """Of several leaf sizes, refit the best."""
        best = self.leaf_sizes[0]
        if len(self.leaf_sizes) > 1:
            X_fit, X_valid, y_fit, y_valid = _split(X, y)

            def loss(leaf_size: int) -> float:
                forest = self._forest(leaf_size).fit(X_fit, y_fit)
                return pinball(y_valid, forest.predict(X_valid, list(LEVELS))).mean()

            best = min(self.leaf_sizes, key=loss)
        self.model = self._forest(best).fit(X, y)
        return self

    def predict(self, X: Array, quantiles: Array) -> Array:
        return self.model.predict(X, list(quantiles))
