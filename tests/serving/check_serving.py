"""docs/serving.md, followed in a new environment without the training libraries.

This installs packages, so pytest collects it only by name: `make test-serving`.
"""

import os
import pickle
import re
import shlex
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import SPQRxRegressor

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "serving.md").read_text("utf-8")
SAVE, SERVE = re.findall(r"```python\n(.*?)```", PAGE, re.S)
(INSTALL,) = re.findall(r"```sh\n(.*?)```", PAGE, re.S)

EVERY_TASK = """
import pickle
from pathlib import Path
from sklearn_spqrx import ale, metrics

found = {}
for path in sorted(Path().glob("format_*.pickle")):
    saved = pickle.loads(path.read_bytes())
    X, y, models = saved["X"], saved["y"], saved["models"]
    for name, model in models.items():
        found[path.name, name] = model.predict(X, saved["levels"])
        found[path.name, name, "score"] = model.score(X, y)

dist = models["spqrx"].predict_distribution(X)
found["probabilities"] = dist.sf(y)
found["samples"] = dist.rvs(random_state=0)
found["total"] = dist.total([1] * len(X)).ppf(0.99)
found["maximum"] = dist.maximum().ppf(0.99)
found["interval"] = models["bootstrap"].confidence_interval(X, lambda d: d.ppf(0.99))
found["metric"] = metrics.crps(dist, y=y)
found["ale"] = ale.variable_importance(models["spqrx"], X).importances
found["search"] = pickle.loads(Path("search.pickle").read_bytes()).predict(X)
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Return the Python of a new environment, installed by the page's commands."""
    folder = tmp_path_factory.mktemp("server")
    clone, python = folder / "clone", folder / "venv" / "bin" / "python"
    venv.create(folder / "venv", symlinks=True)
    shutil.copytree(ROOT / "sklearn_spqrx", clone / "sklearn_spqrx")
    for name in ("setup.cfg", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, clone)
    pinned = ["--quiet", "--no-compile", "--constraint", ROOT / "constraints.txt"]
    for line in INSTALL.splitlines():
        pip, *arguments = shlex.split(line)
        subprocess.run(
            [sys.executable, "-m", pip, "--python", python, *arguments, *pinned],
            cwd=clone,
            env={key: own for key, own in os.environ.items() if key != "PYTHONPATH"},
            check=True,
        )
    return python


def answers(python, code, expression):
    """Run code where neither PYTHONPATH nor the clone can supply a module."""
    code += f"\nimport pickle, sys; pickle.dump(({expression}), sys.stdout.buffer)"
    reply = subprocess.run([python, "-I", "-c", code], capture_output=True)
    assert not reply.returncode, reply.stderr.decode()
    return pickle.loads(reply.stdout)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_server_lacks_the_training_libraries(server):
    specs = "[*map(find_spec, ['torch', 'skorch', 'numba'])]"
    assert answers(server, "from importlib.util import find_spec", specs) == [None] * 3


def test_the_page_gives_the_answers_of_the_full_installation(server):
    here = {}
    exec(SAVE + SERVE, here)
    asked = "quantiles, mean, price, unfamiliar.tolist(), str(summary)"
    *numbers, unfamiliar, summary = answers(server, SERVE, asked)
    for name, found in zip(("quantiles", "mean", "price"), numbers, strict=True):
        assert_allclose(found, here[name], 1e-9)
    assert unfamiliar == [[False, True]]
    assert summary == str(here["summary"])


def test_every_listed_task_works_for_every_saved_format(server):
    for path in (ROOT / "tests" / "saved_models").glob("*.pickle"):
        shutil.copy(path, ".")
    rng = np.random.default_rng(0)
    X = rng.random((200, 2))
    pipeline = make_pipeline(StandardScaler(), SPQRxRegressor(alpha=1, random_state=0))
    search = GridSearchCV(pipeline, {}, cv=2).fit(X, X[:, 0] + rng.gumbel(size=200))
    Path("search.pickle").write_bytes(pickle.dumps(search))

    here = {}
    exec(EVERY_TASK, here)
    served = answers(server, EVERY_TASK, "found")
    for name, expected in here["found"].items():
        assert_allclose(served[name], expected, 1e-9, err_msg=str(name))


def test_a_fit_names_the_missing_library(server):
    code = "import sklearn_spqrx as s; s.SPQRxRegressor().fit([[0], [1]], [0, 1])"
    with pytest.raises(AssertionError, match="A fit needs torch, skorch, numba"):
        answers(server, code, "None")
