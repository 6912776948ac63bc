"""The bar of a fit, and the user's callbacks."""

import pickle
import re

import joblib
import pytest
from helpers import ESTIMATORS, quick
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV
from skorch import callbacks

from sklearn_spqrx import BootstrapRegressor


class Recorder(callbacks.Callback):
    def __init__(self):
        self.epochs = []

    def on_epoch_end(self, net, **_):
        self.epochs.append(dict(net.history[-1]))


class PerBatch(callbacks.Callback):
    def on_batch_end(self, net, **_):
        pass


def test_verbose_shows_one_bar_and_then_the_choice(small, capfd):
    with joblib.parallel_config("loky"):  # to whose workers a bar could not go
        model = quick(verbose=1, n_jobs=2).fit(*small)
    bar, summary = capfd.readouterr().err.rstrip("\n").split("\n")
    assert re.search(r"SPQR, alpha 1: \d+ epochs", bar)
    assert f"location_scale_={model.location_scale_!r}" in summary
    assert f"score {model.validation_.score:.3f}" in summary
    with pytest.raises(ValueError, match="verbose must be"):
        quick(verbose="no").fit(*small)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_callbacks_see_every_epoch_and_change_nothing(small, kind, capfd):
    recorder = Recorder()
    given = [callbacks.EpochTimer(), ("mine", recorder), callbacks.PrintLog()]
    model = quick(kind, callbacks=given).fit(*small)
    seen = {epoch["valid_loss"] for epoch in recorder.epochs}
    assert seen >= {epoch["valid_loss"] for epoch in model.history_}
    assert all(epoch["dur"] > 0 for epoch in recorder.epochs)
    assert f"{model.history_[-1]['train_loss']:.4f}" in capfd.readouterr().out
    assert_array_equal(
        model.predict(small[0]), quick(kind).fit(*small).predict(small[0])
    )


def test_a_callback_with_notes_of_its_own_watches_a_search_and_a_bootstrap(small):
    recorder = Recorder()
    model = quick(callbacks=[recorder])
    BootstrapRegressor(model, n_resamples=2).fit(*small)
    seen = len(recorder.epochs)
    GridSearchCV(model, {"K": [8, 9]}, cv=2).fit(*small)
    assert len(recorder.epochs) > 3 * seen > 0


def test_saved_models_hold_no_callback(small):
    model = quick(callbacks=[callbacks.EpochTimer()])
    assert pickle.loads(pickle.dumps(model)).callbacks  # as a worker gets it
    boot = BootstrapRegressor(model, n_resamples=2).fit(*small)
    for fitted in boot, model.fit(*small):
        assert b"skorch" not in pickle.dumps(fitted)
    assert model.callbacks


@pytest.mark.parametrize(
    "callback",
    [
        callbacks.EarlyStopping(),
        callbacks.Checkpoint(),
        callbacks.EpochScoring("r2"),
        callbacks.ProgressBar(),
        callbacks.Freezer("*"),
        callbacks.BatchScoring("r2"),
        callbacks.PassthroughScoring("train_loss"),
        callbacks.WandbLogger(None),
        PerBatch(),
    ],
)
def test_a_callback_that_cannot_work_is_refused_by_name(small, callback):
    with pytest.raises(ValueError, match=type(callback).__name__):
        quick(callbacks=[callback]).fit(*small)
    with pytest.raises(ValueError, match="list of skorch callbacks"):
        quick(callbacks=callback).fit(*small)
