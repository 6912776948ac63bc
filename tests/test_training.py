"""Stopping, restarts, interrupts, and leaving the process as it was."""

import random
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from helpers import ESTIMATORS, LEVELS, quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from sklearn_spqrx import SPQRRegressor
from sklearn_spqrx._training import density
from sklearn_spqrx._training.losses import DensityLoss
from sklearn_spqrx._training.net import StackedNet
from sklearn_spqrx._training.optimizer import StackedAdam


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_seed_gives_the_same_model_also_in_two_threads(small, kind):
    def predictions(seed):
        return quick(kind, random_state=seed).fit(*small).predict(small[0], LEVELS)

    with ThreadPoolExecutor(2) as pool:
        first, second, other = pool.map(predictions, [0, 0, 1])
    assert_array_equal(first, second)
    assert_array_equal(first, predictions(0))
    assert not np.allclose(first, other)


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_fit_leaves_no_trace(small, kind, tmp_path, monkeypatch, capfd):
    def state():
        return (
            np.random.get_state()[1].tolist(),  # noqa: NPY002
            np.random.get_state()[2],  # noqa: NPY002
            random.getstate(),
            torch.get_rng_state().tolist(),
            torch.get_num_threads(),
            torch.get_default_dtype(),
            list(warnings.filters),
        )

    monkeypatch.chdir(tmp_path)
    before = state()
    quick(kind, random_state=None).fit(*small).predict(small[0])
    assert state() == before
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_verbose_shows_a_progress_bar(small, capfd):
    quick(verbose=1).fit(*small)
    assert "epoch" in capfd.readouterr().err


def test_the_best_epoch_is_restored_and_max_epochs_warns(small):
    params = {"alpha": 0, "learning_rate": 0.03, "patience": 6}
    model = quick(SPQRRegressor, **params).fit(*small)
    best = 1 + np.argmin([epoch["valid_loss"] for epoch in model.history_])
    assert best < model.n_iter_ <= best + 6
    with pytest.warns(ConvergenceWarning, match="max_epochs"):
        stopped = quick(SPQRRegressor, max_epochs=int(best), **params).fit(*small)
    assert_array_equal(model.predict(small[0]), stopped.predict(small[0]))


def test_a_non_finite_loss_restarts_at_half_the_learning_rate(small, monkeypatch):
    forward, step, rates = DensityLoss.forward, StackedAdam.step, []

    def poisoned(self, *batch):
        return forward(self, *batch) * (np.nan if len(rates) == 12 else 1.0)

    def recorded(self, gradient):
        rates.append(self.lr.item())
        step(self, gradient)

    monkeypatch.setattr(DensityLoss, "forward", poisoned)
    monkeypatch.setattr(StackedAdam, "step", recorded)
    model = quick(learning_rate=0.02).fit(*small)
    assert sum(epoch["restarted"] for epoch in model.history_) == 1
    assert_allclose([rates[0], rates[-1]], [0.02, 0.01])
    assert np.corrcoef(model.predict(small[0]), small[0][:, 0])[0, 1] > 0.8


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_divergence_is_an_error_and_leaves_no_model(small, kind):
    model = quick(kind).fit(*small).set_params(learning_rate=1e12)
    with pytest.raises(RuntimeError, match="diverged.*learning_rate"):
        model.fit(*small)
    with pytest.raises(NotFittedError):
        model.predict(small[0])


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_ctrl_c_propagates_and_leaves_no_model(small, kind, monkeypatch):
    def interrupt(*args, **kwargs):
        raise KeyboardInterrupt

    model = quick(kind).fit(*small)
    monkeypatch.setattr(StackedNet, "train_step", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.fit(*small)
    with pytest.raises(NotFittedError):
        model.predict(small[0])


def test_the_path_for_other_devices_trains_the_same_model(small, monkeypatch):
    X, y = small
    expected = quick(device=torch.device("cpu")).fit(X, y).predict(X, LEVELS)
    monkeypatch.setattr(density, "_KERNEL_DEVICES", ())
    assert_allclose(quick().fit(X, y).predict(X, LEVELS), expected, rtol=1e-2)


def test_device_reaches_skorch_and_prediction_ignores_it(small, monkeypatch):
    devices, initialize = [], StackedNet.initialize
    monkeypatch.setattr(
        StackedNet,
        "initialize",
        lambda net: devices.append(net.device) or initialize(net),
    )
    model = quick(device="cpu:0").fit(*small)
    expected = model.predict(small[0])
    assert devices == ["cpu:0"]
    assert_array_equal(model.set_params(device="cuda").predict(small[0]), expected)


def test_stacked_adam_takes_the_steps_of_torchs():
    theta = torch.nn.Parameter(torch.tensor([[1.0, -2.0], [0.5, 3.0]]))
    twin = torch.nn.Parameter(theta.detach().clone())
    ours, theirs = StackedAdam(theta, 0.1, 0), torch.optim.Adam([twin], lr=0.1)
    for _ in range(20):
        with torch.no_grad():
            ours.step(2 * theta)
        twin.grad = 2 * twin.detach()
        theirs.step()
    assert_allclose(theta.detach(), twin.detach(), atol=1e-5)
