"""What shows a fit's progress: one bar for all its runs, and the user's callbacks."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from skorch.callbacks import Callback
from tqdm import tqdm

_NO_BATCHES = "a run reports whole epochs, and no batches"
# skorch's callbacks go by their names here, since its releases add and drop some.
_REFUSED = {
    _NO_BATCHES: {"PassthroughScoring"},
    "a run's networks see standardised inputs and y, so they cannot be scored": {
        "EpochScoring"
    },
    "a fit has many runs, and no one of them is the model; pickle the estimator": {
        "Checkpoint",
        "LoadInitState",
        "TrainEndCheckpoint",
    },
    "it expects one run, and a fit has many; log from a callback of your own": {
        "MlflowLogger",
        "NeptuneLogger",
        "SacredLogger",
        "TensorBoard",
        "WandbLogger",
    },
    "it would steer the run; use patience, learning_rate or alpha": {
        "EarlyStopping",
        "GradientNormClipping",
        "InputShapeSetter",
        "LRScheduler",
        "ParamMapper",
    },
}


def _fault(callback: Callback) -> str:
    kinds = type(callback).__mro__
    names = {kind.__name__ for kind in kinds if kind.__module__.startswith("skorch.")}
    for fault, refused in _REFUSED.items():
        if names & refused:
            return fault
    hooks = "on_batch_begin", "on_batch_end", "on_grad_computed"
    if any(getattr(type(callback), x) is not getattr(Callback, x) for x in hooks):
        return _NO_BATCHES
    return ""


def check_callbacks(given: Any) -> list[Callback]:
    """Return the callbacks of a list, in which each may be paired with a name."""
    if given is None:
        return []
    found = []
    for one in given if isinstance(given, list | tuple) else [None]:
        own = one[1] if isinstance(one, tuple | list) and len(one) == 2 else one
        if not isinstance(own, Callback):
            raise ValueError(
                "callbacks must be None or a list of skorch callbacks, such as "
                f"[PrintLog()]; got {given!r}."
            )
        if fault := _fault(own):
            raise ValueError(f"callbacks cannot take {type(own).__name__}: {fault}.")
        found.append(own)
    return found


class _Progress(Callback):
    def __init__(self, bar: tqdm) -> None:
        self.bar = bar

    def on_epoch_end(self, net: Any, **_: Any) -> None:
        epoch = net.history[-1]
        stage = f"{epoch['phase']}, alpha {net.options.alpha:g}"
        self.bar.set_description_str(stage, refresh=False)
        self.bar.set_postfix(valid_loss=f"{epoch['valid_loss']:.4f}", refresh=False)
        self.bar.update()


@dataclass(frozen=True)
class Watch:
    """The onlookers of one fit."""

    given: list[Callback]
    bar: tqdm | None

    def callbacks(self) -> list[Callback]:
        return self.given if self.bar is None else [*self.given, _Progress(self.bar)]


@contextmanager
def watching(verbose: Any, callbacks: Any) -> Iterator[Watch]:
    """Keep a bar open during a fit, if one is asked for."""
    given = check_callbacks(callbacks)
    if not isinstance(verbose, Integral | np.bool_ | None):
        raise ValueError(f"verbose must be a bool or an integer; got {verbose!r}.")
    if not verbose or sys.stderr is None:  # as in a program without a console
        yield Watch(given, None)
        return
    with tqdm(desc="inputs", unit=" epochs", file=sys.stderr) as bar:
        yield Watch(given, bar)
