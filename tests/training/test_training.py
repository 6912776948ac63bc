"""Stopping, restarts, interrupts, and leaving the process as it was."""

import random
import re
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import torch
from helpers import ESTIMATORS, LEVELS, quick
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning, NotFittedError

from sklearn_spqrx import DeepGPRegressor, SPQRRegressor, SPQRxRegressor
from sklearn_spqrx._model.network import ACTIVATIONS
from sklearn_spqrx._training import isolation, net, step_kernels
from sklearn_spqrx._training.losses import DensityLoss
from sklearn_spqrx._training.net import StackedNet
from sklearn_spqrx._training.optimizer import StackedAdam
from sklearn_spqrx._training.passes import FusedPass, PlainPass


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_a_seed_gives_the_same_model_also_in_two_threads(small, kind):
    def predictions(seed):
        # Beside an additive model, networks would get no weight on so few rows.
        alone = {} if kind is DeepGPRegressor else {"location_scale": None}
        model = quick(kind, random_state=seed, **alone)
        return model.fit(*small).predict(small[0], LEVELS)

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
    quick(kind).fit(*small).predict(small[0])
    assert state() == before
    assert not list(tmp_path.iterdir())
    assert capfd.readouterr() == ("", "")


def test_the_best_epoch_is_restored_and_max_epochs_warns(small):
    params = {"alpha": 0, "location_scale": None, "learning_rate": 0.03, "patience": 6}
    model = quick(SPQRRegressor, **params).fit(*small)
    best = 1 + np.argmin([epoch["valid_loss"] for epoch in model.history_])
    assert best < model.n_iter_ <= best + 6
    with pytest.warns(ConvergenceWarning, match="max_epochs"):
        stopped = quick(SPQRRegressor, max_epochs=int(best), **params).fit(*small)
    assert_array_equal(model.predict(small[0]), stopped.predict(small[0]))


def test_a_non_finite_loss_restarts_at_half_the_learning_rate(small, monkeypatch):
    forward, step, rates = DensityLoss.of_columns, StackedAdam.step, []

    def poisoned(self, *batch):
        return forward(self, *batch) * (np.nan if len(rates) == 12 else 1.0)

    def recorded(self, gradient):
        rates.append(self.lr)
        step(self, gradient)

    monkeypatch.setattr(DensityLoss, "of_columns", poisoned)
    monkeypatch.setattr(StackedAdam, "step", recorded)
    model = quick(SPQRRegressor, location_scale=None, learning_rate=0.02).fit(*small)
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
    monkeypatch.setattr(net, "FUSED_DEVICES", ())
    assert_allclose(quick().fit(X, y).predict(X, LEVELS), expected, rtol=1e-2)


def test_device_reaches_skorch_and_prediction_ignores_it(small, monkeypatch):
    devices, initialize = [], StackedNet.initialize
    monkeypatch.setattr(
        StackedNet,
        "initialize",
        lambda own: devices.append(own.device) or initialize(own),
    )
    model = quick(device="cpu:0").fit(*small)
    expected = model.predict(small[0])
    assert set(devices) == {"cpu:0"}
    assert_array_equal(model.set_params(device="cuda").predict(small[0]), expected)


def test_stacked_adam_takes_the_steps_of_torchs():
    twin = torch.nn.Parameter(torch.tensor([[1.0, -2.0], [0.5, 3.0]]))
    ours = StackedAdam(twin.detach().numpy(), 0.1, 0)
    theirs = torch.optim.Adam([twin], lr=0.1)
    for _ in range(20):
        ours.step(2 * ours.theta)
        twin.grad = 2 * twin.detach()
        theirs.step()
    assert_allclose(ours.theta, twin.detach(), atol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("activation", ACTIVATIONS)
def test_the_written_backward_pass_and_numpy_agree_with_torch(
    small, activation, monkeypatch
):
    fused, checked = FusedPass.with_gradient, []

    def both(self, index):
        theta, module = self.theta.numpy(), self.module
        plain = PlainPass(module, self.criterion, self.sample, theta, index.shape[1])
        found, expected = fused(self, index), plain.with_gradient(index)
        assert_allclose(found[0], expected[0], 1e-4, 1e-4)
        assert_allclose(found[1], expected[1], 1e-3, 1e-4)
        inputs = self.sample.inputs[index]
        outputs = module(torch.from_numpy(inputs))[1]
        assert_allclose(module.export().run(1, inputs[1]), outputs, 1e-4, 1e-4)
        checked.append(np.abs(expected[1]).max())
        return found

    monkeypatch.setattr(FusedPass, "with_gradient", both)
    settings = {"n_networks": 2, "max_epochs": 1, "alpha": 1, "location_scale": "scale"}
    quick(activation=activation, tail_features=[1], **settings).fit(*small)
    assert min(checked) > 1e-3


def test_the_group_penalty_acts_on_all_inputs_of_a_column():
    theta = torch.randn(
        1, 6, generator=torch.Generator().manual_seed(0)
    ).requires_grad_()
    (theta[0, :2].norm() + 2**0.5 * theta[0, 2:].norm()).backward()
    gradient = np.zeros((1, 6), np.float32)
    groups = np.array([0, 1, 1]), np.array([1, 2**0.5])
    step_kernels.add_prior(
        theta.detach().numpy(), gradient, gradient[0].copy(), *groups, 2
    )
    assert_allclose(gradient, theta.grad, rtol=5e-3)


@pytest.mark.parametrize("kind", ESTIMATORS)
@pytest.mark.parametrize(
    "mode",
    [
        torch.inference_mode,
        partial(torch.autocast, "cpu"),
        partial(torch.device, "meta"),
    ],
)
def test_the_callers_torch_modes_do_not_matter(small, kind, mode):
    expected = quick(kind).fit(*small).predict(small[0])
    with mode():
        assert_array_equal(quick(kind).fit(*small).predict(small[0]), expected)


def test_training_has_one_thread_in_every_pool(small, monkeypatch):
    seen, step, before = set(), StackedAdam.step, torch.get_num_threads()

    def recorded(self, gradient):
        info = torch.__config__.parallel_info()
        seen.update(
            re.findall(r"(?:get_num_threads|get_max_threads)\(\) : (\d+)", info)
        )
        step(self, gradient)

    monkeypatch.setattr(StackedAdam, "step", recorded)
    torch.set_num_threads(2)
    try:
        quick().fit(*small)
        assert (seen, torch.get_num_threads()) == ({"1"}, 2)
    finally:
        torch.set_num_threads(before)


def test_a_device_without_float64_is_refused(monkeypatch):
    ones = torch.ones

    def as_on_mps(size, dtype, device):
        if dtype == torch.float64:
            raise TypeError("no float64")
        return ones(size)

    monkeypatch.setattr(torch, "ones", as_on_mps)
    with pytest.raises(ValueError, match="'mps' has no float64"):
        isolation.check_device("mps")


def test_no_seed_follows_numpys_global_one(small):
    def draws(seed):
        np.random.seed(seed)  # noqa: NPY002
        return quick(random_state=None).fit(*small).predict_distribution(small[0]).rvs()

    state = np.random.get_state()  # noqa: NPY002
    first, again, other = map(draws, [0, 0, 1])
    np.random.set_state(state)  # noqa: NPY002
    assert_array_equal(first, again)
    assert not np.allclose(first, other)


PUBLISHED = {"K": 8, "learning_rate": 0.02}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (SPQRRegressor.as_published(**PUBLISHED), [4.838196, 4.824996, 4.833643]),
        (SPQRxRegressor.as_published(**PUBLISHED), [4.706845, 4.691597, 4.732815]),
        (
            SPQRxRegressor.as_published(tails="both", tail_features=[0], **PUBLISHED),
            [4.799154, 4.782616, 4.795716],
        ),
        (DeepGPRegressor(), [5.472572, 5.423813, 5.50128]),
    ],
)
def test_fits_that_choose_nothing_are_those_of_release_0_1(small, model, expected):
    """The values come from commit 9e6125a, which trained by autograd."""
    model.set_params(max_epochs=4, random_state=0).fit(*small)
    assert_allclose(model.predict(small[0][:3], 0.995), expected, rtol=2e-5)
