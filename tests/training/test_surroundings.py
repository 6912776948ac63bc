"""A fit leaves the process as it found it, and asks little of the machine."""

import importlib
import signal
import subprocess
import sys
import threading
import time

import joblib
import numba
import numpy as np
import pytest
import torch
from helpers import quick, sharp
from numpy.testing import assert_array_equal
from skorch.callbacks import Callback
from threadpoolctl import threadpool_info, threadpool_limits

from sklearn_spqrx import BootstrapRegressor
from sklearn_spqrx._training.isolation import isolated
from sklearn_spqrx._training.net import StackedNet


def limits():
    pools = {own["filepath"]: own["num_threads"] for own in threadpool_info()}
    return pools, torch.get_num_threads()


def blas_limits():
    return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    """Give BLAS a limit that can be lost, whatever the environment sets."""

    def limit(count):  # a thread that sets a limit controls BLAS while it lives
        thread = threading.Thread(target=threadpool_limits, args=(count, "blas"))
        thread.start()
        thread.join()

    before = max(blas_limits(), default=1)
    limit(2)
    yield
    limit(before)


@pytest.mark.usefixtures("two_threads")
def test_the_first_of_two_overlapping_fits_may_end_first():
    before, threads = limits(), set(threading.enumerate())
    if blas_limits() == {1}:
        pytest.skip("BLAS has one thread anyway")
    began, may_end, seen = threading.Event(), threading.Event(), []

    def second():
        with isolated():
            began.set()
            may_end.wait()
            seen.append(blas_limits())

    thread = threading.Thread(target=second)
    with isolated():
        thread.start()
        began.wait()
    may_end.set()
    thread.join()
    assert seen == [{1}]
    assert limits() == before
    assert set(threading.enumerate()) <= threads


@pytest.mark.usefixtures("two_threads")
@pytest.mark.skipif(sys.platform == "win32", reason="sends a signal to one thread")
@pytest.mark.parametrize(
    "model",
    [quick(n_jobs=2), BootstrapRegressor(quick(), n_resamples=20, n_jobs=2)],
    ids=["fit", "bootstrap"],
)
def test_ctrl_c_stops_the_workers(model, monkeypatch):
    main, once, steps = threading.get_ident(), threading.Lock(), []
    before, step = limits(), StackedNet.train_step

    def slow(net, batch):
        if threading.get_ident() != main:
            if once.acquire(blocking=False):
                time.sleep(0.1)  # so that the main thread is waiting
                signal.pthread_kill(main, signal.SIGINT)
            steps.append(time.sleep(0.02))
        return step(net, batch)

    monkeypatch.setattr(StackedNet, "train_step", slow)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with joblib.parallel_config("threading"), pytest.raises(KeyboardInterrupt):
            model.fit(*sharp(600, noise=0.5))
    finally:
        signal.signal(signal.SIGINT, handler)
    assert limits() == before
    done = len(steps)
    time.sleep(0.2)
    assert len(steps) == done < 30  # each of the two runs would take 40 or more


def test_threads_serve_where_joblib_prefers_processes(small):
    with joblib.parallel_config(prefer="processes"):
        found = quick(n_jobs=2).fit(*small).predict(small[0])
    assert_array_equal(found, quick().fit(*small).predict(small[0]))


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """Return a function that imports a kernel anew, as another process would."""
    (tmp_path / "doubling.py").write_text(
        "from sklearn_spqrx._training.compiling import compiled\n"
        "@compiled\n"
        "def double(x):\n"
        "    x[0] *= 2\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def doubled():
        sys.modules.pop("doubling", None)
        x = np.array([3.0])
        with numba.core.event.install_recorder("numba:compile") as compiles:
            importlib.import_module("doubling").double(x)
        return x[0], bool(compiles.buffer)

    return doubled


@pytest.mark.parametrize("content", [b"", b"no pickle"])
@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_broken_cache_is_compiled_anew(fresh_kernel, tmp_path, ending, content):
    assert fresh_kernel() == (6, True)
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(content)
    assert fresh_kernel() == (6, True)
    assert fresh_kernel() == (6, False)


@pytest.mark.parametrize("is_broken", [False, True])
def test_a_full_disk_costs_time_only(fresh_kernel, tmp_path, monkeypatch, is_broken):
    def full(*_):
        raise OSError(28, "No space left on device")

    if is_broken:
        fresh_kernel()
        next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr("os.replace", full)  # the last step in writing a file
        assert fresh_kernel() == (6, True)
    assert fresh_kernel() == (6, True)


def test_verbose_without_a_console(small, monkeypatch):
    X, expected = small[0], quick().fit(*small).predict(small[0])
    monkeypatch.setattr(sys, "stderr", None)
    monkeypatch.setattr(sys, "stdout", None)
    boot = BootstrapRegressor(quick(verbose=1), n_resamples=2, verbose=1)
    assert_array_equal(boot.fit(*small).predict(X), expected)


def test_callbacks_see_the_weights_that_were_validated(small):
    class Weights(Callback):
        def on_epoch_end(self, net, **_):
            seen.append(net.module_.theta.detach().numpy().tobytes())
            assert seen[-1] == net.optimizer_.average.tobytes()

    seen = []
    quick(callbacks=[Weights()]).fit(*small)
    assert len(set(seen)) == len(seen) > 5


@pytest.mark.slow
def test_imports_need_no_widgets_and_no_logger_of_skorch():
    code = (
        "import sys, sklearn_spqrx; assert 'tqdm.auto' not in sys.modules; "
        "import skorch.callbacks as given; vars(given).pop('NeptuneLogger', None); "
        "import sklearn_spqrx._training.watching"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_first_use_of_autograd_adds_no_warning_filter():
    """Only a new process shows it, as other tests import what would add one."""
    code = (
        "import warnings, numpy as np, sklearn_spqrx._training.net\n"
        "from sklearn_spqrx import DeepGPRegressor\n"
        "X, before = np.random.default_rng(0).random((300, 2)), [*warnings.filters]\n"
        "DeepGPRegressor(n_networks=1, random_state=0).fit(X[:, :1], 1 / X[:, 1])\n"
        "assert warnings.filters == before"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
