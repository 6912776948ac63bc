"""PP and QQ plots, pooled over the rows."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from ..metrics._calibration import pooled_residuals
from ._base import Display, distribution_first


def _draw_against_diagonal(ax: Any, result: Bunch, style: str) -> None:
    expected, observed = result.expected, result.observed
    possible = np.isfinite(observed)
    top = 1.08 * max(expected.max(), observed[possible].max(initial=0.0))
    low, high = np.minimum(result.low, top), np.minimum(result.high, top)
    ax.fill_between(expected, low, high, alpha=0.25, linewidth=0, label=result.band)
    ax.plot([0, expected.max()], [0, expected.max()], "k--", linewidth=1)
    ax.plot(
        expected[possible], observed[possible], style, markersize=4, label="observed"
    )
    if not possible.all():
        label = f"{np.sum(~possible)} outside the support"
        ax.plot(expected[~possible], np.full(np.sum(~possible), top), "r^", label=label)
    ax.legend(loc="upper left")


class PPDisplay(Display):
    """Sorted PIT values against uniform ones: a check of the bulk."""

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: ArrayLike,
        *,
        level: float = 0.95,
        random_state: Any = None,
        ax: Any = None,
    ) -> "PPDisplay":
        """Draw the plot with a pointwise band at this ``level``.

        The band of a `BootstrapRegressor` spans its resamples; that of any other
        model shows where a correct one would lie. ``random_state`` seeds the PIT
        values at an atom.
        """
        result = pooled_residuals(model, X, y, "upper", level, random_state)
        for name in ("expected", "observed", "low", "high"):
            result[name] = -np.expm1(-result[name])
        return cls(result).plot(ax)

    @classmethod
    def from_predictions(
        cls,
        distribution: Any,
        y: ArrayLike,
        *,
        level: float = 0.95,
        random_state: Any = None,
        ax: Any = None,
    ) -> "PPDisplay":
        """The same for a distribution, ours or SciPy's."""
        distribution, y = distribution_first(distribution, y)
        return cls.from_estimator(
            distribution, None, y, level=level, random_state=random_state, ax=ax
        )

    def _draw(self, ax: Any) -> None:
        _draw_against_diagonal(ax, self.result, "-")
        ax.set(xlabel="Uniform probability", ylabel="Fitted probability F(y | x)")


class QQDisplay(Display):
    """A QQ plot on exponential margins: a check of one tail.

    Points above the diagonal are more extreme than the model expects.
    """

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: ArrayLike,
        *,
        tail: str = "upper",
        level: float = 0.95,
        random_state: Any = None,
        ax: Any = None,
    ) -> "QQDisplay":
        """Draw the "upper" or "lower" ``tail``; the band is as in `PPDisplay`."""
        result = pooled_residuals(model, X, y, tail, level, random_state)
        return cls(Bunch(**result, tail=tail)).plot(ax)

    @classmethod
    def from_predictions(
        cls,
        distribution: Any,
        y: ArrayLike,
        *,
        tail: str = "upper",
        level: float = 0.95,
        random_state: Any = None,
        ax: Any = None,
    ) -> "QQDisplay":
        """The same for a distribution, ours or SciPy's."""
        distribution, y = distribution_first(distribution, y)
        return cls.from_estimator(
            distribution,
            None,
            y,
            tail=tail,
            level=level,
            random_state=random_state,
            ax=ax,
        )

    def _draw(self, ax: Any) -> None:
        _draw_against_diagonal(ax, self.result, ".")
        side = ">" if self.result.tail == "upper" else "≤"
        ax.set(xlabel="Exponential quantile", ylabel=f"−log P(Y {side} y | x)")
