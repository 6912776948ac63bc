"""How each column was read, and its values in the user's own terms."""

import datetime
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ..._inputs.encoding import YEAR
from ..._inputs.features import Cycle, Feature, Gap, Scores, Standardised
from ..._model.density import DensityModel
from ..._model.peaks import PeaksModel
from ..._model.training_range import TrainingRange
from .layout import Table

_CYCLES = {YEAR: "yearly", 7.0: "weekly", 1.0: "daily"}


def number(value: float, digits: int = 4) -> str:
    """Return so many significant digits, but all those before the point."""
    is_whole = 10 ** (digits - 1) <= abs(value) < 1e12
    # Without a comma, a year reads as one.
    comma = "," if abs(value) >= 1e4 else ""
    return f"{value:{comma}.0f}" if is_whole else f"{value + 0.0:.{digits}g}"


def _moment(days: float) -> np.datetime64:
    return np.datetime64(round(days * 24 * 60), "m")


@dataclass(frozen=True)
class Columns:
    """The columns of a model, their names, and what is ``known`` of their range."""

    model: DensityModel | PeaksModel
    names: list[str]
    known: TrainingRange

    def is_time(self, j: int) -> bool:
        return self.model.encoding.schema.kinds[j] == "time"

    def value(self, j: int, value: float) -> str:
        """Return a value that the schema has read, as the user would write it."""
        if levels := self.model.encoding.schema.levels.get(j):
            if isinstance(level := levels[int(value)], float):
                return str(level).removesuffix(".0")
            return "missing" if level is None else str(level)
        if self.is_time(j):
            return str(_moment(value)).removesuffix("T00:00").replace("T", " ")
        return number(value)

    def _calendar_cycle(self, j: int, period: float) -> str | None:
        near = (name for own, name in _CYCLES.items() if abs(period / own - 1) < 1e-4)
        return next(near, None) if self.is_time(j) else None

    def cycle(self, j: int, period: float) -> str:
        if name := self._calendar_cycle(j, period):
            return f"{name} cycle"
        return f"cycle of {number(period)}{' days' * self.is_time(j)}"

    def phase(self, j: int, period: float, phase: float) -> str:
        """Return a place in a cycle, as a day, an hour or a number."""
        if not (name := self._calendar_cycle(j, period)):
            return number(phase)
        moment = _moment(phase).item()
        assert isinstance(moment, datetime.datetime)
        if name == "yearly":
            return f"{moment.day} {moment:%b}"
        return f"{moment:%a}" if name == "weekly" else f"{moment:%H:%M}"

    def _reading(self, j: int, features: list[Feature]) -> list[str]:
        schema, kinds = self.model.encoding.schema, set(map(type, features))
        if j == self.model.exposure:
            return ["exposure"]
        if j in schema.levels:
            return ["ordered category" if j in schema.ordered else "category"]
        found = ["date" if self.is_time(j) else "number"]
        found += ["from text"] * (j in schema.parsed)
        found += ["heavy-tailed"] * (Scores in kinds)
        found += [self.cycle(j, f.period) for f in features if isinstance(f, Cycle)]
        if (blocks := self.model.encoding.time_blocks) and blocks.column == j:
            found.append("a series")
        if self.known.low[j] == self.known.high[j]:
            found.append("constant")
        elif self.is_time(j) and Standardised not in kinds and j not in self._ramps:
            found.append("no trend found")
        else:
            found += self._levelling(j, features)
        return found + ["with gaps"] * bool(Gap in kinds or self.known.has_gaps[j])

    def _levelling(self, j: int, features: list[Feature]) -> list[str]:
        """Say past which ends of its range the model's trend leaves a column out."""
        lines = [own for own in features if isinstance(own, Standardised)]
        if not (lines and lines[0].slope and getattr(self.model, "trend", None)):
            return []
        ends = np.array([self.known.low[j], self.known.high[j]])
        stops = np.isclose(lines[0](ends), lines[0](2 * ends - ends[::-1]))[:, 0]
        sides = " and ".join(np.array(["below", "above"])[stops])
        return [f"levels off {sides}"] * bool(sides)

    @property
    def _ramps(self) -> dict[int, str]:
        monotone = getattr(self.model, "monotone", None)
        words = {1: "rising", -1: "falling", 0: "flat"}
        return {
            own.column: f"monotone ({words[np.sign(own.heights[-1] - own.heights[0])]})"
            for own in (monotone.ramps if monotone else [])
        }

    def _range(self, j: int) -> str:
        if levels := self.model.encoding.schema.levels.get(j):
            count = len(levels) - sum(own == j for own, _ in self.known.absent)
            gaps = ", one for gaps" * (levels[-1] is None)
            return f"{count:,} level{'s' * (count != 1)}{gaps}"
        ends = self.known.low[j], self.known.high[j]
        if not np.isfinite(ends).all():
            return ""
        return " to ".join(dict.fromkeys(self.value(j, end) for end in ends))

    def table(self) -> Table:
        encoding, features = self.model.encoding, defaultdict(list)
        for own in [*encoding.features, *encoding.direct]:
            features[own.column].append(own)
        ramps, rows = self._ramps, []
        for j, name in enumerate(self.names):
            reading = self._reading(j, features[j]) + ([ramps[j]] if j in ramps else [])
            rows.append([name, ", ".join(reading), self._range(j)])
        return Table(["Column", "Read as", "In training"], rows, 3)
