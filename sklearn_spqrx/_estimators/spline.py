"""The steps that SPQR and SPQRx share; they differ in `_tail` and `_with_tail`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_choice
from .._training.density import fit_density, predict_density
from .._training.settings import Sample, SplineSample, Tail, Trained
from ..distributions import Distribution, SplineDistribution
from ..distributions._numerics import Floats
from ..distributions._transformed import Transformed
from ..distributions._zero_inflated import ZeroInflated
from . import alerts, response
from .base import Job, NeuralRegressor
from .knots import KNOT_RULES, marginal_weights, place_knots
from .options import basis_size, training_options
from .outliers import tame
from .scaling import centre_and_scale

_FLOOR = 1e-6

PUBLISHED = {
    "K": 25,
    "n_h": 32,
    "n_layers": 2,
    "activation": "sigmoid",
    "knots": "quantile",
    "support": "data",
    "recipe": "published",
    "n_networks": 1,
    "learning_rate": 1e-3,
    "batch_size": 128,
    "max_epochs": 1000,
    "patience": 25,
    "validation_fraction": 0.2,
}


class SplineRegressor(NeuralRegressor):
    """A spline density whose weights come from the networks."""

    K: int | str
    knots: str
    support: Any
    zero_mass: bool

    def _tail(self, state: dict[str, Any], n_rows: int) -> Tail | None:
        """Check the parameters of the GP tail, and note them in ``state``."""
        return None

    def _with_tail(self, bulk: SplineDistribution, xi: Floats) -> Distribution:
        return bulk

    def _continuous_rows(self, y: Floats) -> Any:
        """Return a mask of the rows that the density, not the atom, describes."""
        if not check_choice("zero_mass", self.zero_mass, (False, True)):
            return np.ones(len(y), dtype=bool)
        low, _ = response.known_bounds(self.support)
        if y.min() < 0 or (low or 0) < 0:
            raise ValueError(
                f"zero_mass=True needs y and support to be non-negative; the least y "
                f"is {y.min():g} and support={self.support!r}. Use zero_mass=False."
            )
        if len(np.unique(y[y > 0])) < 2:
            raise ValueError(
                "zero_mass=True needs at least two different positive values of y. "
                "For a y that is otherwise constant, use a classifier."
            )
        return y > 0

    def _plan(
        self, sample: Sample, state: dict[str, Any], n_rows: int, n_networks: int
    ) -> Job:
        transform, continuous = state["transform"], self._continuous_rows(sample.y)
        K = basis_size(self.K, n_rows)
        rule = check_choice("knots", self.knots, KNOT_RULES)
        shape = n_rows, sample.X.shape[1]
        options = training_options(self.get_params(), shape, K, n_networks)
        state["zero_mass"] = bool(self.zero_mass)
        tail = self._tail(state, n_rows)

        y, weight = sample.y[continuous], sample.weight[continuous]
        response.check_domain(y, transform)
        response.check_support(y, response.known_bounds(self.support))
        found = alerts.point_mass(y, weight)
        if not (isinstance(self.support, str) and self.support == "data"):
            y, wild = tame(y, transform)
            found += wild
        rng = np.random.default_rng([sample.seed, 1])
        z, ends = response.prepare_response(y, self.support, transform, rng)
        knots = place_knots(response.forward(y, transform), weight, ends, K, rule)
        centre, scale = centre_and_scale(z, weight)
        state["knots"], state["floor"] = (
            knots,
            list(centre_and_scale(sample.y, sample.weight)),
        )
        self.knots_ = np.array(response.inverse(knots, transform))

        standard = np.full(len(sample.y), -np.inf)
        standard[continuous] = z = (z - centre) / scale
        knots = (knots - centre) / scale
        marginal = marginal_weights(z, weight, knots)
        if tail:
            found += alerts.thin_tail(weight, tail.blend.p_a)
        rows = SplineSample(
            sample.X, standard, sample.weight, sample.seed, knots, marginal
        )
        return Job(rows, options, state, tail, found)

    def _train(self, jobs: Sequence[Job]) -> list[Trained]:
        samples: list[Any] = [job.sample for job in jobs]
        first = jobs[0]
        return fit_density(samples, first.options, first.tail, first.state["zero_mass"])

    def _outputs(self, inputs: Floats) -> tuple[Floats, ...]:
        return predict_density(self.state_["network"], inputs)

    def _distribution(self, *outputs: Floats) -> Distribution:
        weights, p_zero, xi = outputs
        dist = self._with_tail(SplineDistribution(self.state_["knots"], weights), xi)
        if self.state_["transform"]:
            dist = Transformed(dist, self.state_["transform"])
        return ZeroInflated(dist, p_zero[:, 0]) if self.state_["zero_mass"] else dist

    def _row_scores(self, dist: Distribution, y: Floats) -> Floats:
        centre, scale = self.state_["floor"]
        cauchy = math.log(scale / math.pi) - 2 * np.log(np.hypot(scale, y - centre))
        if self.state_["zero_mass"]:
            cauchy[y == 0] = 0.0  # a probability, which has no units
        elif self.state_["transform"] == "sqrt":
            # The Jacobian is infinite at 0: score the mean density next to it instead.
            step = _FLOOR * scale
            y = np.where(y == 0, step / 4, y)
        exact = math.log1p(-_FLOOR) + dist.logpdf(y)
        return np.logaddexp(exact, math.log(_FLOOR) + cauchy)

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood, that is minus the NLL; larger is better.

        Each density h has a floor: (1 - e) h + e r, with e = 1e-6 and r a Cauchy
        density fitted to the training y alone. One value outside the support, which
        some fold of a cross-validation always holds, then cannot make every
        candidate's score minus infinity.
        """
        return self._mean_score(X, y, sample_weight)
