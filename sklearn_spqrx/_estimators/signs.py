"""Reading ``monotonic_cst``, and refusing what could not keep its guarantee."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._inputs.dataset import Dataset
from .._inputs.response import Response, inverse
from .._inputs.tables import find_column


def has_signs(given: Any) -> bool:
    """Tell whether ``monotonic_cst``, which is not checked yet, constrains a column."""
    signs = list(given.values()) if isinstance(given, Mapping) else given
    return any(isinstance(x, Real) and x != 0 for x in np.asarray(signs, object).flat)


def read_signs(given: Any, data: Dataset) -> dict[int, int]:
    """Return the sign, 1 or -1, of each column that has a constraint."""
    if given is None:
        return {}
    if isinstance(given, Mapping) or any(
        isinstance(k, str) for k in getattr(given, "keys", list)()
    ):
        given = dict(given)  # a Series with names is one too
        pairs = [
            (find_column(data.labels, k, "monotonic_cst"), given[k]) for k in given
        ]
    elif np.shape(given) == (len(data.labels),):
        pairs = list(enumerate(given))
    else:
        raise ValueError(
            "monotonic_cst must be None, a dict from columns to signs, or a list with "
            f"a sign for each of the {len(data.labels)} columns of X; got {given!r}."
        )
    for j, sign in pairs:
        if not (isinstance(sign, Real) and sign in (-1, 0, 1)):
            raise ValueError(
                f"monotonic_cst must hold 1, -1 or 0; got {sign!r} for column "
                f"{data.labels[j]!r}."
            )
    return {j: int(sign) for j, sign in sorted(pairs) if sign}


def _column_fault(j: int, sign: int, data: Dataset, y: Response) -> str:
    if j in data.schema.levels and j not in data.schema.ordered:
        return "it is a category without an order. Give it an ordered dtype"
    if j == data.exposure_column and (
        sign < 0 or inverse(y.bounds[0], y.transform) < 0
    ):
        return (
            "it is the exposure, to which y is proportional. Only 1 holds for it, and "
            "only if y is not negative"
        )
    return ""


def check_signs(
    signs: dict[int, int],
    data: Dataset,
    y: Response,
    params: dict[str, Any],
    periodic: set[int],
    in_tail: set[int],
) -> dict[int, int]:
    """Return the signs of the columns that need ramps."""
    for j, sign in signs.items():
        fault = _column_fault(j, sign, data, y)
        if j in periodic:
            fault = "periodic_features names it, and a cycle is not monotone"
        elif j in in_tail:
            fault = "tail_features names it, and a change in xi may lower a quantile"
        if fault:
            raise ValueError(
                f"monotonic_cst cannot constrain column {data.labels[j]!r}: {fault}."
            )
    signs = {j: sign for j, sign in signs.items() if j != data.exposure_column}
    form, support = params["location_scale"], params["support"]
    if np.isfinite(y.bounds[1]) or any(y.reach):
        fault = (
            f"support={support!r}: a distribution that moves cannot keep an upper "
            "bound, or the ends of the data. Give a lower bound at most"
        )
    elif form is None or (form == "scale" and np.isinf(y.bounds[0])):
        fault = (
            f"location_scale={form!r}: the constrained columns move y, or stretch it "
            "above a floor. Use 'auto' or 'both'"
        )
    else:
        return signs
    if signs:
        raise ValueError(f"monotonic_cst cannot be combined with {fault}.")
    return signs


def is_floor_mass(y: Response) -> bool:
    """Tell whether the first point mass is 0, with no y below it."""
    floor = inverse(y.bounds[0], y.transform)
    return bool(y.point_masses[:1] == [0] and min([floor, *y.shares]) >= 0)
