"""Time and memory of one large task, measured in a process of its own."""

import json
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import psutil


def in_new_process(task: str, n_rows: int) -> list[float]:
    """Return seconds and megabytes for a fit (the peak) or "predict" (the extra)."""
    command = [sys.executable, __file__, task, str(n_rows)]
    return json.loads(subprocess.check_output(command))


def watch(function: Callable[[], Any]) -> tuple[Any, float, int, int]:
    """Return the result, the time, and the resident bytes before and at the peak."""
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def sample() -> None:
        while not done.wait(0.005):
            sizes.append(process.memory_info().rss)

    thread = threading.Thread(target=sample, daemon=True)
    thread.start()
    start = time.perf_counter()
    result = function()
    took = time.perf_counter() - start
    sizes.append(process.memory_info().rss)
    done.set()
    return result, took, sizes[0], max(sizes)


def main(task: str, n_rows: int) -> list[float]:
    from sklearn_spqrx import SPQRxRegressor
    from sklearn_spqrx.datasets import make_lomax

    data = make_lomax(1000, random_state=0)
    model = SPQRxRegressor(random_state=0).fit(data.data, data.target)
    if task.startswith("fit"):
        data = make_lomax(n_rows, random_state=0)
        X, y = data.data, data.target
        model.set_params(n_jobs=2 if task == "fit on two jobs" else None)
        if task == "fit with levels":
            rng = np.random.default_rng(0)
            level = rng.integers(10_000, size=n_rows)
            names = np.array([f"site {i}" for i in range(10_000)], dtype=object)
            X = pd.DataFrame(X, copy=False).add_prefix("x").assign(site=names[level])
            y = y * rng.lognormal(0, 0.3, 10_000)[level]
            del data
        _, took, _, peak = watch(lambda: model.fit(X, y))
        return [took, peak / 1e6]
    X = np.random.default_rng(0).random((n_rows, data.data.shape[1]))
    output, took, before, peak = watch(lambda: model.predict(X, [0.5, 0.99, 0.999]))
    return [took, (peak - before - output.nbytes) / 1e6]


if __name__ == "__main__":
    print(json.dumps(main(sys.argv[1], int(sys.argv[2]))))
