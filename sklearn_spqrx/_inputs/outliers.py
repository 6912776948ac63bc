"""Values of y that do not belong: wild ones, stray negative ones, and a total.

Left in, one of them would set the floor, the last knot or xi for every row.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from ..distributions._numerics import Floats, Mask, Rows
from .response import forward
from .target import Target
from .ties import COMMON, NOISES, POINT_MASS, moved_onto, size_of

_NEIGHBOURS = 30  # that show how the tail goes on
_LEAST_NEIGHBOURS = 5
# A Pareto tail jumps so far about once in 10,000 long samples, or 1,000 short ones.
_SURPRISE = 15.0
# A wild value is so many times as far from the median as the next. Less will do for
# one that so many rows repeat exactly, as they do a code for a gap.
_JUMP, _JUMP_OF_CODE, _ROWS_OF_CODE = 100.0, 10.0, 3
# At most one value for so many rows is wild on each side, or a stray negative one.
_ROWS_PER_WILD, _ROWS_PER_NEGATIVE = 200, 100
# A small table may still have a few wild values, or two would hide each other.
_FEW_WILD, _ROWS_PER_FEW = 3, 30
# y grows from 0 if this share of it lies above twice its median, while so many times
# fewer values lie as far below. An exponential has a quarter there, and a GEV with
# xi = 0.2 that reaches just below 0 has a seventh.
_MIRRORED, _LOPSIDED = 0.2, 15
# Less skew will do where the negative values stand apart: the 0.95 quantile is then so
# many times as far from the median as the 0.05, and the gap is one in fifty.
_SKEWED, _APART = 1.25, 4.0
_NAMED_ROWS = 5


def _most_rows(n_rows: int) -> float:
    """Return how many rows may be set aside; more get the warning of a point mass."""
    return min(max(POINT_MASS * n_rows, COMMON), n_rows / 4)


def _surprise(distances: Floats, counts: Rows, k: int) -> float:
    """Return the gap after the k farthest distinct distances, over the next gaps.

    In a Pareto tail, the gaps of the logs times their ranks are exponential with mean
    xi, as in Hill's estimator. Near the median they are far larger, so only the outer
    third of the values counts. Where few values follow, xi is taken as 1.
    """
    count = np.clip((len(distances) - k) // 3, _LEAST_NEIGHBOURS, _NEIGHBOURS)
    gaps = -np.diff(np.log(distances[: k + count + 1]))
    spacings = gaps * np.cumsum(counts[: len(gaps)])
    if len(spacings[k:]) < _LEAST_NEIGHBOURS:
        return float(gaps[k - 1])
    return float(spacings[k - 1] / max(spacings[k:].mean(), 1e-300))


def _farthest_first(distance: Floats) -> tuple[Floats, Rows]:
    distances, counts = np.unique(distance[distance > 0], return_counts=True)
    return distances[::-1], counts[::-1]


def _wild(distance: Floats, recorded: Floats) -> Mask:
    """Tell which rows stand far apart on one side; a repeated value counts once."""
    (distances, counts), n_rows = _farthest_first(distance), len(distance)
    jumps, ranks = -np.diff(np.log(distances)), np.cumsum(counts)[:-1]
    is_possible = (jumps > math.log(_JUMP_OF_CODE)) & (ranks <= _most_rows(n_rows))
    is_possible |= jumps > -math.log(NOISES[0])  # the rest would pass for its noise
    most = max(n_rows // _ROWS_PER_WILD, min(n_rows // _ROWS_PER_FEW, _FEW_WILD), 1)
    for i in np.flatnonzero(is_possible)[::-1].tolist():
        beyond = distance >= distances[i]
        repeats = np.unique(recorded[beyond], return_counts=True)[1]
        is_code = repeats.min() >= _ROWS_OF_CODE
        if (
            len(repeats) <= most
            and (is_code or jumps[i] > math.log(_JUMP))
            and _surprise(distances, counts, i + 1) > _SURPRISE
        ):
            return beyond
    return np.zeros(n_rows, bool)


def _has_stray_negatives(y: Floats, recorded: Floats, needs_floor: bool) -> bool:
    """Tell whether y is an amount that grows from 0, but for a few values."""
    negative, n_rows = y < 0, len(y)
    count = len(np.unique(recorded[negative]))
    allows_more = needs_floor or count == 1
    most = _most_rows(n_rows) if allows_more else n_rows // _ROWS_PER_NEGATIVE
    if not (0 < negative.sum() <= most and (y > 0).any()):
        return False
    low, median, high = np.quantile(y[y > 0], [0.05, 0.5, 0.95])
    if np.sum(y > 2 * median) >= max(_MIRRORED * np.sum(y > 0), _LOPSIDED * count):
        return True
    distances, counts = _farthest_first(median - y)
    k = int(np.sum(distances >= median - y[negative].max()))
    if len(distances) <= k + _LEAST_NEIGHBOURS:
        return False
    if distances[k - 1] > _JUMP_OF_CODE * distances[k]:  # as -999 among river flows
        return True
    is_skewed = high - median > _SKEWED * (median - low)
    has_neighbours = len(distances) > k + _NEIGHBOURS
    return is_skewed and has_neighbours and _surprise(distances, counts, k) > _APART


def _named(recorded: Floats, rows: Rows) -> str:
    """Return the first few of these rows, and the value that is farthest from 0."""
    listed = ", ".join(map(str, rows[:_NAMED_ROWS].tolist()))
    more = f" and {len(rows) - _NAMED_ROWS:,} more" * (len(rows) > _NAMED_ROWS)
    value = recorded[np.abs(recorded).argmax()]
    return f"such as {value:g}, in row{'s' * (len(rows) > 1)} {listed}{more}"


@dataclass(frozen=True)
class Screen:
    """What the parameters say of y, by which a few of its values may be set aside.

    ``finds_floor`` tells whether it is left to the data if y ends at 0. Values beyond
    the ``bounds`` or the domain of the transform stay, since they are errors. A
    monotone fit ``needs_floor`` to stretch y from, and gives up more rows to have one.
    """

    transform: str | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    point_masses: list[float] = field(default_factory=list)
    keeps_all: bool = False
    finds_floor: bool = False
    needs_floor: bool = False

    def set_aside(
        self, target: Target, exposure: Floats | None, rows: Rows
    ) -> tuple[Mask, list[Warning]]:
        """Tell which of these ``rows`` of the user's to leave out, and say why."""
        aside, alerts = np.zeros(len(rows), bool), list[Warning]()
        recorded = target.nearest()
        recorded = moved_onto(recorded, self.point_masses, size_of(recorded))
        y = recorded if exposure is None else recorded / exposure
        z, (low, high) = forward(y, self.transform), self.bounds
        judged = target.exact & ~np.isin(recorded, self.point_masses)
        judged &= (low < y) & (y < high) & np.isfinite(z)
        if self.keeps_all or not judged.any():
            return aside, alerts

        distance, own = z[judged] - np.median(z[judged]), recorded[judged]
        aside[judged] = _wild(distance, own) | _wild(-distance, own)
        if aside.any():
            judged &= ~aside
            unit = "" if exposure is None else "per unit of exposure, "
            message = (
                f"y has {aside.sum():,} wild value(s), "
                f"{_named(recorded[aside], rows[aside])}: {unit}far apart from the "
                f"rest, which run from {y[judged].min():g} to "
                f"{y[judged].max():g}. The fit leaves them out, as errors or "
                "codes for a gap. If they are real, use y_transform='log'; SPQR "
                "and SPQRx also keep them with point_masses or support='data'."
            )
            alerts.append(UserWarning(message))

        is_signed = (target.low[~target.exact] < 0).any()
        if not self.finds_floor or self.transform or is_signed:
            return aside, alerts
        y[judged] = moved_onto(y[judged], [0.0], size_of(y[judged]))
        if _has_stray_negatives(y[judged], recorded[judged], self.needs_floor):
            stray = judged & (y < 0)
            message = (
                f"y has {stray.sum():,} negative value(s), "
                f"{_named(recorded[stray], rows[stray])}, but is otherwise an amount "
                "that grows from 0. The fit leaves them out, as refunds or codes for a "
                "gap. If y can be negative, pass support=(-numpy.inf, None)."
            )
            return aside | stray, [*alerts, UserWarning(message)]
        return aside, alerts


def total_alerts(y: Floats, rows: Rows) -> list[Warning]:
    """Report a row that holds the sum of all others, as a spreadsheet's last does."""
    i = int(np.abs(y).argmax())
    if np.count_nonzero(y) < _NEIGHBOURS / 2 or abs(y.sum() / y[i] - 2) > 1e-4:
        return []
    if np.sum(y == y[i]) > 1:  # two equal giants are each the sum of all others
        return []
    message = (
        f"Row {rows[i]} of y holds {y[i]:g}, the sum of all other rows. If it is a "
        "total, drop it: the fit takes it for an event, and makes the tail too heavy."
    )
    return [UserWarning(message)]
