"""The time of a fit beside that of an earlier commit, in turns within one run.

Run it in a git clone, on an idle machine. Each fit has a new process and one thread.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import csv_tables
import harness
import joblib
import numpy as np
import real_data

ROOT = Path(__file__).parents[1]
# A small fit comes first, which compiles the kernels or loads them.
FIT = """
import json, time, warnings, joblib, numpy
import torch, skorch, numba
from sklearn_spqrx import SPQRxRegressor

def timed(X, y):
    start = time.process_time()
    return SPQRxRegressor(random_state=0).fit(X, y), time.process_time() - start

warnings.simplefilter("ignore")
rng = numpy.random.default_rng(0)
small = rng.random((300, 3)), rng.lognormal(size=300)
found = [timed(*small)[1] - timed(*small)[1], None]
if data := joblib.load("data"):
    try:
        model, seconds = timed(*data[:2])
        found = [seconds, -model.score(*data[2:])]
    except ValueError:
        found = None
print(json.dumps(found))
"""


def measure(source: Path, folder: Path, data: Any) -> Any:
    """Return seconds and test NLL, or None if refused. No data time the compiling."""
    joblib.dump(data, folder / "data")
    own = {"PYTHONPATH": source, "NUMBA_CACHE_DIR": folder / "kernels"}
    environment = os.environ | {name: str(path) for name, path in own.items()}
    command = [sys.executable, "-c", FIT]
    return json.loads(subprocess.check_output(command, cwd=folder, env=environment))


def uci(options: Any) -> dict[str, Any]:
    sets = {}
    for name in ("power", "protein"):
        X, y, train, test = real_data.load_uci(name, 0, options.data_home)
        sets[name] = X[train], y[train], X[test], y[test]
    return sets


def tables(options: Any) -> dict[str, Any]:
    sets = {}
    for path in csv_tables.files(options.tables):
        X, y, train, test = csv_tables.load(path, 0)
        sets[path.name.split(".")[0]] = X.iloc[train], y[train], X.iloc[test], y[test]
    return sets


def _row(name: str, now: Any, then: Any) -> list[str]:
    ratio = f"{now[0] / then[0]:.2f}" if now and then else "refused"
    seconds = [f"{own[0]:.3g}" if own else "" for own in (now, then)]
    nll = [f"{own[1]:.3f}" if own and own[1] else "" for own in (now, then)]
    return [name, *seconds, ratio, *nll]


def main() -> None:
    sections = {"uci": uci, "tables": tables}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sections", nargs="+", choices=sections, default=[*sections])
    parser.add_argument("--data-home", type=Path, help="folder of the public data")
    parser.add_argument("--commit", default="d882b8d")
    parser.add_argument("--tables", type=Path, help="folder of CSV files with y last")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder, earlier = Path(scratch), Path(scratch) / "earlier"
        earlier.mkdir()
        archive = ["git", "-C", ROOT, "archive", options.commit, "sklearn_spqrx"]
        subprocess.run(
            ["tar", "-xC", earlier], input=subprocess.check_output(archive), check=True
        )

        def both(data: Any) -> list[Any]:
            return [measure(source, folder, data) for source in (ROOT, earlier)]

        rows = [_row("Compiling", *both(None))]
        for section in options.sections:
            sets = sections[section](options)
            pairs = {name: both(own) for name, own in sets.items()}
            rows += [_row(name, *pair) for name, pair in pairs.items()]
            if logs := [np.log(a[0] / b[0]) for a, b in pairs.values() if a and b]:
                mean = f"{np.exp(np.mean(logs)):.2f}"
                rows.append([f"*{section}: geometric mean*", "", "", mean, "", ""])
    header = ["Seconds", f"At {options.commit}", "Ratio", "NLL", f"At {options.commit}"]
    harness.print_table(["Fit", *header], rows)


if __name__ == "__main__":
    main()
