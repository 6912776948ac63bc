"""The worth of each part of a fit: what changes when it alone is switched off.

It uses real tables of the tuning set, and reaches into the package.
"""

import argparse
from contextlib import nullcontext
from typing import Any
from unittest.mock import patch

import harness
import numpy as np
import real_tables

from sklearn_spqrx._additive import fit
from sklearn_spqrx._model.location_scale import Ceiling
from sklearn_spqrx._selection import bulk, location_scale, path

_N_TABLES = 40
# For each part: the object, and the attributes that switch it off.
OFF: dict[str, tuple[Any, dict[str, Any]]] = {
    "details and surfaces": (fit, {"_MAX_SCREENED": 0}),
    "networks": (path, {"stacking": lambda *given: np.zeros(len(given[2]))}),
    "weaker priors and pieces": (path.Path, {"follow": lambda self, first: [first]}),
    "spline of y itself": (bulk, {"_LEAST_PLAIN_ROWS": np.inf}),
    "ceiling": (location_scale, {"ceiling_of": lambda *given: Ceiling()}),
}


def measure(name: str, part: str) -> dict[str, float]:
    """Fit a table without this part, if it is one."""
    owner, values = OFF.get(part, (None, {}))
    with patch.multiple(owner, **values) if values else nullcontext():
        return real_tables.measure(name, "SPQRx")


def worth(options: argparse.Namespace) -> None:
    """Each figure is a ratio to the whole fit's: above 1, the part pays."""
    first = real_tables.N_REPORTED
    names = real_tables.names(first, first + (1 if options.quick else _N_TABLES))
    cases = [(name, part) for name in names for part in ["nothing", *OFF]]
    found = harness.run_cases("worth", measure, cases, options)

    def values(part: str, figure: str) -> Any:
        return np.array([found[name, part][figure] for name in names])

    def ratio(part: str, figure: str) -> str:
        ratios = values(part, figure) / values("nothing", figure)
        return f"{real_tables.clipped_mean(ratios):.3f}"

    rows = [
        [part, *(ratio(part, own) for own in ("bulk", "0.99", "seconds"))]
        + [np.sum(values(part, "excess") > 1)]
        for part in ["nothing", *OFF]
    ]
    header = ["Switched off", "Pinball", "At 0.99", "Time", "A range too high"]
    harness.print_table(header, rows)
