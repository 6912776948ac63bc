"""The fitted distributions of chosen rows, and the course of training."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._inputs.checks import check_choice
from .._wrappers.unwrap import predict_distribution, unwrap
from ..distributions._point_masses import PointMasses
from ._axes import Scale, tick_whole_numbers
from ._base import Display

_MAX_ROWS = 20


class DistributionDisplay(Display):
    """The density or log-survival of a few rows, with the blend intervals shaded."""

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        *,
        kind: str = "density",
        labels: Sequence[str] | None = None,
        scale: str = "auto",
        ax: Any = None,
    ) -> "DistributionDisplay":
        """Draw each row of X, at most 20; ``kind`` is "density" or "survival".

        ``scale`` is that of the axis of y: "linear", "log", or "auto", which is "log"
        for skewed y. Where y can be negative, "log" is linear near 0. On such an axis
        the density is that of log y, so that areas are still probabilities.
        """
        check_choice("kind", kind, ("density", "survival"))
        check_choice("scale", scale, ("auto", "linear", "log"))
        dist: Any = predict_distribution(model, X)
        if len(dist) > _MAX_ROWS:
            raise ValueError(f"X has {len(dist)} rows; choose at most {_MAX_ROWS}.")
        if labels is None:
            labels = [f"row {i}" for i in range(len(dist))]
        if len(labels) != len(dist):
            raise ValueError(f"labels has {len(labels)} entries for {len(dist)} rows.")

        # Curves cover the continuous part: beside point masses, or above a threshold.
        final = unwrap(model)[1]
        start = 0.0 if hasattr(final, "knots_") else final.p_a
        smooth = dist.base if isinstance(dist, PointMasses) else dist
        levels = special.expit(np.linspace(-6, 4.6 if kind == "density" else 11.5, 400))
        y = smooth.ppf(start + (1 - start) * levels[:, None])
        blends = [
            np.column_stack([getattr(dist, a), getattr(dist, b)])
            for a, b in (("a", "b"), ("b_lower", "a_lower"))
            if hasattr(dist, a)
        ]
        values = dist.pdf(y) if kind == "density" else dist.sf(y)
        result = Bunch(y=y.T, curves=values.T, blends=blends, kind=kind, labels=labels)
        result.scale = scale
        return cls(result).plot(ax)

    def _scale(self) -> Scale:
        y, name = self.result.y, self.result.get("scale", "auto")
        if name == "auto":
            return Scale.readable(y)
        return Scale.logarithmic(y) if name == "log" else Scale()

    def _draw(self, ax: Any) -> None:
        result = self.result
        base = 0.0 if result.kind == "density" else result.curves.min()
        scale, shade = self._scale(), "blend interval"
        scale.apply(ax.xaxis)
        curves = result.curves
        if result.kind == "density":
            curves = curves * scale.stretch(result.y)
        for i, (y, values) in enumerate(zip(result.y, curves, strict=True)):
            (line,) = ax.plot(y, values, label=result.labels[i])
            for blend in result.blends:
                inside = (y >= blend[i, 0]) & (y <= blend[i, 1])
                style = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
                ax.fill_between(y, base, values, where=inside, label=shade, **style)
                shade = "_nolegend_"
        if result.kind == "density":
            name = "Density" if scale.name == "linear" else f"Density of {scale.name} y"
            ax.set(xlabel="y", ylabel=name, ylim=(0, None))
        else:
            ax.set(xlabel="y", ylabel="P(Y > y)", yscale="log")
        ax.legend()


class HistoryDisplay(Display):
    """Training and validation loss by epoch, with the kept epoch of each phase."""

    @classmethod
    def from_estimator(cls, model: Any, *, ax: Any = None) -> "HistoryDisplay":
        """Draw the ``history_`` of the estimator inside ``model``."""
        final = unwrap(model)[1]
        check_is_fitted(final)
        return cls(final.history_).plot(ax)

    def _draw(self, ax: Any) -> None:
        for phase in dict.fromkeys(epoch["phase"] for epoch in self.result):
            own = {i: e for i, e in enumerate(self.result, 1) if e["phase"] == phase}
            valid = [epoch["valid_loss"] for epoch in own.values()]
            train = [epoch["train_loss"] for epoch in own.values()]
            (line,) = ax.plot(list(own), valid, label=f"{phase}, validation")
            color = line.get_color()
            ax.plot(list(own), train, "--", color=color, label=f"{phase}, training")
            for i in [i for i, epoch in own.items() if epoch["best"]][-1:]:
                ax.plot(i, own[i]["valid_loss"], "o", color=color)
        ax.set(xlabel="Epoch", ylabel="Loss")
        tick_whole_numbers(ax.xaxis)
        ax.legend()
