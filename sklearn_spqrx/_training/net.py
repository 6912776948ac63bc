"""The skorch net that trains a stack of networks."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from typing import Any

import torch
from skorch import NeuralNet
from torch import Tensor
from tqdm.auto import tqdm

from ..distributions._numerics import Floats
from .batches import Batch, Stack
from .callbacks import KeepBest, Progress, Restart, StopTraining
from .network import StackedNetwork
from .optimizer import StackedAdam
from .settings import Options, Trained


class StackedNet(NeuralNet):
    """Takes a `Stack` for X, and records one loss per model and epoch.

    It slices whole batches and keeps no per-batch history: for networks this small,
    skorch's loader and bookkeeping would cost more than the arithmetic.
    """

    def __init__(self, *args: Any, options: Options, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.options = options

    def initialize_optimizer(self, *_: Any, **__: Any) -> "StackedNet":
        window = self.options.recipe.window
        self.optimizer_ = StackedAdam(self.module_.theta, self.lr, window)
        return self

    def get_default_callbacks(self) -> list[Any]:
        return []

    def get_split_datasets(self, X: Stack, y: None = None, **_: Any) -> Any:
        return X, X

    def get_iterator(self, dataset: Stack, training: bool = False) -> Any:
        return dataset.training_batches if training else dataset.validation_batches

    def train_step(self, batch: Batch, **_: Any) -> Tensor:
        X, y, weight = batch
        loss = self.criterion_(self.module_(X), y, weight)
        share = torch.full_like(loss, 1 / y.shape[1])
        (gradient,) = torch.autograd.grad(loss, self.module_.theta, share)
        with torch.no_grad():
            self.module_.add_prior_gradient(gradient)
            self.optimizer_.step(gradient)
        return loss.detach()

    def validation_step(self, batch: Batch, **_: Any) -> Tensor:
        X, y, weight = batch
        with torch.no_grad():
            return self.criterion_(self.module_(X, self.optimizer_.average), y, weight)

    def _mean_loss(
        self, batches: Iterable[Batch], training: bool, step: Callable[[Batch], Tensor]
    ) -> Floats:
        self.criterion_.train(training)
        sums = sum(torch.stack([step(batch), batch[2].sum(1)]) for batch in batches)
        loss, weight = torch.as_tensor(sums).view(2, -1, self.options.n_networks).sum(2)
        return (loss / weight).cpu().numpy()

    def validation_loss(self, stack: Stack) -> Floats:
        return self._mean_loss(stack.validation_batches(), False, self.validation_step)

    def run_single_epoch(
        self, iterator: Any, training: bool, prefix: str, step_fn: Any, **_: Any
    ) -> None:
        loss = self._mean_loss(iterator(), training, step_fn)
        self.history.record(f"{prefix}_loss", loss)

    def partial_fit(self, X: Stack, y: None = None, **_: Any) -> "StackedNet":
        """Train as skorch does, except that Ctrl-C reaches the caller."""
        self.notify("on_train_begin", X=X, y=y)
        with suppress(StopTraining):
            self.fit_loop(X, y)
        self.notify("on_train_end", X=X, y=y)
        return self


def train(
    module: StackedNetwork,
    criterion: torch.nn.Module,
    stack: Stack,
    options: Options,
    phase: str,
    polish: Callable[[], None] | None = None,
) -> list[Trained]:
    """Train ``module`` in place, and return each model's networks and history.

    ``polish`` may adjust the best weights before they are read.
    """
    keep_best = KeepBest()
    callbacks = [Restart(), keep_best]
    with ExitStack() as context:
        context.enter_context(torch.enable_grad())
        if options.verbose:
            bar = tqdm(total=options.max_epochs, desc=phase, unit="epoch")
            callbacks.insert(1, Progress(context.enter_context(bar)))
        net = StackedNet(
            module,
            criterion,
            options=options,
            lr=options.learning_rate,
            max_epochs=options.max_epochs,
            callbacks=callbacks,
            device=options.device,
            verbose=0,
        )
        net.initialize().partial_fit(stack)
    if polish:
        polish()

    results = []
    for model in range(stack.n_models):
        epochs = [epoch for epoch in net.history if epoch["running"][model]]
        history = [
            {
                "phase": phase,
                "epoch": epoch["epoch"],
                **{
                    key: epoch[key][model].item()
                    for key in ("train_loss", "valid_loss", "best", "restarted")
                },
            }
            for epoch in epochs
        ]
        # Finite losses can diverge too: never better than the start, and far worse.
        start = keep_best.start_[model]
        lost = not any(
            epoch["best"] or epoch["valid_loss"] < start + 1 for epoch in history
        )
        results.append(
            Trained(
                module.export(stack.networks_of(model)),
                history,
                converged=not keep_best.running_[model],
                diverged=bool(epochs[-1]["gave_up"][model]) or lost,
            )
        )
    return results
