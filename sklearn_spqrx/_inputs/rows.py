"""The record of a training row, which every loss reads."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..distributions._numerics import Floats
from .log_link import log_of_height
from .response import Response
from .target import Target

Records = NDArray[Any]

ROW = np.dtype(
    [
        ("weight", float),
        # The continuous part lies in [low, high]: an exact value where the two agree,
        # and none at all, for a row on a point mass, where low is above high.
        ("low", float),
        ("high", float),
        ("above", float),  # the row would not have been recorded below this
        ("below", float),  # ... nor above this
        ("floor", float),  # the known bounds of the support
        ("ceiling", float),
        ("unit", float),  # of these values, on the scale of the transform
        ("stretch", float),  # what earlier stages make of the log-scale
        ("atoms", np.int32),  # as bits: the point masses that the row may equal
        ("atoms_seen", np.int32),  # ... and those that would have been recorded
    ]
)
OF_TARGET = ("low", "high", "above", "below")


def make_rows(target: Target, weight: Floats) -> Records:
    """Return rows without bounds or point masses."""
    rows = np.zeros(len(target), ROW)
    rows["weight"], rows["floor"], rows["ceiling"] = weight, -np.inf, np.inf
    rows["unit"] = 1.0
    for name in OF_TARGET:
        rows[name] = getattr(target, name)
    return rows


def response_rows(response: Response, weight: Floats) -> Records:
    """Return the rows of a density fit."""
    rows = make_rows(response.target, weight)
    rows["floor"], rows["ceiling"] = response.bounds
    rows["atoms"], rows["atoms_seen"] = response.atoms, response.atoms_seen
    return rows


def standardised(rows: Records, loc: Any, scale: Any, copy: bool = True) -> Records:
    """Return rows in which every value is (value - loc) / scale."""
    rows = rows.copy() if copy else rows
    for name in (*OF_TARGET, "floor", "ceiling"):
        rows[name] = (rows[name] - loc) / scale
    rows["unit"] *= scale
    return rows


def is_continuous(rows: Records) -> NDArray[np.bool_]:
    """Tell which rows may have come from the continuous part."""
    return rows["low"] <= rows["high"]


def target_of(rows: Records) -> Target:
    """Return what is known of the rows' values."""
    return Target(*(rows[name] for name in OF_TARGET))


def logs_of(rows: Records, origin: float, softplus: bool = False) -> Records:
    """Return rows under the log link; a y at the origin counts as one next to it."""
    distance, logs = rows["high"] - origin, rows.copy()
    least = np.min(distance[distance > 0]) / 2
    exact, continuous = rows["low"] == rows["high"], is_continuous(rows)
    for name in OF_TARGET:
        floor = np.where(exact & (name != "above"), least, 0.0)
        logs[name] = log_of_height(np.maximum(rows[name] - origin, floor), softplus)
    logs["below"] = np.maximum(logs["below"], logs["high"])
    logs["low"][~continuous] = np.inf
    return logs
