"""What ``monotonic_cst`` costs on the random tables whose truth is monotone."""

import argparse
from itertools import count, islice
from typing import Any

import harness
import numpy as np
import random_tables
import yardstick


def measure(seed: int) -> dict[str, Any]:
    """Return the pinball losses of the free fit, and with every true constraint."""
    table = random_tables.draw(seed)
    free, bound = (
        yardstick.measure(seed, monotonic_cst=c) for c in (None, table.signs)
    )
    return table.about | {
        "free": free["pinball"],
        "bound": bound["pinball"],
        "blind": free["blind"],
        "warns": any("contradict" in text for text in bound["warnings"]),
        "time": bound["seconds"] / free["seconds"],
    }


def monotone(options: argparse.Namespace) -> None:
    """The first 60 tables with a column that raises, or lowers, every quantile."""
    first = harness.TUNING_SEED if options.quick else 2 * yardstick.FIRST_SEED
    seeds = (seed for seed in count(first) if random_tables.draw(seed).signs)
    cases = [(seed,) for seed in islice(seeds, 2 if options.quick else 60)]
    found = list(harness.run_cases("monotone", measure, cases, options).values())
    rows = []
    parts = {
        "all": found,
        "900 rows or more": [one for one in found if one["rows"] >= yardstick.LARGE],
        "fewer rows": [one for one in found if one["rows"] < yardstick.LARGE],
    }
    for label, own in parts.items():
        if not own:
            continue
        free, bound, blind, time = (
            np.log([one[name] for one in own])
            for name in ("free", "bound", "blind", "time")
        )
        rows.append(
            [
                label,
                len(own),
                *(f"{np.exp(x.mean()):.3f}" for x in (bound, free, blind)),
            ]
            + [
                harness.mean_and_error(bound - free, ".1%"),
                f"{np.median(bound - free):.1%}",
                np.sum(bound - free > 0.01),
            ]
            + [sum(one["warns"] for one in own), f"{np.exp(time.mean()):.2f}"]
        )
    header = [
        "Constrained",
        "Free",
        "Ignoring X",
        "Mean change",
        "Median",
        "Worse by over 1%",
    ]
    harness.print_table(["Tables", "Number", *header, "Warn", "Time over free"], rows)
