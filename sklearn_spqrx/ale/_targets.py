"""What an effect is on: a quantile, the mean, a parameter, or the user's function."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._inputs.checks import check_choice, check_quantiles
from .._wrappers.unwrap import is_bootstrap, predict_distribution, reach, unwrap
from ..distributions import Distribution
from ..distributions._numerics import Floats

Function = Callable[[Any], Floats]  # from n rows to an (n, m) array

_PARAMETERS = {
    "xi": "SPQRxRegressor or DeepGPRegressor",
    "xi_lower": "SPQRxRegressor(tails='both')",
    "p_zero": "a point mass at 0",
}
_FINITE_LAYER = (
    "A tail with xi of 1 or more has no mean. Take the price of a finite layer, such "
    "as target=lambda d: d.layer_mean(0, limit)."
)


class UndefinedEffectError(ValueError):
    """The target has a value from which no difference or factor can be taken."""


def is_function(model: Any) -> bool:
    """Tell whether the user gave a function of X in place of an estimator."""
    return callable(model) and not hasattr(model, "predict")


@dataclass(frozen=True)
class Target:
    """A ``statistic`` of the model's distributions, on the log scale if ``relative``.

    ``levels`` are those of the quantiles, if it is them.
    """

    model: Any
    name: str
    statistic: Callable[[Distribution], Any]
    levels: Floats | None
    relative: bool

    def __call__(self, X: Any) -> Floats:
        if is_function(self.model):
            values = np.asarray(self.model(X), dtype=float).reshape(X.shape[0], -1)
            return self._on_scale(values)
        return self._of(predict_distribution(self.model, X))

    def resamples(self) -> Iterator[Function]:
        """Yield this target for each resample, if the model is a bootstrap."""
        if not is_function(self.model):
            final = unwrap(self.model, keep_bootstrap=True)[1]
            for resample in final.estimators_ if is_bootstrap(final) else ():
                yield partial(self._in_resample, resample)

    def _in_resample(self, resample: Any, X: Any) -> Floats:
        _, X = reach(self.model, X, keep_bootstrap=True)
        return self._of(predict_distribution(resample, X))

    def _of(self, dist: Distribution) -> Floats:
        values = np.asarray(self.statistic(dist), dtype=float)
        if values.ndim > 2 or values.shape[-1:] != dist.shape:
            raise ValueError(
                "target must return one value for each row of the distribution, or "
                f"(m, n) for m values; got shape {values.shape} for {len(dist)} rows."
            )
        return self._on_scale(np.atleast_2d(values).T)

    def _on_scale(self, values: Floats) -> Floats:
        if not np.isfinite(values).all():
            if self.levels is not None:
                remedy = "Use quantile levels strictly between 0 and 1."
            elif is_function(self.model) or np.isnan(values).any():
                remedy = "Leave out the rows for which it is undefined."
            else:
                remedy = _FINITE_LAYER
            raise UndefinedEffectError(
                "The model gave NaN or infinite values, which have no effects. "
                + remedy
            )
        if not self.relative:
            return values
        if (values <= 0).any():
            raise UndefinedEffectError(
                f"relative=True needs a target above 0; got {values.min():.6g}. Use "
                "relative=False, or a target that is positive in every row."
            )
        return np.log(values)


def _parameter(name: str, dist: Distribution) -> Floats:
    if (values := getattr(dist, name, None)) is None:
        raise ValueError(
            f"This model has no {name}; that target needs {_PARAMETERS[name]}."
        )
    return values


def read_target(model: Any, quantiles: Any, target: Any, relative: Any) -> Target:
    """Check the user's arguments, and return what they ask for."""
    relative = check_choice("relative", relative, (False, True))
    if callable(target):
        if is_function(model):
            raise ValueError(
                "A function as target needs an estimator, which predicts a "
                "distribution. Since model is a function, let it return the target."
            )
        name = getattr(target, "__name__", "")
        name = name if name.isidentifier() else "target"
        return Target(model, name, target, None, relative)
    name = check_choice("target", target, ("quantile", "mean", *_PARAMETERS))
    if name == "quantile" and not is_function(model):
        if quantiles is None:
            quantiles = getattr(unwrap(model)[1], "quantile", 0.5)
        if not (isinstance(quantiles, str) and quantiles == "mean"):
            levels = np.atleast_1d(check_quantiles(quantiles))
            return Target(
                model, name, lambda dist: dist.ppf(levels[:, None]), levels, relative
            )
        name = "mean"
    if name == "mean":
        return Target(model, name, lambda dist: dist.mean(), None, relative)
    return Target(model, name, partial(_parameter, name), None, relative)
