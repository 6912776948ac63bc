"""Actual against expected, by segment."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import check_choice
from ..distributions._numerics import Floats
from ..metrics._table import CONFIDENCE, FAR_LEVEL, INTERVAL, calibration_table
from ._axes import Scale, tick_whole_numbers
from ._base import Display, distribution_first

_MOST_TICKS = 20
_MOST_LETTERS = 36  # of level labels that stay apart on half a page
_ROW_OF_LEGEND = 2  # font sizes, with Matplotlib's spacing and padding
_SHRINKING = 1.5  # by which a later layout may lower the axes, to fit slanted labels
_MOST_OF_LEGEND = 1 / 2  # of the axes' height, which leaves the data readable
# For each kind, the label of the axis and the columns of the figure and of its range.
_KINDS = {
    "mean": ("Mean of y", "actual", "low", "high"),
    "coverage": (
        f"Coverage of the {INTERVAL:.0%} interval",
        *("coverage", "coverage_low", "coverage_high"),
    ),
    "exceedances": (
        f"Rows above their {FAR_LEVEL}-quantile",
        *("exceedances", "exceedances_low", "exceedances_high"),
    ),
}


def _name_of(by: Any) -> str:
    """Return the label of the segments' axis."""
    if by is None:
        return "Predicted mean"
    if isinstance(by, Integral):
        return f"Column {by}"
    return by if isinstance(by, str) else str(getattr(by, "name", None) or "Segment")


def _legend_above(ax: Any, drawn: Floats) -> None:
    """Add the legend, with room above the ``drawn`` values, which may fill the plot.

    Where low axes leave too little room, Matplotlib finds it the emptiest place.
    """
    texts = ax.legend(loc="best", ncols=2, columnspacing=1, fontsize="small").texts
    # To measure the legend would start a renderer, which may change the figure's dpi.
    points = -(-len(texts) // 2) * _ROW_OF_LEGEND * texts[0].get_fontsize()
    share = _SHRINKING * points / 72 * ax.figure.dpi / ax.bbox.height
    # The room starts at these values and not at the top of the view, which may already
    # hold room for another plot on the same or a shared axis.
    bottom, top = ax.get_ybound()
    seen = drawn[(bottom <= drawn) & (drawn <= top)]
    if len(seen):
        scale = ax.yaxis.get_transform()
        low, high = scale.transform([bottom, seen.max()])
        height = (high - low) / (1 - min(share, _MOST_OF_LEGEND))
        ax.update_datalim([(0, *scale.inverted().transform([low + height]))])
        ax.autoscale_view()


class ActualExpectedDisplay(Display):
    """Draws a result of `metrics.calibration_table`.

    ``kind`` is "mean", "coverage" or "exceedances", and ``label`` names the segments'
    axis. Under a right model, about one segment in ten lies outside its range.
    """

    def __init__(self, result: Any, kind: str = "mean", label: str = "Segment") -> None:
        super().__init__(result)
        self.kind, self.label = check_choice("kind", kind, _KINDS), label

    @classmethod
    def from_estimator(
        cls,
        model: Any,
        X: Any,
        y: ArrayLike,
        *,
        by: Any = None,
        kind: str = "mean",
        ax: Any = None,
    ) -> "ActualExpectedDisplay":
        """Compute and draw; ``by`` is a column of X or a label for each row."""
        check_choice("kind", kind, _KINDS)
        return cls(calibration_table(model, X, y, by=by), kind, _name_of(by)).plot(ax)

    @classmethod
    def from_predictions(
        cls,
        distribution: Any,
        y: ArrayLike,
        *,
        by: Any = None,
        kind: str = "mean",
        ax: Any = None,
    ) -> "ActualExpectedDisplay":
        """The same for a distribution, ours or SciPy's; ``by`` holds labels."""
        distribution, y = distribution_first(distribution, y)
        return cls.from_estimator(distribution, None, y, by=by, kind=kind, ax=ax)

    def _draw(self, ax: Any) -> None:
        table, (title, *columns) = self.result, _KINDS[self.kind]
        actual, low, high = (np.asarray(table[name], float) for name in columns)
        places = np.arange(len(actual))
        expected = {
            "mean": table["expected"],
            "coverage": np.full(len(places), INTERVAL),
            "exceedances": table["exceedances_expected"],
        }[self.kind]
        sides = places - 0.35, places + 0.35
        band = f"{CONFIDENCE:.0%} range"
        ax.bar(places, high - low, 0.7, low, alpha=0.25, linewidth=0, label=band)
        ax.hlines(expected, *sides, label="expected")
        outside = (actual < low) | (actual > high)
        ax.plot(places, actual, "ko", markersize=5, label="actual")
        if outside.any():
            ax.plot(places[outside], actual[outside], "C3D", label="outside its range")
        if count := np.sum(~np.isfinite(actual + expected)):
            ax.plot([], [], " ", label=f"{count} with an infinite mean")
        if self.kind == "mean":
            Scale.readable(np.hstack([actual, low, high])).apply(ax.yaxis)
        elif self.kind == "exceedances":
            tick_whole_numbers(ax.yaxis)
        ax.use_sticky_edges = False  # a range does not stand on the axis, as a bar does
        ax.autoscale_view()

        step = -(-len(places) // _MOST_TICKS)
        names = [str(name) for name in table["segment"]][::step]
        slanted = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
        style = slanted if len(names) * max(map(len, names)) > _MOST_LETTERS else {}
        # The user's labels stay text, even between two dollar signs.
        ax.set_xticks(places[::step], names, parse_math=False, **style)
        ax.set_xlabel(self.label, parse_math=False)
        ax.set_ylabel(title)
        _legend_above(ax, np.hstack([actual, expected, low, high]))
