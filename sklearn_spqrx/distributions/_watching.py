"""Which numbers the distributions hand out as probabilities during a call.

Its values cannot tell whether a statistic is a probability, or an amount or a ratio
that happens to lie below 1. Where they came from can.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ._numerics import Floats

_NOTED: ContextVar[list[Floats] | None] = ContextVar("probabilities", default=None)


def noted(probabilities: Floats) -> Floats:
    """Return the probabilities, and keep a copy if they are being watched for."""
    if (found := _NOTED.get()) is not None:
        found.append(np.array(probabilities).ravel())
    return probabilities


@contextmanager
def watch_probabilities() -> Iterator[list[Floats]]:
    """Yield a list that collects the probabilities handed out in this thread."""
    found: list[Floats] = []
    token = _NOTED.set(found)
    try:
        yield found
    finally:
        _NOTED.reset(token)
