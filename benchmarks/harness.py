"""What the benchmarks share: their options, a resumable store, and Markdown tables."""

import argparse
import json
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

Case = tuple[Any, ...]


def parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the options that every benchmark has."""
    options = argparse.ArgumentParser(description=description)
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


def _store(function: Callable[..., Any], case: Case, path: Path) -> None:
    partial = path.with_suffix(".part")
    partial.write_text(json.dumps(function(*case)))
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
        Parallel(n_jobs or options.n_jobs)(
            delayed(_store)(function, case, path)
            for case, path in paths.items()
            if not path.exists()
        )
        return {case: json.loads(path.read_text()) for case, path in paths.items()}


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table and a blank line."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print()
