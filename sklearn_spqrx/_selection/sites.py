"""Rows that share a site or a year, although the ``groups`` do not keep them together.

Held-out rows then come from known sites. That is right for a user who wants those
sites, and flatters the fit for one who wants new ones, so the fit can only say so.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._additive.dependence import MixedModel, SharedEffect
from .._inputs.dataset import Dataset
from .._inputs.features import Feature
from .._inputs.folds import Folds, cells, is_constant_within
from ..distributions._numerics import Rows
from . import pilot

_LEAST_SITES = 10  # and twice as many in a single column: a few are a rating factor
_MOST_STARTS = 10
_LEAST_CORRELATION = 0.1  # with a weaker one, intervals at new sites miss about 1% more


def _is_even(values: NDArray[Any]) -> bool:
    """Tell whether the values fill a grid, as ages and rounded measurements do."""
    steps = np.diff(np.unique(values[~np.isnan(values)]))
    return bool(np.median(steps) < 1.5 * steps.min())


def _recurs(values: NDArray[Any]) -> bool:
    present = values[~np.isnan(values)]
    return _LEAST_SITES <= len(np.unique(present)) <= len(present) / 2


def find_sites(data: Dataset) -> tuple[list[int], Rows] | None:
    """Return columns whose values recur together, and the site of each row.

    A second column describes the same sites if it splits few of them. A single column
    counts if its values are irregular, or if each comes about once in a group, as the
    years of a panel do.
    """
    groups = data.folds.groups
    codes = {
        j: np.unique(data.values[:, j], return_inverse=True)[1]
        for j, kind in enumerate(data.schema.kinds)
        if kind == "number" and j != data.exposure_column and _recurs(data.values[:, j])
        if groups is None or not is_constant_within(data.values[:, j], groups)
    }
    order = sorted(codes, key=lambda j: -codes[j].max())
    for start in range(min(len(order), _MOST_STARTS)):
        columns, sites = [order[start]], codes[order[start]]
        for j in order[start + 1 :]:
            finer = cells(sites, codes[j])
            if finer.max() < min(1.5 * sites.max(), len(sites) / 2):
                columns, sites = [*columns, j], finer
        n_cells = 0 if groups is None else cells(sites, groups).max()
        if 0 < n_cells < 1.5 * sites.max():  # the groups keep these together already
            continue
        is_panel = n_cells > 0.95 * len(sites)
        is_named = is_panel or not _is_even(data.values[:, columns[0]].astype(float))
        if len(columns) > 1 or (sites.max() + 1 >= 2 * _LEAST_SITES and is_named):
            return sorted(columns), sites
    return None


def site_alerts(data: Dataset, features: list[Feature]) -> list[Warning]:
    """Report sites whose rows agree in what the descriptors cannot predict."""
    if data.folds.crossed is not None or not (found := find_sites(data)):
        return []
    columns, sites = found
    left = pilot.residuals(data, features, Folds.by_rank(data.unit_y, sites, "groups"))
    rows = ~np.isnan(data.values[:, columns]).all(axis=1)  # gaps are no site
    effect, ones = SharedEffect.of_clusters(sites[rows]), np.ones((rows.sum(), 1))
    model = MixedModel.of(effect, ones, left[rows, None])
    if not model.dependence([]).is_clear(_LEAST_CORRELATION):
        return []
    names = ", ".join(repr(data.labels[j]) for j in columns[:3])
    remedy = "pass the sites as groups to fit"
    if data.folds.kind == "groups":
        remedy = "give groups two columns: the present one, and these sites or periods"
    message = (
        f"The rows seem to come from about {sites.max() + 1:,} sites or periods: they "
        f"share their values of {names}{', ...' * (len(columns) > 3)}, and a site's "
        "rows agree in what X does not explain. The fit and validation_ hold for these "
        "sites only; at new ones, intervals will be too narrow. To predict there, "
        f"{remedy}."
    )
    return [UserWarning(message)]
