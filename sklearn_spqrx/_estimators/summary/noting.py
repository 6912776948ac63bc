"""A fit notes figures for its summary, and must not fail for their sake."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

Figures = TypeVar("Figures")


def noted(compute: Callable[..., Figures], *arguments: Any) -> Figures | str:
    """Return the figures, or else the error as a text, which the summary then shows.

    An invalid operation is such an error, so that it leaves no NaN among the figures.
    """
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return compute(*arguments)
    except Exception as error:  # Ctrl-C is none, and passes
        return f"{type(error).__name__}: {error}"
