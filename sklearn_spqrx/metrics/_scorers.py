"""The losses as values for ``scoring=``."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import MetadataRequest

from .._inputs.checks import check_quantiles
from ._losses import crps, negative_log_likelihood, pinball_loss

_LOSSES: dict[str, Callable[..., Any]] = {
    loss.__name__: loss for loss in (crps, negative_log_likelihood, pinball_loss)
}


class Scorer:
    """Minus a loss, so that larger is better; by default it asks for weights."""

    _weight_request: bool | str | None = True

    __module__ = "sklearn_spqrx.metrics"  # a saved search holds its scorers

    def __init__(self, loss: str, **arguments: Any) -> None:
        self.loss, self.arguments = loss, arguments

    def __call__(
        self, estimator: Any, X: Any, y: ArrayLike, sample_weight: Any = None
    ) -> float:
        loss = _LOSSES[self.loss](
            estimator, X, y, sample_weight=sample_weight, **self.arguments
        )
        return -float(np.mean(loss))

    def __repr__(self) -> str:
        return f"Scorer({self.loss!r}, **{self.arguments})"

    def set_score_request(self, *, sample_weight: bool | str | None) -> "Scorer":
        """Ask for weights (True), decline them (False), or give them an alias.

        Returns the scorer. For one of the package's shared scorers that is a copy.
        """
        scorer = copy(self) if self in (log_likelihood_scorer, crps_scorer) else self
        scorer._weight_request = sample_weight
        scorer.get_metadata_routing()  # which checks the request
        return scorer

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner=repr(self))
        request.score.add_request(param="sample_weight", alias=self._weight_request)
        return request

    def _accept_sample_weight(self) -> bool:
        """Answer the question that a search asks when metadata routing is off."""
        return True


def make_pinball_scorer(quantiles: ArrayLike) -> Scorer:
    """Return a scorer: minus the pinball loss, averaged over these levels."""
    return Scorer("pinball_loss", quantiles=check_quantiles(quantiles).tolist())


log_likelihood_scorer = Scorer("negative_log_likelihood")
log_likelihood_scorer.__doc__ = "Scorer: minus `negative_log_likelihood`."
crps_scorer = Scorer("crps")
crps_scorer.__doc__ = "Scorer: minus `crps`."
