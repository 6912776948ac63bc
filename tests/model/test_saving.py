"""Saved models: plain state, three serialisers, other processes and older formats."""

import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
import skops.io
import torch
from helpers import ESTIMATORS, LEVELS, quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_spqrx import BootstrapRegressor, SPQRxRegressor, metrics
from sklearn_spqrx._model import saving

SAVED_MODELS = Path(__file__).parents[1] / "saved_models"
EXTENDED = {
    "zero_mass": True,
    "tails": "both",
    "y_transform": "log",
    "tail_features": [0],
}


@pytest.fixture(scope="module")
def models(small):
    unfitted = [make_pipeline(StandardScaler(), quick(kind)) for kind in ESTIMATORS]
    boot = BootstrapRegressor(quick(), n_resamples=2, random_state=0)
    unfitted += [quick(**EXTENDED), boot]
    return [model.fit(*small) for model in unfitted]


def leaves(value):
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from leaves(item)
    else:
        yield value


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_state_is_plain_and_holds_no_training_data(small, kind):
    model = quick(kind, device=torch.device("cpu")).fit(*small)
    for leaf in leaves(model.__getstate__()):
        assert type(leaf) in (np.ndarray, bool, int, float, str, type(None))
        assert max(np.shape(leaf), default=0) < 100
    for word in (b"torch", b"sklearn_spqrx."):
        assert word not in pickle.dumps(model)


def test_joblib_and_skops(small, models, tmp_path):
    X = small[0]
    for i, model in enumerate(models):
        joblib.dump(model, tmp_path / f"{i}.joblib")
        dumped = skops.io.dumps(model)
        unknown = skops.io.get_untrusted_types(data=dumped)
        assert all(name.rpartition(".")[0] == "sklearn_spqrx" for name in unknown)
        for copy in (
            joblib.load(tmp_path / f"{i}.joblib", mmap_mode="r"),
            skops.io.loads(dumped, trusted=unknown),
        ):
            assert_array_equal(copy.predict(X), model.predict(X))


def test_a_search_is_saved_with_its_scorer_under_public_names(small):
    search = GridSearchCV(quick(), {}, scoring=metrics.crps_scorer, cv=2).fit(*small)
    dumped = pickle.dumps(search)
    assert pickle.loads(dumped).score(*small) == search.score(*small)
    assert b"sklearn_spqrx._" not in dumped
    assert b"metrics._losses" not in dumped


def test_another_process_predicts_bit_for_bit(small, models):
    code = (
        "import pickle, sys; X, models = pickle.load(sys.stdin.buffer); "
        f"found = [model.predict(X, quantiles={LEVELS}) for model in models]; "
        "pickle.dump(found, sys.stdout.buffer)"
    )
    sent = pickle.dumps((small[0], models))
    reply = subprocess.run(
        [sys.executable, "-c", code], input=sent, capture_output=True
    )
    expected = [model.predict(small[0], quantiles=LEVELS) for model in models]
    assert_array_equal(pickle.loads(reply.stdout), expected)


def test_a_newer_format_is_refused(models, monkeypatch):
    with monkeypatch.context() as future:
        future.setattr(saving, "FORMAT_VERSION", 99)
        dumps = [pickle.dumps(model) for model in models]
    for dumped in dumps:
        with pytest.raises(ValueError, match="format 99.*Upgrade"):
            pickle.loads(dumped)


def test_a_parameter_younger_than_the_file_takes_its_default(fitted):
    state, older = fitted.__getstate__(), SPQRxRegressor.__new__(SPQRxRegressor)
    del state["tails"]
    older.__setstate__(state)
    assert older.get_params() == fitted.get_params()


@pytest.mark.parametrize("version", range(1, saving.FORMAT_VERSION + 1))
def test_models_of_every_released_format_predict_as_they_did(version):
    path = SAVED_MODELS / f"format_{version}.pickle"
    saved = pickle.loads(path.read_bytes())
    X, models = saved["X"], saved["models"]
    for name, model in models.items():
        assert_allclose(
            model.predict(X, saved["levels"]), saved["quantiles"][name], 1e-9
        )
        assert_allclose(model.score(X, saved["y"]), saved["scores"][name], 1e-9)
    interval = models["bootstrap"].confidence_interval(X, lambda d: d.xi)
    assert_allclose(interval, saved["interval"], 1e-9)
    assert_allclose(saved["view"].predict(X), saved["quantiles"]["spqrx"][:, -1], 1e-9)
    if version > 1:
        (model, table, y), (quantiles, score) = saved["table"], saved["table answers"]
        assert_allclose(model.predict(table, saved["levels"]), quantiles, 1e-9)
        assert_allclose(model.score(table, y), score, 1e-9)


def test_a_model_of_format_1_can_be_saved_again_and_refitted(small):
    path = SAVED_MODELS / "format_1.pickle"
    saved = pickle.loads(path.read_bytes())
    for name, model in pickle.loads(pickle.dumps(saved["models"])).items():
        found = model.predict(saved["X"], saved["levels"])
        assert_allclose(found, saved["quantiles"][name], 1e-9)
    model = saved["models"]["spqrx"].fit(*small)
    assert np.corrcoef(model.predict(small[0]), small[0][:, 0])[0, 1] > 0.8
