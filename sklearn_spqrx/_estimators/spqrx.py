"""Semi-parametric quantile regression with generalised Pareto tails."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._inputs import response
from .._inputs.checks import check_choice, check_real, is_auto
from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoding
from .._inputs.tables import find_column
from .._model.density import DensityModel
from .._selection.plan import Plan
from .._training.settings import Tail
from ..distributions._ramp import Blend
from . import alerts
from .means import infinite_mean_alerts
from .options import blend_levels, check_xi_range, pretraining
from .spline import PUBLISHED, SplineRegressor

_XI_RANGE = (-0.75, 3.0)
# On a log scale, xi = 0 is a Pareto tail of y already, and more is beyond all of them.
_XI_RANGE_OF_LOGS = (-0.75, 0.0)
_UNCHOSEN_LEVEL = 0.55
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
    into a generalised Pareto distribution with shape xi(x) (Majumder and Richards,
    arXiv:2504.19994), which is fitted by peaks over thresholds. The predicted
    distribution has ``a``, ``b``, ``u``, ``sigma`` and ``xi``; the last three refer to
    the scale of ``y_transform``.

    It has every parameter and attribute of `SPQRRegressor`, and those below. A
    finite upper ``support`` truncates the tail there.

    Parameters
    ----------
    tails : {"upper", "both"}, default="upper"
        "both" mirrors the blend, from level 1 - p_a down to 1 - p_b, into a GP lower
        tail. The distribution then has ``xi_lower``, ``a_lower`` and ``b_lower``. For
        non-negative y it is cut at 0, unless ``support`` is "data".
    tail_features : list of str or int, optional
        Give xi(x) its own network on these columns, by name or position. An empty list
        keeps it constant. By default it is a constant unless held-out rows show that
        it varies.

    Other Parameters
    ----------------
    p_a, p_b : float or "auto", default="auto"
        Levels at which the blend starts and ends, 0 < p_a < p_b < 1. "auto" averages
        the tail over the thresholds that the data allow. p_a is then their mean level,
        with a fifth as much probability above p_b as above p_a.
    c1, c2 : float, default=5
        Shapes of the blend's Beta ramp, above 3. A larger ``c1`` favours the bulk.
    xi_range : "auto" or (low, high), default="auto"
        Bounds of xi(x), with low >= -1; high may be infinite, or equal to low, which
        fixes xi. "auto" is (-0.75, 3). Under "log" and "log1p" it is (-0.75, 0): there
        xi = 0 is a Pareto tail of y.
    xi_l1 : float, default=0
        Weight of the mean of |xi(x)| in the loss.
    validity_penalty : float, default=100
        Weight in the loss of the blend's negative mass. Predicted distributions are
        valid whatever its value.
    pretrain : bool, default=False
        Train SPQR to convergence first, and then go on with the blend.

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
        n_h: int | str = "auto",
        n_layers: int = 2,
        activation: str = "silu",
        knots: str = "tail",
        support: Any = "auto",
        y_transform: str | None = None,
        zero_mass: bool = False,
        point_masses: Any = None,
        exposure: int | str | None = None,
        categorical_features: Any = "from_dtype",
        periodic_features: Any = None,
        monotonic_cst: Any = None,
        location_scale: str | None = "auto",
        p_a: float | str = "auto",
        p_b: float | str = "auto",
        c1: float = 5,
        c2: float = 5,
        xi_range: tuple[float, float] | str = "auto",
        xi_l1: float = 0.0,
        validity_penalty: float = 100.0,
        pretrain: bool = False,
        tails: str = "upper",
        tail_features: Any = None,
        quantile: float | str = 0.5,
        n_networks: int | str = "auto",
        alpha: float | str = "auto",
        recipe: str = "tuned",
        learning_rate: float | str = "auto",
        batch_size: int | str = "auto",
        max_epochs: int = 2000,
        patience: int | str = "auto",
        validation_fraction: float = 0.2,
        device: Any = "cpu",
        n_jobs: int | None = None,
        verbose: int = 0,
        callbacks: Any = None,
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
        self.point_masses = point_masses
        self.exposure = exposure
        self.categorical_features = categorical_features
        self.periodic_features = periodic_features
        self.monotonic_cst = monotonic_cst
        self.location_scale = location_scale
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
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.callbacks = callbacks
        self.random_state = random_state

    @classmethod
    def as_published(cls, **params: Any) -> "SPQRxRegressor":
        """Return an estimator with the paper's recipe; ``params`` override it."""
        return cls(**{**PUBLISHED, **_PUBLISHED_TAIL, **params})

    def _shown(self, data: Dataset) -> set[int]:
        chosen = [] if self.tail_features is None else self.tail_features
        if np.ndim(chosen) != 1:
            raise ValueError(
                f"tail_features must be a list of columns or None; got {chosen!r}."
            )
        return {find_column(data.labels, one, "tail_features") for one in chosen}

    def _check_lower_tail(self, blend: Blend, y: response.Response) -> None:
        """Refuse settings that leave no room for a GP lower tail."""
        (low, high), transform = response.known_bounds(self.support), y.transform
        if blend.p_a < 0.5:
            fault = f"p_a={blend.p_a}: the two blends would overlap. Use p_a >= 0.5"
        elif transform == "sqrt":
            fault = "y_transform='sqrt', whose scale ends at 0. Use 'log' or None"
        elif 0 in y.point_masses and y.bounds[0] == 0:
            fault = (
                "zero_mass=True, or a point mass at the least y, 0: the values end "
                "there, and have no lower tail. Add y_transform='log'"
            )
        elif high is not None or not (low is None or (transform == "log" and low <= 0)):
            fault = f"the known bounds support={self.support!r}. Use support='auto'"
        else:
            return
        raise ValueError(f"tails='both' cannot be combined with {fault}.")

    def _plan_tail(
        self, plan: Plan, data: Dataset, y: response.Response, encoding: Encoding
    ) -> Plan:
        on_logs = self.y_transform in ("log", "log1p") and is_auto(self.xi_range)
        both = check_choice("tails", self.tails, ("upper", "both")) == "both"
        chooses = plan.path[0].recipe.structured
        # The published recipe chooses nothing, so its "auto" is a level of its own.
        least = both / 2 if chooses else _UNCHOSEN_LEVEL
        blends = [
            Blend(*levels, self.c1, self.c2)
            for levels in blend_levels(self.p_a, self.p_b, least)
        ]
        if both:
            self._check_lower_tail(blends[0], y)
        costs = (
            check_real("xi_l1", self.xi_l1, 0, closed=True),
            check_real("validity_penalty", self.validity_penalty, 0, closed=True),
        )
        truncated = response.known_bounds(self.support)[1] is not None

        xi_inputs = None
        if self.tail_features is not None:
            xi_inputs = encoding.inputs_of(self._shown(data))
        xi_range = (
            _XI_RANGE if is_auto(self.xi_range) else check_xi_range(self.xi_range)
        )
        xi_range = _XI_RANGE_OF_LOGS if on_logs else xi_range
        is_fixed = xi_range[0] == xi_range[1]
        return replace(
            plan,
            tails=[
                Tail(own, *costs, truncated) for own in blends[: None if chooses else 1]
            ],
            xi_varies=bool(xi_inputs) or not chooses,
            xi_may_slope=xi_inputs is None and not (on_logs or is_fixed),
            n_tails=1 + both,
            on_logs=on_logs,
            xi_range=xi_range,
            xi_inputs=xi_inputs,
            pretrain=check_choice("pretrain", self.pretrain, (False, True)),
            pretraining=pretraining(self.get_params()),
        )

    def _review(
        self, model: DensityModel, data: Dataset, n_rows: float
    ) -> list[Warning]:
        blend, (low, high) = model.family.blend, model.family.outputs.xi_range
        assert blend
        self.p_a_, self.p_b_ = blend.p_a, blend.p_b
        some = data.values[:: len(data.values) // 256 + 1]
        parameters = model.parameters(some, np.ones(len(some)))
        xi = parameters.decoded[:, model.family.outputs.xi]
        found = alerts.thin_tail(n_rows, blend.p_a, is_auto(self.p_a))
        if is_auto(self.xi_range):  # for logs the upper end, 0, is a Pareto tail
            high = _XI_RANGE[1]
            if self.y_transform == "log1p":
                far = model.distribution(*parameters).isf(1 / max(n_rows, 2))
                found += alerts.small_under_log1p(xi, far)
        found += alerts.xi_at_bound(xi, (low, high))
        if self.y_transform or xi.max() >= 1:  # else every mean is finite
            found += infinite_mean_alerts(model.distribution(*parameters).mean())
        return found + alerts.exposure_in_tail(
            data.exposure_column in self._shown(data)
        )
