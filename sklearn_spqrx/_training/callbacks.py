"""Restarts, early stopping and progress, for each model of a stack."""

from typing import Any

import numpy as np
import torch
from skorch.callbacks import Callback
from tqdm.auto import tqdm

_MAX_RESTARTS = 8


class StopTraining(Exception):
    """Ends the epoch loop. skorch's own signal, KeyboardInterrupt, is the user's."""


def _rows_of(net: Any, models: Any) -> torch.Tensor:
    mask = np.repeat(models, net.options.n_networks)
    return torch.from_numpy(mask).to(net.device)


class Restart(Callback):
    """After a non-finite loss, go back an epoch and halve the learning rate."""

    def on_train_begin(self, net: Any, X: Any = None, y: Any = None, **_: Any) -> None:
        self.saved_ = [tensor.clone() for tensor in net.optimizer_.state()]
        self.count_ = np.zeros(X.n_models, dtype=int)

    def on_epoch_end(self, net: Any, **_: Any) -> None:
        epoch, state = net.history[-1], net.optimizer_.state()
        finite = sum(state[1:], state[0]).isfinite()
        sound = finite.view(len(self.count_), -1).all(1).cpu().numpy()
        failed = ~(sound & np.isfinite(epoch["train_loss"] + epoch["valid_loss"]))
        if failed.any():
            rows = _rows_of(net, failed)
            for tensor, saved in zip(state, self.saved_, strict=True):
                tensor[rows] = saved[rows]
            net.optimizer_.lr[rows] /= 2
            self.count_ += failed
        for tensor, saved in zip(state, self.saved_, strict=True):
            saved.copy_(tensor)
        net.history.record("restarted", failed)
        net.history.record("gave_up", self.count_ > _MAX_RESTARTS)


class KeepBest(Callback):
    """Stop when no model's validation loss has fallen for ``patience`` epochs.

    A model's loss is the mean over its networks. Its best weights, which may be
    those it started with, are restored at the end.
    """

    def on_train_begin(self, net: Any, X: Any = None, y: Any = None, **_: Any) -> None:
        self.theta_ = net.optimizer_.average.clone()
        self.start_ = net.validation_loss(X)
        self.best_ = np.where(np.isfinite(self.start_), self.start_, np.inf)
        self.to_beat_ = self.best_.copy()
        self.waited_ = np.zeros(X.n_models, dtype=int)
        self.running_ = np.ones(X.n_models, dtype=bool)

    def on_epoch_end(self, net: Any, **_: Any) -> None:
        epoch = net.history[-1]
        loss, counts = epoch["valid_loss"], self.running_ & ~epoch["restarted"]
        better = counts & (loss < self.best_)
        rows = _rows_of(net, better)
        self.theta_[rows] = net.optimizer_.average[rows]
        self.best_[better] = loss[better]
        gained = counts & (loss < self.to_beat_ - net.options.recipe.min_gain)
        self.to_beat_[gained] = loss[gained]
        self.waited_ = np.where(gained, 0, self.waited_ + counts)
        net.history.record("best", better)
        net.history.record("running", self.running_.copy())
        self.running_ &= (self.waited_ < net.options.patience) & ~epoch["gave_up"]
        if not self.running_.any():
            raise StopTraining

    def on_train_end(self, net: Any, X: Any = None, y: Any = None, **_: Any) -> None:
        net.module_.theta.detach().copy_(self.theta_)


class Progress(Callback):
    """Counts epochs on a tqdm bar that its owner opens and closes."""

    def __init__(self, bar: tqdm) -> None:
        self.bar = bar

    def on_epoch_end(self, net: Any, **_: Any) -> None:
        loss = net.history[-1]["valid_loss"].mean()
        self.bar.set_postfix(valid_loss=f"{loss:.4f}", refresh=False)
        self.bar.update()
