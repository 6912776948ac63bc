"""Which values each column had in training, for ``out_of_range``."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.encoding import YEAR, Encoding
from .._inputs.features import Cycle, Gap, Indicators, Standardised
from .._inputs.levels import UNSEEN
from ..distributions._numerics import Floats, Mask
from .location_scale import Window

_ROUNDING = 1e-6  # a value may have passed through float32
# A shorter part of a period without rows is no season: monthly data leave a twelfth.
_LEAST_SEASON = 0.1
_DRIFT = 0.005  # of a period: leap years move a date by up to a day in the mean year


def _unseen_seasons(values: Floats, period: float) -> list[tuple[float, float]]:
    """Return the start and length of each long stretch of a period without values."""
    phases = np.unique(values[~np.isnan(values)] % period)
    lengths = np.diff(phases, append=phases[:1] + period)
    long, margin = lengths > _LEAST_SEASON * period, _DRIFT * period
    return list(zip(phases[long] + margin, lengths[long] - 2 * margin, strict=True))


@dataclass(frozen=True)
class TrainingRange:
    """The ends of each column as the schema reads it, and what it lacked between them.

    An end that is not known is NaN. ``absent`` has a column and a code for each level
    that a dtype lists but no row had. ``seasons`` has a column, a period, a start and a
    length for each unseen season. The fields are plain, and saved as they are.
    """

    low: Floats
    high: Floats
    has_gaps: Mask
    absent: list[tuple[int, int]]
    seasons: list[tuple[int, float, float, float]]

    @classmethod
    def of(
        cls, encoding: Encoding, values: NDArray[Any], periods: dict[int, float]
    ) -> "TrainingRange":
        """Note the range of the training rows; ``periods`` are those of the user."""
        kinds, values = encoding.schema.kinds, np.asarray(values)
        ends = [end.reduce(values, axis=0).astype(float) for end in (np.fmin, np.fmax)]
        # A column of gaps only has an empty range.
        low, high = np.where(np.isnan(ends), [[np.inf], [-np.inf]], ends)
        repeating = [j for j in periods if kinds[j] != "time"]
        low[repeating], high[repeating] = -np.inf, np.inf

        cycles = {(j, YEAR) for j, kind in enumerate(kinds) if kind == "time"}
        cycles |= {(f.column, f.period) for f in encoding.features if type(f) is Cycle}
        seasons = [
            (j, float(period), float(start), float(length))
            for j, period in sorted(cycles | set(periods.items()))
            for start, length in _unseen_seasons(values[:, j].astype(float), period)
        ]
        absent = [
            (j, int(code))
            for j in encoding.schema.ordered
            for code in np.setdiff1d(
                range(len(encoding.schema.levels[j])), values[:, j]
            )
        ]
        return cls(low, high, np.isnan(values).any(axis=0), absent, seasons)

    @classmethod
    def recovered(cls, encoding: Encoding, window: Window | None) -> "TrainingRange":
        """Return what the networks' inputs tell, for a model that noted no range."""
        kinds = encoding.schema.kinds
        ends, has_gaps = np.full((2, len(kinds)), np.nan), np.zeros(len(kinds), bool)
        absent = list[tuple[int, int]]()
        for own, end in zip(encoding.features, np.cumsum(encoding.widths), strict=True):
            j = own.column
            if isinstance(own, Gap):
                has_gaps[j] = True
            elif isinstance(own, Indicators):
                absent += [(j, code) for code in own.absent]
            elif isinstance(own, Cycle) and kinds[j] == "number":
                ends[:, j] = -np.inf, np.inf
            elif isinstance(own, Standardised) and own.slope and window:
                inputs = np.array([window.low[end - 1], window.high[end - 1]])
                ends[:, j] = own.centre + (1 + _ROUNDING) * inputs / own.slope
            elif isinstance(own, Standardised) and not own.slope and own.centre:
                # A constant. At 0 it looks like the stand-in for no inputs at all.
                ends[:, j] = own.centre
        for j, levels in encoding.schema.levels.items():
            ends[:, j] = UNSEEN + 1, len(levels) - 1
        return cls(ends[0], ends[1], has_gaps, absent, [])

    def lost_columns(self) -> list[int]:
        """Return the columns whose ends are not known."""
        return np.flatnonzero(np.isnan(self.low)).tolist()

    def excludes(self, values: NDArray[Any]) -> Mask:
        """Tell which values, as the schema has read them, training did not have.

        The code of a new level lies below that of any other.
        """
        values = np.asarray(values, dtype=float)
        sizes = np.abs([self.low, self.high, self.high - self.low])
        sizes = np.nan_to_num(sizes, posinf=0)
        # Each end has its own slack: one huge amount must not excuse a negative one.
        # The second term serves a 0 or a constant, whose last digits a scaler may move.
        slack = _ROUNDING * np.minimum(sizes[:2], sizes[2]) + 1e-12 * sizes.max(axis=0)
        outside = (values < self.low - slack[0]) | (values > self.high + slack[1])
        outside |= np.isnan(values) & ~self.has_gaps
        for j, code in self.absent:
            outside[:, j] |= values[:, j] == code
        for j, period, start, length in self.seasons:
            outside[:, j] |= (values[:, j] - start) % period < length
        return outside
