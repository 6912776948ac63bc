"""Restarts and early stopping. Either ends a run by setting ``net.is_done``."""

import math
from typing import Any

import torch
from skorch.callbacks import Callback

_MAX_RESTARTS = 8
# A loss that has fallen, and then risen by this much, shows overfitting and no plateau.
# That is Prechelt's (1998) generalisation loss. A loss on few rows swings by chance, so
# the rise must also reach the second figure in the sum over all rows.
_OVERFITTING, _IN_TOTAL = 0.003, 20.0


class Restart(Callback):
    """After a non-finite loss, go back an epoch and halve the learning rate."""

    def on_train_begin(self, net: Any, X: Any = None, y: Any = None, **_: Any) -> None:
        self.saved_, self.count_ = net.optimizer_.state.copy(), 0

    @property
    def gave_up(self) -> bool:
        return self.count_ > _MAX_RESTARTS

    def on_epoch_end(self, net: Any, **_: Any) -> None:
        epoch, state = net.history[-1], net.optimizer_.state
        total = state.sum().item() + epoch["train_loss"] + epoch["valid_loss"]
        net.history.record("restarted", not math.isfinite(total))
        if math.isfinite(total):
            self.saved_[:] = state
            return
        state[:] = self.saved_
        net.optimizer_.lr /= 2
        self.count_ += 1
        net.is_done = self.gave_up


class KeepBest(Callback):
    """Stop when the validation loss has not fallen for ``patience`` epochs.

    The loss is the mean over the networks. The best parameters, which may be those of
    the start, are restored at the end. A run also stops once the loss has fallen by
    ``enough``.
    """

    def __init__(self, enough: float) -> None:
        self.enough = enough

    def on_train_begin(self, net: Any, X: Any = None, y: Any = None, **_: Any) -> None:
        self.theta_ = net.optimizer_.average.copy()
        self.start_ = net.validation_loss(X)
        self.best_ = self.start_ if math.isfinite(self.start_) else math.inf
        self.to_beat_, self.waited_, self.settled_ = self.best_, 0, False

    def on_epoch_end(self, net: Any, **_: Any) -> None:
        # Training works on the optimiser's arrays, and later callbacks see the module.
        net.module_.theta.copy_(torch.from_numpy(net.optimizer_.average))
        epoch = net.history[-1]
        loss = math.nan if epoch["restarted"] else epoch["valid_loss"]
        net.history.record("best", loss < self.best_)
        if loss < self.best_:
            self.theta_[:] = net.optimizer_.average
            self.best_ = loss
        self.waited_ += not epoch["restarted"]
        if loss < self.to_beat_ - net.options.recipe.min_gain:
            self.to_beat_, self.waited_ = loss, 0
        patience = net.options.patience
        rise = max(_OVERFITTING, _IN_TOTAL / net.options.n_rows)
        if self.best_ + rise < min(loss, self.start_):
            patience = net.options.patience_if_overfitting
        if self.waited_ >= patience or self.start_ - loss > self.enough:
            self.settled_ = net.is_done = True

    def on_train_end(self, net: Any, X: Any = None, y: Any = None, **_: Any) -> None:
        net.optimizer_.average[:] = self.theta_
        net.module_.theta.copy_(torch.from_numpy(self.theta_))
