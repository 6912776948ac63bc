"""ALE curves and variable importance."""

from typing import Any

import numpy as np
from scipy import special
from sklearn.utils import Bunch

from .._inputs.columns import is_missing
from ..ale import accumulated_local_effects, variable_importance
from ..ale._effects import BAND_LEVEL
from ._base import Display

_GAP = "missing"
_DODGE = 0.4  # the share of the room between two levels that their points spread over
# A scale of factors reaches at least this far from 1, so that a trifle looks like one.
_LEAST_FACTOR = 1.05


def _labels(result: Bunch, count: int) -> list[str]:
    if result.quantiles is not None:
        return [f"{level:g}-quantile" for level in result.quantiles]
    name = "output" if result.target == "quantile" else result.target
    if count == 1 and result.target != "quantile":
        return [name]
    return [f"{name} {i}" for i in range(count)]


def _text(level: Any) -> str:
    """Return a level or a name as text that matplotlib does not take for a formula."""
    return _GAP if is_missing(level) else str(level).replace("$", r"\$")


def _shorten_dates(axis: Any, grid: Any) -> None:
    """Label an axis of dates briefly enough that the labels do not overlap."""
    if axis.have_units() and grid.dtype.kind == "M":
        from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

        axis.set_major_locator(AutoDateLocator(minticks=3, maxticks=7))
        axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))


def _draw_points(ax: Any, values: Any, i: int, count: int, **style: Any) -> None:
    """Draw the i-th of several effects at 0, 1, ..., with bars for its band."""
    places = np.arange(values.shape[1]) + _DODGE * (i - (count - 1) / 2) / count
    (line,) = ax.plot(places, values[0], "o", **style)
    if len(values) > 1:
        ax.vlines(places, *values[1:], color=line.get_color())


class ALEDisplay(Display):
    """Draws a result of `ale.accumulated_local_effects`, with a bootstrap's bands.

    One column gives a curve per level, and the effect of a gap beside it. A pair is
    drawn for a single level: two numbers as a map, which has no band, and a pair with
    a category as a curve for each of its values.
    """

    @classmethod
    def from_estimator(
        cls, model: Any, X: Any, feature: Any, *, ax: Any = None, **options: Any
    ) -> "ALEDisplay":
        """Compute and draw; ``options`` go to `ale.accumulated_local_effects`."""
        return cls(accumulated_local_effects(model, X, feature, **options)).plot(ax)

    def _draw(self, ax: Any) -> None:
        result, relative = self.result, self.result.get("relative", False)
        labels = _labels(result, result.effects.shape[-1])
        values = np.array(
            [result[k] for k in ("effects", "low", "high") if k in result]
        )
        if result.effects.ndim == 2:
            name = "Factor" if relative else "Accumulated local effect"
            self._draw_curves(ax, result.grid, result.categorical, values, labels)
            ax.set(xlabel=_text(result.feature))
        elif len(labels) > 1:
            raise ValueError(
                f"A pair is drawn for one level; got {len(labels)}. Draw each apart."
            )
        else:
            name = f"Interaction {'factor' if relative else 'effect'} on {labels[0]}"
            if not result.categorical:
                self._draw_map(ax, name, relative)
                return
            self._draw_by_category(ax, values[..., 0])
        if len(values) > 1:
            name += f", with {BAND_LEVEL:.0%} band"
        ax.set(ylabel=name)
        if relative:
            ax.update_datalim([(0, 1 / _LEAST_FACTOR), (0, _LEAST_FACTOR)], False)
            ax.autoscale_view()

    def _draw_by_category(self, ax: Any, values: Any) -> None:
        """Give each level of a pair's category a curve; of two, the one with fewer."""
        grids, names = self.result.grid, list(map(_text, self.result.feature))
        sizes = [len(grid) if grid.dtype == object else np.inf for grid in grids]
        by = int(sizes[1] <= sizes[0])
        along, values = grids[1 - by], np.moveaxis(values, 1 + by, 2)
        labels = list(map(_text, grids[by]))
        self._draw_curves(ax, along, along.dtype == object, values, labels)
        ax.get_legend().set_title(names[by])
        ax.set(xlabel=names[1 - by])

    def _draw_curves(
        self, ax: Any, grid: Any, categorical: bool, values: Any, labels: list[str]
    ) -> None:
        """Draw (1, g, m) effects, or (3, g, m) with the ends of their bands."""
        neutral = {"y": float(self.result.get("relative", 0)), "color": "grey"}
        ax.axhline(**neutral, linewidth=0.5)
        as_points, beside = categorical or len(grid) <= 1 + is_missing(grid[-1]), None
        if as_points:
            ax.set_xticks(range(len(grid)), map(_text, grid))
            ax.set_xlim(-0.5, len(grid) - 0.5)
            ax.tick_params(axis="x", labelrotation=90 if len(grid) > 5 else 0)
        elif is_missing(grid[-1]):  # a gap has no place on an axis of numbers
            grid, beside = grid[:-1], ax.inset_axes([1.02, 0, 0.1, 1], sharey=ax)
            beside.axhline(**neutral, linewidth=0.5)
            beside.set(xlim=(-0.5, 0.5), xticks=[0], xticklabels=[_GAP])
            beside.tick_params(labelleft=False)
        for i, label in enumerate(labels):
            if as_points:
                _draw_points(ax, values[..., i], i, len(labels), label=label)
                continue
            effect, *band = values[:, : len(grid), i]
            color = ax.plot(grid, effect, label=label)[0].get_color()
            if band:
                ax.fill_between(grid, *band, color=color, alpha=0.2, linewidth=0)
            if beside:
                _draw_points(beside, values[:, -1:, i], i, len(labels), color=color)
        _shorten_dates(ax.xaxis, grid)
        ax.legend()

    def _draw_map(self, ax: Any, name: str, relative: bool) -> None:
        effects = self.result.effects[..., 0].T
        size, style = np.abs(effects).max() or 1.0, {}
        limits = -size, size
        if relative:
            size = max(size, 1 / effects.min(), _LEAST_FACTOR)
            limits = 1 / size, size
            style = {"ticks": np.geomspace(*limits, 5), "format": "%.3g"}
        mesh = ax.pcolormesh(
            *self.result.grid,
            effects,
            shading="gouraud",
            cmap="RdBu_r",
            norm="log" if relative else "linear",
            clim=limits,
        )
        for axis, grid in zip((ax.xaxis, ax.yaxis), self.result.grid, strict=True):
            _shorten_dates(axis, grid)
        ax.figure.colorbar(mesh, ax=ax, label=name, **style).minorticks_off()
        first, second = map(_text, self.result.feature)
        ax.set(xlabel=first, ylabel=second)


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
        names = np.array([_text(name) for name in self.result.feature_names])
        labels = _labels(self.result, values.shape[1])
        name = "Relative importance" if self.result.get("relative") else "Importance"
        if len(labels) == 1:
            order = np.argsort(values[:, 0])
            ax.barh(names[order], values[order, 0])
            ax.set(xlabel=f"{name} for {labels[0]}")
            return
        places = np.arange(len(labels))
        if levels is not None:  # on the log-odds scale, which spreads out the tails
            places = special.logit(np.clip(levels, 1e-9, 1 - 1e-9))
            labels = [f"{level:g}" for level in levels]
        order = np.argsort(places)
        for column, row in zip(names, values, strict=True):
            ax.plot(places[order], row[order], ".-", label=column)
        step = -(-len(order) // 9)
        ax.set_xticks(places[order][::step], np.array(labels)[order][::step])
        ax.set(xlabel="Output" if levels is None else "Quantile level")
        ax.set(ylabel=name)
        ax.legend()
