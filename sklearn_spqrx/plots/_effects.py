"""ALE curves and variable importance."""

from typing import Any

import numpy as np
from scipy import special
from sklearn.utils import Bunch

from ..ale import accumulated_local_effects, variable_importance
from ._base import Display


def _labels(result: Bunch, count: int) -> list[str]:
    if result.quantiles is not None:
        return [f"{level:g}-quantile" for level in result.quantiles]
    if result.target != "quantile":
        return [result.target]
    return [f"output {i}" for i in range(count)]


class ALEDisplay(Display):
    """Draws a result of `ale.accumulated_local_effects`.

    One column gives a curve per level; a pair gives a map for a single level.
    """

    @classmethod
    def from_estimator(
        cls, model: Any, X: Any, feature: Any, *, ax: Any = None, **options: Any
    ) -> "ALEDisplay":
        """Compute and draw; ``options`` go to `ale.accumulated_local_effects`."""
        return cls(accumulated_local_effects(model, X, feature, **options)).plot(ax)

    def _draw(self, ax: Any) -> None:
        result = self.result
        labels = _labels(result, result.effects.shape[-1])
        if result.effects.ndim == 3:
            self._draw_pair(ax, labels)
            return
        grid = result.grid.astype(str) if result.categorical else result.grid
        style = "o" if result.categorical or len(grid) == 1 else "-"
        ax.axhline(0, color="grey", linewidth=0.5)
        for effect, label in zip(result.effects.T, labels, strict=True):
            ax.plot(grid, effect, style, label=label)
        if result.categorical and len(grid) > 5:
            ax.tick_params(axis="x", labelrotation=90)
        ax.set(xlabel=result.feature, ylabel="Accumulated local effect")
        ax.legend()

    def _draw_pair(self, ax: Any, labels: list[str]) -> None:
        if len(labels) > 1:
            raise ValueError(
                f"A map shows one level; got {len(labels)}. Draw one map for each."
            )
        effects = self.result.effects[..., 0].T
        size = np.abs(effects).max() or 1.0
        mesh = ax.pcolormesh(
            *self.result.grid,
            effects,
            shading="gouraud",
            cmap="RdBu_r",
            clim=(-size, size),
        )
        ax.figure.colorbar(mesh, ax=ax, label=f"Interaction effect on {labels[0]}")
        ax.set(xlabel=self.result.feature[0], ylabel=self.result.feature[1])


class ImportanceDisplay(Display):
    """Draws a result of `ale.variable_importance`.

    Several levels give a curve per column against the level; one gives ranked bars.
    """

    @classmethod
    def from_estimator(
        cls, model: Any, X: Any, *, ax: Any = None, **options: Any
    ) -> "ImportanceDisplay":
        """Compute and draw; ``options`` go to `ale.variable_importance`."""
        return cls(variable_importance(model, X, **options)).plot(ax)

    def _draw(self, ax: Any) -> None:
        values, levels = self.result.importances, self.result.quantiles
        names = np.array(self.result.feature_names, dtype=str)
        labels = _labels(self.result, values.shape[1])
        if len(labels) == 1:
            order = np.argsort(values[:, 0])
            ax.barh(names[order], values[order, 0])
            ax.set(xlabel=f"Importance for {labels[0]}")
            return
        places = np.arange(len(labels))
        if levels is not None:  # on the log-odds scale, which spreads out the tails
            places = special.logit(np.clip(levels, 1e-9, 1 - 1e-9))
            labels = [f"{level:g}" for level in levels]
        order = np.argsort(places)
        for name, row in zip(names, values, strict=True):
            ax.plot(places[order], row[order], ".-", label=name)
        step = -(-len(order) // 9)
        ax.set_xticks(places[order][::step], np.array(labels)[order][::step])
        ax.set(xlabel="Output" if levels is None else "Quantile level")
        ax.set(ylabel="Importance")
        ax.legend()
