"""How clearly one candidate's held-out losses beat another's."""

from typing import NamedTuple

import numpy as np

from .._inputs.folds import Folds
from .._training.settings import Sample
from ..distributions._numerics import Floats, Rows


class Gain(NamedTuple):
    """A fall in the mean loss, and its standard error."""

    mean: float
    error: float

    def is_clear(self, errors: float, least: float = 0.0) -> bool:
        return self.mean > max(errors * self.error, least)


def gain(folds: Folds, weight: Floats, before: Floats, after: Floats) -> Gain:
    """Compare two losses of some rows. Rows of one group count as dependent."""
    fall = np.nan_to_num(before - after, nan=-1e6, posinf=1e6, neginf=-1e6)
    return Gain(*folds.mean_and_error(fall, weight))


def gain_at(sample: Sample, rows: Rows, before: Floats, after: Floats) -> Gain:
    """Compare two losses of these rows of a sample."""
    return gain(sample.folds[rows], sample.rows["weight"][rows], before, after)
