"""The additive effects in the user's units, as figures and as a table."""

import math
from typing import NamedTuple

import numpy as np

from ..._inputs.encoding import YEAR
from ..._model.effects import Effect
from .columns import Columns, number
from .layout import Table

_NORMAL_QUANTILE = 1.96  # of a 95% interval
# A cycle's peak and trough were picked as the largest of its contrasts. Scheffe's
# interval holds for all of them: this is the root of the chi-squared quantile for the
# six coefficients of three harmonics.
_SCHEFFE_QUANTILE = 3.55
# A slope is for one unit of a column whose span lies between these, as that of an age
# or a temperature does. Otherwise it is for a power of ten that suits the span.
_PLAIN_SPANS = 0.5, 200.0
_SPREADS = {
    "category": "std. dev. of the levels",
    "groups": "std. dev. of the {:,.0f} groups",
    "blocks": "std. dev. of {:,.0f} blocks of time",
    "surface": "std. dev. of the interaction",
}


class Line(NamedTuple):
    """One effect as the user reads it. What does not apply is NaN."""

    on: str
    column: str
    term: str
    is_factor: bool
    estimate: float
    standard_error: float
    low: float
    high: float
    edf: float


def _step(effect: Effect, columns: Columns) -> tuple[float, str]:
    """Return the step of a column for which its slope is given, and its name."""
    if columns.is_time(effect.columns[0]):
        return (YEAR, "year") if effect.span > YEAR / 4 else (1.0, "day")
    if _PLAIN_SPANS[0] <= effect.span <= _PLAIN_SPANS[1]:
        return 1.0, "unit"
    step = 10.0 ** math.floor(math.log10(effect.span / 2))
    return step, number(step)


def _term(effect: Effect, columns: Columns) -> str:
    if effect.kind in _SPREADS:
        name = _SPREADS[effect.kind].format(effect.at)
        return name if effect.estimate else "no effect found"
    (j,) = effect.columns
    if effect.kind == "slope":
        return f"per {_step(effect, columns)[1]}"
    if effect.kind == "level":
        return columns.value(j, effect.at)
    if effect.kind == "cycle":
        phases = effect.at, effect.against
        peak, trough = (columns.phase(j, effect.period, own) for own in phases)
        return f"{columns.cycle(j, effect.period)}, {peak} vs {trough}"
    at = "missing" if effect.kind == "gap" else columns.value(j, effect.at)
    return f"{at} vs {columns.value(j, effect.against)}"


def critical_value(effect: Effect) -> float:
    """Return the half-width of an effect's 95% interval, in standard errors."""
    return _SCHEFFE_QUANTILE if effect.kind == "cycle" else _NORMAL_QUANTILE


def line_of(effect: Effect, columns: Columns, on: str, is_factor: bool) -> Line:
    """Return an effect; that on a log ``is_factor``, with the delta method's error."""
    step = _step(effect, columns)[0] if effect.kind == "slope" else 1.0
    error = math.nan if effect.standard_error is None else effect.standard_error * step
    margin = critical_value(effect) * error
    figures = effect.estimate * step + np.array([0.0, -margin, margin])
    if is_factor:
        with np.errstate(over="ignore"):
            figures = np.exp(figures)
    estimate, low, high = figures.tolist()
    return Line(
        on,
        " x ".join(columns.names[j] for j in effect.columns) or "(groups)",
        _term(effect, columns),
        is_factor,
        *(estimate, error * estimate if is_factor else error, low, high),
        math.nan if effect.edf is None else effect.edf,
    )


def _figures(line: Line) -> list[str]:
    """Round the estimate and its interval to two digits of the standard error."""
    error = line.standard_error
    if not 0 < error < math.inf:
        return [f"{line.estimate:#.3g}".rstrip("."), "", ""]
    decimals = 1 - math.floor(math.log10(error))
    form = f",.{max(decimals, 0)}f" if -8 < decimals < 8 else ".3g"
    ends = f"{line.low:{form}} to {line.high:{form}}"
    return [f"{line.estimate:{form}}", f"{error:{form}}", ends]


def table_of(lines: list[Line]) -> Table:
    """Return lines that are all factors, or all not. A column is named once."""
    rows, last = [], None
    for line in lines:
        edf = "" if math.isnan(line.edf) else f"{line.edf:.1f}"
        name, last = "" if line.column == last else line.column, line.column
        rows.append([name, line.term, *_figures(line), edf])
    kind = "Factor" if lines[0].is_factor else "Effect"
    return Table(["Column", "Term", kind, "Std. error", "95% interval", "edf"], rows, 2)
