"""Fitting the two networks of the deep GP model."""

from dataclasses import replace

import numpy as np

from .._model.outputs import XiRange
from .losses import Criterion, ExcessLoss, PinballLoss
from .net import train
from .network import Head, Layout
from .settings import Options, Sample, Trained
from .xi import xi_head


def _fit(
    sample: Sample, options: Options, criterion: Criterion, phase: str, *more: Head
) -> Trained:
    # The pinball loss is small and flat beside a log-likelihood, and excesses are few.
    options = replace(options, recipe=replace(options.recipe, min_gain=1e-4))
    heads = [Head(np.eye(1), decay=options.recipe.output_decay), *more]
    layout = Layout(range(sample.inputs.shape[1]), heads)
    return train(sample, options, [layout], criterion, phase)


def fit_threshold(sample: Sample, options: Options, level: float) -> Trained:
    """Train a quantile network. y is scaled so that 0 is a good first guess."""
    return _fit(sample, options, PinballLoss(level), "threshold")


def fit_excess(sample: Sample, options: Options, xi_range: XiRange) -> Trained:
    """Train a GP network on positive excesses whose scale is about 1."""
    # Every row here speaks about xi, so it can learn faster than in SPQRx.
    xi = xi_head(options.recipe, xi_range, 1, pace=2)
    xi = xi._replace(decay=4 * xi.decay)
    return _fit(sample, options, ExcessLoss(xi_range), "GP", xi)
