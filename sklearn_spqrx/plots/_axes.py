"""Axes on which skewed values and counts can be read."""

from typing import Any, NamedTuple

import numpy as np

from ..distributions._numerics import Floats

# Values are skewed if their median lies within this share of their range from an end.
_CROWDED = 0.12


def tick_whole_numbers(axis: Any) -> None:
    """Keep the ticks of a linear axis at whole numbers; other scales keep their own."""
    if axis.get_scale() == "linear":
        axis.get_major_locator().set_params(integer=True)


class Scale(NamedTuple):
    """A scale by its matplotlib name. "asinh" is linear within about ``width`` of 0."""

    name: str = "linear"
    width: float = 1.0

    @classmethod
    def logarithmic(cls, values: Floats) -> "Scale":
        """Return the log scale, or for values of any sign its stand-in."""
        values = values[np.isfinite(values)]
        if (values > 0).all():
            return cls("log")
        sizes = np.abs(values[values != 0])
        return cls("asinh", float(np.quantile(sizes, 0.25)) if len(sizes) else 1.0)

    @classmethod
    def readable(cls, values: Floats) -> "Scale":
        """Return a logarithmic scale if a linear one would crowd the values near 0."""
        values = values[np.isfinite(values)]
        if not len(values):
            return cls()
        is_crowded = np.median(np.abs(values)) < _CROWDED * np.ptp(values)
        return cls.logarithmic(values) if is_crowded else cls()

    def stretch(self, values: Floats) -> Any:
        """Return the change in the value for a unit step along the axis."""
        if self.name == "linear":
            return 1.0
        return values if self.name == "log" else np.hypot(values, self.width)

    def apply(self, axis: Any) -> None:
        """Give an x or y axis this scale and plain numbers; a linear one is left."""
        from matplotlib import ticker

        if self.name == "linear":
            return
        axes = axis.axes
        set_scale = axes.set_xscale if axis is axes.xaxis else axes.set_yscale
        if self.name == "log":
            set_scale("log")
            axis.set_minor_formatter(ticker.LogFormatter())
        else:
            set_scale("asinh", linear_width=self.width)
            # The scale's own ticks run into each other about 0.
            first = 10 ** np.ceil(np.log10(self.width / 2))
            axis.set_major_locator(
                ticker.SymmetricalLogLocator(base=10, linthresh=first)
            )
            axis.set_minor_locator(ticker.NullLocator())
        axis.set_major_formatter("{x:,.10g}")
