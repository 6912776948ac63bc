"""How clearly one candidate's held-out losses beat another's."""

from typing import NamedTuple

import numpy as np

from .._training.settings import Sample
from ..distributions._numerics import Floats, Rows


class Gain(NamedTuple):
    """A fall in the mean loss, and its standard error."""

    mean: float
    error: float

    def is_clear(self, errors: float, least: float = 0.0) -> bool:
        return self.mean > max(errors * self.error, least)


def gain(sample: Sample, rows: Rows, before: Floats, after: Floats) -> Gain:
    """Compare two losses of these rows. Rows of one group count as dependent."""
    weight = sample.rows["weight"][rows]
    weight = weight / weight.sum()
    fall = np.nan_to_num(before - after, nan=-1e6, posinf=1e6, neginf=-1e6)
    terms = weight * (fall - weight @ fall)
    if sample.groups is not None:
        terms = np.bincount(sample.groups[rows], terms)
    return Gain(float(weight @ fall), float(np.sqrt(terms @ terms)))
