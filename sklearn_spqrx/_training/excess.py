"""Fitting the two networks of the deep GP model, and reading them for new rows."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch

from ..distributions._numerics import Floats
from .batches import Stack
from .heads import xi_from_raw
from .losses import ExcessLoss, PinballLoss
from .net import train
from .network import Branch, StackedNetwork, run_exported
from .settings import Options, Sample, Trained
from .shape import xi_output
from .threads import single_thread


def _fit(
    sample: Sample,
    options: Options,
    criterion: torch.nn.Module,
    phase: str,
    outputs: list[tuple[float, float, float, float]],
) -> Trained:
    """Train for outputs given as (gain, start, weight precision, bias precision)."""
    # The pinball loss is small and flat beside a log-likelihood, and excesses are few.
    options = replace(options, recipe=replace(options.recipe, min_gain=1e-4))
    gain, start, decay, bias_decay = np.array(outputs).T
    offset = np.tile(start, (options.n_networks, 1))
    columns = range(sample.X.shape[1])
    branch = Branch(options, columns, np.diag(gain), offset, decay, bias_decay)
    with single_thread():
        stack = Stack([sample], options)
        module = StackedNetwork(options, [branch], stack.rngs)
        return train(module, criterion, stack, options, phase)[0]


def fit_threshold(sample: Sample, options: Options, level: float) -> Trained:
    """Train a quantile network. y is scaled so that 0 is a good first guess."""
    output = (1.0, 0.0, options.recipe.output_decay, 0.0)
    return _fit(sample, options, PinballLoss(level), "threshold", [output])


def fit_excess(
    sample: Sample, options: Options, xi_range: tuple[float, float]
) -> Trained:
    """Train a GP network on positive excesses whose scale is about 1."""
    recipe = options.recipe
    gain, start, decay, bias_decay = xi_output(recipe, xi_range)
    # Every row here speaks about xi, so it can learn faster than in SPQRx.
    shape = (2 * gain, start, 4 * decay, bias_decay)
    outputs = [(1.0, 0.0, recipe.output_decay, 0.0), shape]
    result = _fit(sample, options, ExcessLoss(xi_range), "GP", outputs)
    result.network["xi_range"] = list(xi_range)
    return result


def predict_threshold(network: dict[str, Any], X: Floats) -> Floats:
    """Return the networks' mean threshold."""
    with single_thread():
        return run_exported(network, X).mean(0)[:, 0].numpy()


def predict_excess(network: dict[str, Any], X: Floats) -> tuple[Floats, Floats]:
    """Return sigma and xi, from the networks' mean xi and log(sigma (1 + xi))."""
    with single_thread():
        raw = run_exported(network, X)
        xi = xi_from_raw(raw[..., 1], network["xi_range"]).mean(0)
        return (raw[..., 0].mean(0).clamp(-50, 50).exp() / (1 + xi)).numpy(), xi.numpy()
