"""Fitting the networks for what lines and levels leave of the location and scale."""

import numpy as np

from .losses import StudentLoss
from .net import train
from .network import Head, Layout
from .settings import Options, Sample, Trained


def fit_centre_and_spread(
    sample: Sample, options: Options, earlier: Trained | None, enough: float
) -> Trained:
    """Train networks for a shift and a log-scale; 0 is a good first guess for both."""
    head = Head(np.eye(2), decay=options.recipe.output_decay)
    layout = Layout(range(sample.inputs.shape[1]), [head], sample.pieces)
    phase = "location and scale"
    return train(sample, options, [layout], StudentLoss(), phase, earlier, enough)
