"""Rows that share the descriptors of a site, although no ``groups`` were given.

Held-out rows then come from known sites. That is right for a user who wants those
sites, and flatters the fit for one who wants new ones, so the fit can only say so.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._inputs.dataset import Dataset
from .._inputs.features import Feature
from .._inputs.folds import Folds
from ..distributions._numerics import Rows
from . import pilot
from .dates import agree

_LEAST_SITES = 10
_MOST_STARTS = 10


def _is_even(values: NDArray[Any]) -> bool:
    """Tell whether the values fill a grid, as ages and rounded measurements do."""
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return bool(np.median(steps) < 1.5 * steps.min())


def find_sites(data: Dataset) -> tuple[list[int], Rows] | None:
    """Return columns whose values recur together, and the site of each row.

    A second column describes the same sites if it splits few of them. A single column
    counts only if its values are many and irregular: a few are a rating factor.
    """
    numbers = [j for j, kind in enumerate(data.schema.kinds) if kind == "number"]
    codes = {
        j: own
        for j in numbers
        if j != data.exposure_column
        for own in [np.unique(data.values[:, j], return_inverse=True)[1]]
        if _LEAST_SITES <= own.max() + 1 <= len(own) / 2
    }
    order = sorted(codes, key=lambda j: -codes[j].max())
    for start in range(min(len(order), _MOST_STARTS)):
        columns, sites = [order[start]], codes[order[start]]
        for j in order[start + 1 :]:
            finer = np.unique(sites * len(sites) + codes[j], return_inverse=True)[1]
            if finer.max() < min(1.5 * sites.max(), len(sites) / 2):
                columns, sites = [*columns, j], finer
        values = data.values[:, columns[0]].astype(float)
        if len(columns) > 1 or (
            sites.max() > 5 * _LEAST_SITES and not _is_even(values)
        ):
            return sorted(columns), sites
    return None


def site_alerts(data: Dataset, features: list[Feature]) -> list[Warning]:
    """Report sites whose rows agree in what the descriptors cannot predict."""
    if not (found := find_sites(data)):
        return []
    columns, sites = found
    folds = Folds.by_rank(data.unit_y, sites, "groups")
    if not agree(pilot.residuals(data, features, folds), data.weight, sites):
        return []
    names = ", ".join(repr(data.labels[j]) for j in columns[:3])
    message = (
        f"The rows seem to come from about {sites.max() + 1:,} sites or periods: they "
        f"share their values of {names}{', ...' * (len(columns) > 3)}, and a site's "
        "rows agree in what X does not explain. The fit and validation_ hold for these "
        "sites only; at new ones, intervals will be too narrow. To predict there, pass "
        "the sites as groups to fit."
    )
    return [UserWarning(message)]
