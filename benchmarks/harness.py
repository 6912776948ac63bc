"""What the benchmarks share: their options, a resumable store, and Markdown tables."""

import argparse
import json
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed

sys.path.append(str(Path(__file__).parents[1] / "examples"))  # for public_data

Case = tuple[Any, ...]
TUNING_SEED = 1000  # quick runs start here, and never see the reported data sets


def parser(description: str | None, sections: Iterable[str]) -> argparse.ArgumentParser:
    """Return a parser with the options that every benchmark has."""
    options, names = argparse.ArgumentParser(description=description), list(sections)
    options.add_argument("--sections", nargs="+", choices=names, default=names)
    options.add_argument("--data-home", type=Path, help="folder of the public data")
    options.add_argument(
        "--quick", action="store_true", help="a small run that keeps no results"
    )
    options.add_argument("--n-jobs", type=int, default=2)
    options.add_argument(
        "--results",
        type=Path,
        default=Path(__file__).parent / "results",
        help="folder of finished cases; empty it to start afresh",
    )
    return options


def seeds(options: argparse.Namespace, full: int, quick: int = 2) -> range:
    """Return the seeds of a full or a quick run."""
    return range(TUNING_SEED, TUNING_SEED + quick) if options.quick else range(full)


def _store(function: Callable[..., Any], case: Case, path: Path) -> None:
    with warnings.catch_warnings():  # a table reports the warnings that it is about
        warnings.simplefilter("ignore", UserWarning)
        result = function(*case)
    partial = path.with_suffix(".part")
    partial.write_text(json.dumps(result, default=lambda value: value.tolist()))
    partial.replace(path)


def run_cases(
    name: str,
    function: Callable[..., Any],
    cases: Iterable[Case],
    options: argparse.Namespace,
    n_jobs: int | None = None,
) -> dict[Case, Any]:
    """Return ``function(*case)`` for each case, running only those not yet stored."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = (Path(scratch) if options.quick else options.results) / name
        folder.mkdir(parents=True, exist_ok=True)
        paths = {case: folder / ("_".join(map(str, case)) + ".json") for case in cases}
        Parallel(n_jobs or options.n_jobs, batch_size=1)(
            delayed(_store)(function, case, path)
            for case, path in paths.items()
            if not path.exists()
        )
        return {case: json.loads(path.read_text()) for case, path in paths.items()}


def standard_error(values: Any) -> float:
    """Return that of the mean of independent values; 0 for a single one."""
    return float(np.std(values) / np.sqrt(max(len(values) - 1, 1)))


def mean_and_error(values: Any, form: str = ".3f") -> str:
    """Return the mean and its standard error as text."""
    return f"{np.mean(values):{form}} ± {standard_error(values):{form}}"


def median_and_error(values: Any, form: str = "#.3g") -> str:
    """Return the median and its bootstrap standard error as text."""
    draws = np.random.default_rng(0).choice(values, (1000, len(values)))
    error = np.median(draws, axis=1).std()
    return f"{np.median(values):{form}} ± {error:{form.replace('3g', '2g')}}"


def print_table(header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table and a blank line."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)
