"""The yardstick: the defaults on simulated and public data, beside ignoring X.

It resumes where it stopped. With --quick it is for tuning: fewer and other seeds, and
no peers.
"""

from pathlib import Path

import ablation
import beyond_record
import bootstrap_coverage
import censoring
import constrained
import csv_tables
import far_quantiles
import hard_cases
import harness
import pricing
import projections
import real_tables
import records
import series
import simulations
import steadiness
import uci
import yardstick

SECTIONS = {
    section.__name__: section
    for section in (
        real_tables.drawn,
        steadiness.seeds,
        yardstick.random,
        series.series,
        projections.projections,
        beyond_record.beyond,
        constrained.monotone,
        csv_tables.tables,
        pricing.pricing,
        hard_cases.hard,
        simulations.paper,
        far_quantiles.far,
        far_quantiles.far_with_x,
        far_quantiles.far_intervals,
        uci.uci,
        censoring.censored,
        bootstrap_coverage.intervals,
        records.maxima,
        records.textbook,
        simulations.published,
        ablation.worth,
    )
}

if __name__ == "__main__":
    parser = harness.parser(__doc__, SECTIONS)
    parser.add_argument("--tables", type=Path, help="folder of CSV files with y last")
    parser.add_argument(
        "--no-peers", action="store_true", help="in tables, fit ours alone"
    )
    options = parser.parse_args()
    for name in options.sections:
        print(f"## {name}\n", flush=True)
        SECTIONS[name](options)
