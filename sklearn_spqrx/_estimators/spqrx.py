"""Semi-parametric quantile regression with generalised Pareto tails."""

from dataclasses import asdict
from typing import Any

import numpy as np

from .._checks import check_choice, check_real
from .._tables import find_column
from .._training.settings import Tail
from ..distributions import BlendedGP, Distribution, SplineDistribution
from ..distributions._numerics import Floats
from ..distributions._truncated import Truncated
from ..distributions._two_tailed import TwoTailed
from ..distributions._weight import Blend
from . import alerts, response
from .base import Job
from .options import blend_levels, check_xi_range
from .spline import PUBLISHED, SplineRegressor

_PUBLISHED_TAIL = {
    "p_a": 0.9,
    "p_b": 0.99,
    "c1": 25,
    "c2": 5,
    "xi_range": (-0.5, 0.7),
    "xi_l1": 1e-4,
    "validity_penalty": 100.0,
    "pretrain": True,
}


class SPQRxRegressor(SplineRegressor):
    """Conditional density regression with a spline bulk and an exact GP tail.

    Between its quantiles at ``p_a`` and ``p_b``, the spline of `SPQRRegressor` blends
    into a generalised Pareto distribution whose shape xi(x) the network also gives
    (Majumder and Richards, arXiv:2504.19994). The predicted distribution has ``a``,
    ``b``, ``u``, ``sigma`` and ``xi``; the last three refer to the scale of
    ``y_transform``.

    It has every parameter and attribute of `SPQRRegressor`, and those below. A
    finite upper ``support`` truncates the tail there.

    Parameters
    ----------
    p_a, p_b : float or "auto", default="auto"
        Levels at which the blend starts and ends, 0 < p_a < p_b < 1. "auto" puts
        p_a at 0.55 up to 1,000 rows, 0.66 at 10,000 and 0.74 at 100,000, and leaves
        a fifth as much probability above p_b as above p_a.
    c1, c2 : float, default=5
        Shapes of the blend's Beta weight, above 3. A larger ``c1`` favours the bulk.
    xi_range : (low, high), default=(-0.75, 3)
        Bounds of xi(x), with low >= -1; high may be infinite.
    xi_l1 : float, default=0
        Weight of the mean of |xi(x)| in the loss.
    validity_penalty : float, default=100
        Weight in the loss of the blend's negative mass. Predicted distributions are
        valid whatever its value.
    pretrain : bool, default=False
        Train SPQR to convergence first.
    tails : {"upper", "both"}, default="upper"
        "both" mirrors the blend, from level 1 - p_a down to 1 - p_b, into a GP lower
        tail. The distribution then has ``xi_lower``, ``a_lower`` and ``b_lower``.
    tail_features : list of str or int, optional
        Give xi(x) its own network on these columns, by name or position. An empty
        list makes xi a constant.

    Attributes
    ----------
    p_a_, p_b_ : float
        The levels that the fit used.
    """

    __module__ = "sklearn_spqrx"

    def __init__(
        self,
        *,
        K: int | str = "auto",
        n_h: int = 24,
        n_layers: int = 2,
        activation: str = "silu",
        knots: str = "tail",
        support: Any = "auto",
        y_transform: str | None = None,
        zero_mass: bool = False,
        p_a: float | str = "auto",
        p_b: float | str = "auto",
        c1: float = 5,
        c2: float = 5,
        xi_range: tuple[float, float] = (-0.75, 3),
        xi_l1: float = 0.0,
        validity_penalty: float = 100.0,
        pretrain: bool = False,
        tails: str = "upper",
        tail_features: Any = None,
        quantile: float = 0.5,
        n_networks: int | str = "auto",
        alpha: float = 1.0,
        recipe: str = "tuned",
        learning_rate: float = 0.015,
        batch_size: int | str = "auto",
        max_epochs: int = 500,
        patience: int | str = "auto",
        validation_fraction: float = 0.2,
        device: Any = "cpu",
        verbose: int = 0,
        random_state: Any = None,
    ) -> None:
        self.K = K
        self.n_h = n_h
        self.n_layers = n_layers
        self.activation = activation
        self.knots = knots
        self.support = support
        self.y_transform = y_transform
        self.zero_mass = zero_mass
        self.p_a = p_a
        self.p_b = p_b
        self.c1 = c1
        self.c2 = c2
        self.xi_range = xi_range
        self.xi_l1 = xi_l1
        self.validity_penalty = validity_penalty
        self.pretrain = pretrain
        self.tails = tails
        self.tail_features = tail_features
        self.quantile = quantile
        self.n_networks = n_networks
        self.alpha = alpha
        self.recipe = recipe
        self.learning_rate = learning_rate
        self.batch_size = batch_size
        self.max_epochs = max_epochs
        self.patience = patience
        self.validation_fraction = validation_fraction
        self.device = device
        self.verbose = verbose
        self.random_state = random_state

    @classmethod
    def as_published(cls, **params: Any) -> "SPQRxRegressor":
        """Return an estimator with the paper's recipe; ``params`` override it."""
        return cls(**{**PUBLISHED, **_PUBLISHED_TAIL, **params})

    def _tail_columns(self) -> tuple[int, ...] | None:
        chosen = self.tail_features
        if chosen is None:
            return None
        if np.ndim(chosen) != 1:
            raise ValueError(
                f"tail_features must be a list of columns or None; got {chosen!r}."
            )
        names = getattr(self, "feature_names_in_", None)
        if names is None and any(isinstance(feature, str) for feature in chosen):
            raise ValueError(
                f"tail_features={chosen!r} has names, but X reached the estimator "
                "without any. Give positions, or pass a frame; in a Pipeline, call "
                "set_output(transform='pandas')."
            )
        columns = list(range(self.n_features_in_) if names is None else names)
        return tuple(sorted({find_column(columns, f, "tail_features") for f in chosen}))

    def _check_lower_tail(self, blend: Blend, transform: str | None) -> None:
        """Refuse settings that leave no room for a GP lower tail."""
        low, high = response.known_bounds(self.support)
        if blend.p_a < 0.5:
            fault = f"p_a={blend.p_a}: the two blends would overlap. Use p_a >= 0.5"
        elif transform == "sqrt":
            fault = "y_transform='sqrt', whose scale ends at 0. Use 'log' or None"
        elif self.zero_mass and transform != "log":
            fault = "zero_mass=True: the tail would cross 0. Add y_transform='log'"
        elif high is not None or not (low is None or (transform == "log" and low <= 0)):
            fault = f"the known bounds support={self.support!r}. Use support='auto'"
        else:
            return
        raise ValueError(f"tails='both' cannot be combined with {fault}.")

    def _tail(self, state: dict[str, Any], n_rows: int) -> Tail:
        self.p_a_, self.p_b_ = blend_levels(self.p_a, self.p_b, n_rows)
        blend = Blend(self.p_a_, self.p_b_, self.c1, self.c2)
        both = check_choice("tails", self.tails, ("upper", "both")) == "both"
        if both:
            self._check_lower_tail(blend, state["transform"])
        state["blend"] = {name: float(value) for name, value in asdict(blend).items()}
        state["truncated"] = response.known_bounds(self.support)[1] is not None
        return Tail(
            Blend(**state["blend"]),
            check_xi_range(self.xi_range),
            check_real("xi_l1", self.xi_l1, 0, closed=True),
            check_real("validity_penalty", self.validity_penalty, 0, closed=True),
            check_choice("pretrain", self.pretrain, (False, True)),
            n_tails=1 + both,
            columns=self._tail_columns(),
            truncated=state["truncated"],
        )

    def _with_tail(self, bulk: SplineDistribution, xi: Floats) -> Distribution:
        blended = BlendedGP(bulk, xi[:, 0], **self.state_["blend"])
        if xi.shape[1] == 2:
            return TwoTailed(blended, xi[:, 1])
        if self.state_["truncated"]:
            return Truncated(blended, bulk.knots[-1])
        return blended

    def _review(self, job: Job) -> list[Warning]:
        some = job.sample.X[:: len(job.sample.X) // 256 + 1]
        return alerts.xi_at_bound(
            self._outputs(some.astype(float))[2], job.tail.xi_range
        )
