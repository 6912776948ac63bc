"""Fitting the networks for what a linear trend leaves of the location and scale."""

import numpy as np

from .losses import StudentLoss
from .net import train
from .network import Head, Layout
from .settings import Hurdle, Options, Sample, Trained


def fit_centre_and_spread(
    sample: Sample, options: Options, hurdle: Hurdle, earlier: Trained | None = None
) -> Trained:
    """Train networks for a shift and a log-scale; 0 is a good first guess for both."""
    head = Head(np.eye(2), decay=options.recipe.output_decay)
    layout = Layout(range(sample.inputs.shape[1]), [head], sample.pieces)
    phase = "location and scale"
    return train(sample, options, [layout], StudentLoss(), phase, earlier, hurdle)
