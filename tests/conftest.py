import importlib
import os
import pkgutil
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import sklearn_spqrx
from sklearn_spqrx import SPQRxRegressor, datasets

os.environ.setdefault("MPLBACKEND", "Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Hypothesis also draws the constants of the modules that are loaded. With lazy imports,
# its examples would depend on which tests have run before.
for module in pkgutil.walk_packages(sklearn_spqrx.__path__, "sklearn_spqrx."):
    importlib.import_module(module.name)


@pytest.fixture(autouse=True)
def _seed_global_generator():
    """Make a test repeatable even where it leaves a ``random_state`` at None."""
    np.random.seed(0)  # noqa: NPY002


@pytest.fixture(scope="session")
def data_home():
    """The folder of third-party data, which the repository does not hold."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SPQRX_TEST_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no test data in {folder}; set SPQRX_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def wildfires(data_home):
    """The training and test fires, and the default model of the former."""
    fires = datasets.fetch_wildfires(data_home=data_home, download_if_missing=False)
    train = fires.frame.split == "train"
    fires.train = fires.data[train], fires.target[train]
    fires.test = fires.data[~train], fires.target[~train]
    fires.model = SPQRxRegressor(random_state=0).fit(*fires.train)
    return fires


@pytest.fixture(scope="session")
def small():
    """300 rows of log-normal y, which depends on the first of three columns."""
    rng = np.random.default_rng(0)
    X = rng.random((300, 3))
    y = np.exp(X[:, 0] + 0.4 * rng.normal(size=300))
    X.flags.writeable = y.flags.writeable = False
    return X, y


@pytest.fixture(scope="session")
def fitted(small):
    return SPQRxRegressor(random_state=0).fit(*small)


@pytest.fixture
def runs(monkeypatch):
    """Each net that is trained, with the thread that trains it."""
    from sklearn_spqrx._training.net import StackedNet

    found, fit = [], StackedNet.partial_fit

    def recorded(net, stack):
        net.stack, net.thread = stack, threading.get_ident()
        net.kind = type(net.criterion_).__name__.removesuffix("Loss")
        if getattr(net.criterion_, "tail", None):
            net.kind = "Tail"
        found.append(net)
        return fit(net, stack)

    monkeypatch.setattr(StackedNet, "partial_fit", recorded)
    return found
