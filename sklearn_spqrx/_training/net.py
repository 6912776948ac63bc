"""The skorch net that trains a stack of networks."""

from contextlib import ExitStack, suppress
from copy import deepcopy
from functools import partial
from typing import Any

import numpy as np
from skorch import NeuralNet

from ..distributions._numerics import Floats, Rows
from .batches import Stack
from .callbacks import KeepBest, Restart
from .isolation import helpers, isolated
from .losses import Criterion
from .network import Layout, StackedNetwork
from .optimizer import StackedAdam
from .passes import FusedPass, PlainPass, SharedPass
from .settings import Options, Sample, Trained
from .workers import stop_if_cancelled

FUSED_DEVICES = ("cpu",)
_HISTORY = ("phase", "epoch", "train_loss", "valid_loss", "best", "restarted")


class _Done(Exception):
    """Ends the epoch loop. skorch's own signal, KeyboardInterrupt, is the user's."""


class StackedNet(NeuralNet):
    """Takes a `Stack` for X, and records one loss per epoch.

    It slices whole batches and keeps no per-batch history: for networks this small,
    skorch's loader and bookkeeping would cost more than the arithmetic.
    """

    def __init__(self, *args: Any, options: Options, phase: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.options, self.phase, self.is_done = options, phase, False

    def notify(self, method_name: str, **kwargs: Any) -> None:
        """Call the callbacks; all of them see the last epoch too."""
        super().notify(method_name, **kwargs)
        if self.is_done and method_name == "on_epoch_end":
            raise _Done

    def initialize_optimizer(self, *_: Any, **__: Any) -> "StackedNet":
        theta = self.module_.theta.detach().cpu().numpy()
        self.optimizer_ = StackedAdam(theta, self.lr, self.options.recipe.window)
        return self

    def get_default_callbacks(self) -> list[Any]:
        return []

    def get_split_datasets(self, X: Stack, y: None = None, **_: Any) -> Any:
        return X, X

    def get_iterator(self, dataset: Stack, training: bool = False) -> Stack:
        return dataset

    def _kind_of_pass(self, context: ExitStack) -> Any:
        if self.module_.theta.device.type not in FUSED_DEVICES:
            return PlainPass
        if (n_threads := self.options.n_threads) == 1:
            return FusedPass
        threads = context.enter_context(helpers(n_threads - 1))
        return partial(SharedPass, threads, n_threads)

    def connect(self, stack: Stack, context: ExitStack) -> "StackedNet":
        """Train the optimiser's parameters, and validate their running average."""
        kind = self._kind_of_pass(context)
        parts = self.module_, self.criterion_, stack.sample
        self.training_pass = kind(*parts, self.optimizer_.theta, stack.batch_size)
        size = stack.validation_batches[0].shape[1]
        self.validation_pass = kind(*parts, self.optimizer_.average, size)
        weight = stack.sample.rows["weight"][stack.valid] * stack.is_real
        self.validation_shares = weight / weight.sum()
        return self

    def train_step(self, batch: Rows, **_: Any) -> Floats:
        losses, gradient = self.training_pass.with_gradient(batch)
        self.module_.add_prior_gradient(self.optimizer_.theta, gradient)
        self.optimizer_.step(gradient)
        return losses

    def validation_step(self, batch: Rows, **_: Any) -> Floats:
        return self.validation_pass.losses(batch)

    def validation_loss(self, stack: Stack) -> float:
        losses = np.hstack([self.validation_step(x) for x in stack.validation_batches])
        return float(np.vdot(losses, self.validation_shares))

    def run_single_epoch(self, iterator: Stack, training: bool, **_: Any) -> None:
        if not training:
            self.history.record("valid_loss", self.validation_loss(iterator))
            return
        self.history.record("phase", self.phase)
        loss = total = 0.0
        weight = self.training_pass.rows["weight"]  # a view, which each step refills
        for batch in iterator.training_batches():
            stop_if_cancelled()
            loss += np.vdot(self.train_step(batch), weight)
            total += weight.sum()
        self.history.record("train_loss", float(loss / total))

    def partial_fit(self, X: Stack, y: None = None, **_: Any) -> "StackedNet":
        """Train as skorch does, except that Ctrl-C reaches the caller."""
        self.notify("on_train_begin", X=X, y=y)
        with suppress(_Done):
            self.fit_loop(X, y)
        self.notify("on_train_end", X=X, y=y)
        return self


def train(
    sample: Sample,
    options: Options,
    layouts: list[Layout],
    criterion: Criterion,
    phase: str,
    earlier: Trained | None = None,
    enough: float = np.inf,
) -> Trained:
    """Train new networks, or go on from ``earlier`` ones; see `KeepBest`."""
    restart, keep_best = Restart(), KeepBest(enough)
    onlookers = options.watch.callbacks() if options.watch else []
    with ExitStack() as context:
        context.enter_context(isolated(options.device))
        context.enter_context(np.errstate(all="ignore"))  # `Restart` sees to it
        stack = Stack(sample, options)
        if earlier:
            stack.rng = deepcopy(earlier.rng)
        module = StackedNetwork(options, layouts, sample, stack.rng, earlier)
        net = StackedNet(
            module,
            criterion,
            options=options,
            phase=phase,
            lr=options.learning_rate,
            max_epochs=options.max_epochs,
            callbacks=[restart, keep_best, *onlookers],
            device=options.device,
            verbose=1,  # which only a PrintLog heeds
        )
        net.initialize().connect(stack, context).partial_fit(stack)
        history = [{key: epoch[key] for key in _HISTORY} for epoch in net.history]
        # Finite losses can diverge too: never better than the start, and far worse,
        # on the training rows as well. Else the networks only overfit.
        near = keep_best.start_ + 1
        lost = not any(epoch["best"] or epoch["valid_loss"] < near for epoch in history)
        lost = lost and not history[-1]["train_loss"] < near
        if earlier and (last := earlier.history[-1])["phase"] == phase:
            history = [own | {"epoch": own["epoch"] + last["epoch"]} for own in history]
        theta = net.optimizer_.average.copy()
        return Trained(
            module.export(),
            (earlier.history if earlier else []) + history,
            keep_best.settled_,
            restart.gave_up or lost,
            (earlier.gain if earlier else 0.0) + keep_best.start_ - keep_best.best_,
            theta,
            stack.rng,
            stack.member,
            np.unique(stack.valid),
        )
