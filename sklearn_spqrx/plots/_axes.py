"""An axis on which skewed values can be read."""

from typing import Any, NamedTuple

import numpy as np

from ..distributions._numerics import Floats

# Values are skewed if their median lies within this share of their range from an end.
_CROWDED = 0.12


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

    def apply(self, set_scale: Any) -> None:
        """Call an axis's ``set_xscale`` or ``set_yscale``, unless this is linear."""
        if self.name != "linear":
            options = {"linear_width": self.width} if self.name == "asinh" else {}
            set_scale(self.name, **options)
