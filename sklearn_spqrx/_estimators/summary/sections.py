"""What the summary says of a fitted estimator. An older one has less to say."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from ..._inputs.response import inverse
from ..._model.density import DensityModel
from ..._model.effects import AdditiveEffects, Effect
from ..._model.location_scale import LocationScale
from ..._model.peaks import PeaksModel
from ..._model.tail_summary import (
    CENTRAL,
    TailRanges,
    central_row,
    tail_ranges,
    xi_interval,
)
from .columns import Columns, number
from .effects import Line, critical_value, line_of, table_of
from .layout import Block, Caution, Summary, Table

# The effects are not the whole story if they miss this share of the medians' variance,
# by this share of the noise's scale; without the second, a trifle of a trifle would do.
_MOST_UNEXPLAINED, _MOST_DEPARTURE = 0.1, 0.1
# Nor are they if networks gain this log-likelihood a row. A location gains as much by
# explaining a tenth of the noise's variance.
_MOST_GAIN = 0.05
_HOW_TO_READ = {
    "centre": "A slope is that of the best straight line over the rows, and a curve "
    "that bends also has points against its median. Levels are against the average "
    "row. edf are effective degrees of freedom: 1 for a line, and less where it is "
    "shrunk toward no effect.",
    "spread": "Columns that do not clearly change it are left out.",
    "monotone": "These effects are constrained, and are averages over the other "
    "columns. Their errors are those of unconstrained ones.",
}
_HELD_OUT = {
    "rows": "rows",
    "copies": "rows, each with its copies",
    "groups": "groups",
    "time": "blocks of time",
}


def _is_clear(effect: Effect) -> bool:
    """Tell whether its interval excludes 0, or a pair has a whole degree of freedom."""
    if effect.standard_error is None:
        return effect.kind != "category" and (effect.edf or 0.0) >= 1
    return abs(effect.estimate) > critical_value(effect) * effect.standard_error


@dataclass(frozen=True)
class Sections:
    """``effects``, ``tails`` and ``check`` are None if the fit did not note them.

    The first two are a text if noting them failed; see `noted`.
    """

    model: DensityModel | PeaksModel
    columns: Columns
    effects: AdditiveEffects | str | None
    tails: TailRanges | str | None
    check: Bunch | None

    @property
    def _transform(self) -> str | None:
        model = self.model
        return (model if isinstance(model, PeaksModel) else model.family).transform

    def _subject(
        self, origin: float | None, softplus: bool = False
    ) -> tuple[str, bool]:
        """Return what an effect acts on, and whether it is a factor.

        With an ``origin``, the effect is on the log of the distance from it.
        """
        name, transform = "y", self._transform
        if self.model.exposure is not None:
            name += " per unit of exposure"
        if origin is not None and softplus:
            origin, transform = float(inverse(origin, transform)), None
        if origin is None and transform in ("log", "log1p"):
            return "1 + " * (transform == "log1p") + name, True
        name = f"{transform}({name})" if transform else name
        if origin:
            name += f" {'-' if origin > 0 else '+'} {number(abs(origin))}"
        return name, origin is not None

    @cached_property
    def _parts(self) -> dict[str, tuple[list[Effect], str, bool]]:
        """The effects of each kind, what they act on, and whether they are factors."""
        model, effects, found = self.model, self.effects, {}
        if not isinstance(effects, AdditiveEffects) or isinstance(model, PeaksModel):
            return {}
        if isinstance(model.placement, LocationScale):
            link = model.placement.link
            subject, is_factor = self._subject(link.origin, link.softplus)
            found["centre"] = effects.centre, f"the centre of {subject}", is_factor
            clear = {tuple(own.columns) for own in effects.spread if _is_clear(own)}
            listed = [own for own in effects.spread if tuple(own.columns) in clear]
            subject = f"log({subject})" if is_factor else subject
            found["spread"] = listed, f"the spread of {subject}", True
        if model.monotone:
            subject, is_factor = self._subject(
                model.monotone.floor, bool(model.monotone.transform)
            )
            found["monotone"] = effects.monotone, f"all of {subject}", is_factor
        return found

    @cached_property
    def _lines(self) -> dict[str, list[Line]]:
        return {
            on: [line_of(own, self.columns, on, is_factor) for own in effects]
            for on, (effects, _, is_factor) in self._parts.items()
        }

    def _table(self, on: str) -> Iterator[Block]:
        if not (lines := self._lines.get(on)):
            return
        effects, subject, is_factor = self._parts[on]
        verb = "Factors on" if is_factor else "Added to"
        yield f"{verb} {subject}. {_HOW_TO_READ[on]}"
        yield table_of(lines)
        listed = Counter(own.columns[0] for own in effects if own.kind == "level")
        absent = Counter(j for j, _ in self.columns.known.absent)
        levels = self.model.encoding.schema.levels
        for j, count in listed.items():
            if count < len(levels[j]) - absent[j] - (levels[j][-1] is None):
                name = self.columns.names[j]
                yield f"Of {name}, only the {count} commonest levels are listed."

    def _effects(self) -> Iterator[Block]:
        model = self.model
        if isinstance(self.effects, str):
            yield Caution(f"The effects could not be computed ({self.effects}).")
        elif isinstance(model, PeaksModel) or (self.effects and not model.placement):
            yield (
                "This model has no additive part: its networks give all effects that "
                "are not constrained. ale.accumulated_local_effects shows them."
            )
        elif not self.effects:
            yield (
                "This model kept no effects: it was saved by an earlier release, or is "
                "a resample. Refit it, or use ale.accumulated_local_effects."
            )
        elif not any(self._lines.values()):
            yield "No column has an additive effect."
        elif masses := model.family.point_masses + model.family.shares:
            yield (
                "The effects concern the y that lie on no point mass. The model has "
                f"{len(masses)} of those, whose probabilities are fitted separately."
            )
        yield from self._table("centre")
        yield from self._table("spread")
        yield from self._table("monotone")

    def _networks(self) -> Iterator[Block]:
        model, effects = self.model, self.effects
        if not isinstance(effects, AdditiveEffects):
            return
        if not (effects.of_place and effects.of_shape):
            return
        assert isinstance(model, DensityModel)
        stages = {"Shape of the density": effects.of_shape}
        if model.family.placed:
            stages = {"Centre and spread": effects.of_place, **stages}
        else:
            yield Caution(
                "The effects are not the whole story. A density of y itself fitted "
                "better than one that they shift and stretch, so they describe the "
                "data, but the networks predict. See ale.accumulated_local_effects."
            )
        yield Table(
            ["Networks for", "Weight", "Held-out gain in log-likelihood a row"],
            [[k, f"{v.weight:.0%}", f"{v.gain:.3f}"] for k, v in stages.items()],
        )
        if effects.centre:
            yield (
                f"The effects on the centre give {1 - effects.unexplained:.0%} of the "
                "variance of the model's medians. What they miss has a standard "
                f"deviation of {effects.departure:.2f} times the scale of the noise."
            )
        misses_medians = (
            effects.unexplained > _MOST_UNEXPLAINED
            and effects.departure > _MOST_DEPARTURE
        )
        gain = sum(own.gain for own in stages.values())
        if model.family.placed and (misses_medians or gain > _MOST_GAIN):
            yield Caution(
                "The networks add so much that the effects are not the whole story. "
                "ale.accumulated_local_effects shows what the whole model does."
            )

    def _tail_rows(
        self, side: int, ranges: dict[str, list[float]]
    ) -> Iterator[list[str]]:
        name = ("Upper", "Lower")[side]
        for figure in ("threshold", "xi") if self.tails else ("xi",):
            shown = number if figure == "threshold" else "{:.3f}".format
            low, median, high = map(shown, ranges[figure])
            over_rows = f"{low} to {high}" if low != high else "constant"
            row = [name, figure, median, over_rows if self.tails else "", ""]
            evidence = getattr(getattr(self.model, "choices", None), "tail", None)
            if figure == "xi" and evidence:
                low, high = map(shown, xi_interval(evidence, side))
                row[-1] = f"{low} to {high}" if low != high else "fixed"
            yield row

    def _tail(self) -> Iterator[Block]:
        model = self.model
        if isinstance(model, PeaksModel):
            text = f"Above its {model.p_a:.4g} quantile, y is generalised Pareto (GP)."
        elif blend := model.family.blend:
            text = (
                f"From its {blend.p_a:.4g} quantile the bulk blends into a generalised "
                "Pareto (GP) tail, which is exact beyond the threshold, its "
                f"{blend.p_b:.4g} quantile."
            )
        else:
            yield "This model has no GP tail: its density is 0 beyond the last knot."
            return
        if self._transform:
            text += f" xi describes {self._transform}(y)."
        if isinstance(self.tails, str):
            yield text
            yield Caution(f"Its figures could not be computed ({self.tails}).")
            return
        tails = self.tails or tail_ranges(model, central_row(model.encoding), None)
        rows = [row for own in enumerate(tails) for row in self._tail_rows(*own)]
        header = ["Tail", "Figure", "Median" if self.tails else "At a central row"]
        header += [f"{CENTRAL:.0%} of the rows", f"{CENTRAL:.0%} interval"]
        used = [k for k in range(len(header)) if any(row[k] for row in rows)]
        if used[-1] == len(header) - 1:
            text += " The interval is that of GP fits over the candidate thresholds."
        yield text
        yield Table([header[k] for k in used], [[x[k] for k in used] for x in rows], 2)

    def _check(self) -> Iterator[Block]:
        if not (check := self.check):
            yield "This model has no check of its own. Score it on held-out rows."
            return
        yield f"On held-out {_HELD_OUT.get(check.held_out, 'rows')}:"
        rows = [
            ["Log-likelihood a row", f"{check.score:.3f}", ""],
            ["The same, ignoring X", f"{check.blind_score:.3f}", ""],
            ["Coverage of the 90% interval", f"{check.coverage:.1%}", "90%"],
        ]
        counts = check.exceedances
        for k, level in enumerate(counts.quantiles):
            ends = f"{counts.low[k]:,.0f} to {counts.high[k]:,.0f}"
            name = f"Rows above their {level:g} quantile"
            rows.append([name, f"{counts.observed[k]:,.0f}", ends])
        yield Table(["Figure", "Found", "Under a right model"], rows)

    def summary(self, title: str) -> Summary:
        sections = {
            "Columns": iter([self.columns.table()]),
            "Additive effects": self._effects(),
            "What the networks add": self._networks(),
            "Tail": self._tail(),
            "Check": self._check(),
        }
        lines: list[Any] = [line for own in self._lines.values() for line in own]
        return Summary(
            title,
            {name: blocks for name, own in sections.items() if (blocks := list(own))},
            Bunch(
                **{k: np.array([getattr(x, k) for x in lines]) for k in Line._fields}
            ),
        )
