"""What the displays share."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

from ..distributions._scipy import is_distribution

Self = TypeVar("Self", bound="Display")


def distribution_first(distribution: Any, y: Any) -> tuple[Any, Any]:
    """Order the arguments of ``from_predictions``; scikit-learn's take y first."""
    if is_distribution(y):
        distribution, y = y, distribution
    if not is_distribution(distribution):
        raise TypeError(
            "from_predictions takes a distribution, ours or a frozen one of SciPy's; "
            f"got {type(distribution).__name__}. For a model, call from_estimator."
        )
    return distribution, y


class Display(ABC):
    """Holds a computed ``result`` and draws it."""

    def __init__(self, result: Any) -> None:
        self.result = result

    @abstractmethod
    def _draw(self, ax: Any) -> None: ...

    def plot(self: Self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure, and return the display."""
        if ax is None:
            try:
                from matplotlib import pyplot
            except ImportError as error:
                raise ImportError(
                    "Plots need matplotlib: pip install 'sklearn_spqrx[plot]'."
                ) from error
            _, ax = pyplot.subplots(layout="constrained")
        self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self
