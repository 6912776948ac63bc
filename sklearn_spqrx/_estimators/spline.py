"""The steps that SPQR and SPQRx share; they differ in `_plan_tail` and `_review`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike

from .._inputs.checks import check_choice, check_jobs, is_auto
from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoded, Encoding
from .._inputs.response import Response, check_point_masses, prepare_response
from .._inputs.rows import response_rows
from .._model.density import DensityModel
from .._model.location_scale import Window
from .._selection.plan import KnotPlan, Plan
from .._training.settings import Options, Sample
from . import alerts
from .base import NeuralRegressor, Refit
from .options import basis_size, check_periods, ladder
from .signs import check_signs, is_floor_mass, read_signs

_FORMS = [None, "scale", "both"]

PUBLISHED = {
    "K": 25,
    "n_h": 32,
    "n_layers": 2,
    "activation": "sigmoid",
    "knots": "quantile",
    "support": "data",
    "recipe": "published",
    "location_scale": None,
    "alpha": 1.0,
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
    point_masses: Any
    exposure: int | str | None
    monotonic_cst: Any
    location_scale: str | None
    recipe: str
    n_jobs: int | None

    def _plan_tail(
        self, plan: Plan, data: Dataset, y: Response, encoding: Encoding
    ) -> Plan:
        """Check the parameters of the GP tail, and add them to the plan."""
        return plan

    def _review(
        self, model: DensityModel, data: Dataset, n_rows: float
    ) -> list[Warning]:
        """Set the tail's attributes, and return the warnings for so many rows."""
        return []

    def _exposure(self) -> Any:
        return self.exposure

    def _forms(self) -> list[str | None]:
        if is_auto(self.location_scale):
            return [None] if self.recipe == "published" else _FORMS
        return [check_choice("location_scale", self.location_scale, ["auto", *_FORMS])]

    def _run(self, options: Options, tasks: list[Callable[[], Any]]) -> list[Any]:
        """Run independent tasks. Threads serve, as the work releases the GIL."""
        from .._training.isolation import run_isolated

        is_busy = options.n_threads > 1  # each run has the threads to itself
        if options.n_jobs == 1 or len(tasks) == 1 or self.callbacks or is_busy:
            return [task() for task in tasks]
        return Parallel(self.n_jobs, require="sharedmem")(
            delayed(run_isolated)(task) for task in tasks
        )

    def _response(self, data: Dataset, earlier: DensityModel | None) -> Response:
        target, rng = data.target, np.random.default_rng([data.seed, 1])
        masses = check_point_masses(
            self.point_masses, self.zero_mass, self.support, target
        )
        if self.zero_mass:  # then y is not negative, whatever an open end says
            target = replace(
                target, low=np.where(np.isneginf(target.low), 0.0, target.low)
            )
        known = None
        if earlier:
            unlisted = [v for v in earlier.family.point_masses if v not in masses]
            known = unlisted + earlier.family.shares
        rows = target, data.weight, data.exposure
        return prepare_response(
            *rows, self.support, self.y_transform, masses, rng, known
        )

    def _shown(self, data: Dataset) -> set[int]:
        """Return the columns that the user wants the networks to see."""
        return set()

    def _signs(self, data: Dataset, y: Response) -> dict[int, int]:
        periodic = set(check_periods(self.periodic_features, data))
        signs = read_signs(self.monotonic_cst, data)
        return check_signs(
            signs, data, y, self.get_params(), periodic, self._shown(data)
        )

    def _inputs(
        self, data: Dataset, y: Response, refit: Refit, constrained: set[int]
    ) -> tuple[Dataset, Encoded, list[Warning]]:
        if self.recipe != "published" or constrained:
            # The trend of the location does not reach the odds of a point mass.
            has_trend = "both" in self._forms() and bool(y.is_continuous.all())
            return self._encode(data, refit, has_trend, self._shown(data), constrained)
        features = data.features(check_periods(self.periodic_features, data))
        return data, data.encode(Encoding(data.schema, features)), []

    def _plan(
        self, data: Dataset, y: Response, encoding: Encoding, refit: Refit
    ) -> Plan:
        """Check the parameters, and list what they leave to choose."""
        check_jobs(self.n_jobs)
        n_rows = refit.n_rows or len(data.target)
        K, shape = basis_size(self.K, n_rows), (n_rows, len(encoding.owners))
        rule = check_choice("knots", self.knots, ("tail", "quantile", "uniform"))
        rungs = ladder(self._settings(refit), shape, K, refit.n_networks)
        knots = KnotPlan(K, rule, y.reach)
        n_atoms = len(y.point_masses) + len(y.shares)
        of_y = y.bounds, y.origin, n_atoms, bool(y.transform), encoding.doubts
        forms, widened = self._forms(), encoding.runs.widened if encoding.runs else 1.0
        if encoding.runs and "both" in forms:  # the others have no trend, and no doubt
            forms = ["both"]
        numbers = encoding.numbers if len(rungs) > 1 else []
        plan = Plan(rungs, forms, knots, *of_y, widened, numbers)
        return self._plan_tail(plan, data, y, encoding)

    def _fit(self, data: Dataset, refit: Refit) -> list[Warning]:
        from .._selection.constraints import Constraints
        from .._selection.monotone import MonotoneSearch, without
        from .._selection.odds import check_masses, with_odds
        from .._selection.search import choose, repeat
        from .._selection.standardisation import Standardisation
        from .back_transform import BackTransform

        y = self._response(data, refit.model)
        signs, earlier, monotone = self._signs(data, y), refit.model, None
        data, (encoding, inputs, is_new), found = self._inputs(
            data, y, refit, set(signs)
        )
        plan = self._plan(data, y, encoding, refit)
        rows = response_rows(y, data.weight)
        sample = Sample(inputs, encoding.owners, rows, data.folds, data.seed)
        sample = replace(sample, direct=encoding.direct_inputs(data.values))
        plain = left = Standardisation(sample, plan, rounded=y.rounded)
        if signs:
            ramps = MonotoneSearch(plain, constraints := Constraints(data, signs))
            monotone = ramps.repeat(earlier) if earlier else ramps.choose()
            left = without(monotone, plain, data.values)
        if earlier:
            best, choices = repeat(left, earlier.choices), earlier.choices
        else:
            best, choices = choose(left, partial(self._run, plan.rungs[0]))
        found += y.alerts + alerts.training(best.runs, best.fit.options)
        if monotone:
            masses = dict(enumerate(y.point_masses + y.shares))
            if is_floor_mass(y):
                del masses[0]
                monotone = with_odds(monotone, constraints, best.fit)
            check_masses(constraints, best.fit, {} if earlier else masses)
            found += constraints.alerts

        back_transform = BackTransform(data, y, monotone)
        self.model_ = DensityModel(
            encoding,
            best.fit.trained.networks,
            back_transform.family(best.scaling, best.fit.tail),
            Window.of(inputs),
            best.scaling.location_scale,
            data.exposure_column,
            choices,
            monotone,
        )
        self._keep_history([epoch for run in best.runs for epoch in run.history])
        self.knots_ = back_transform.typical_knots(best.scaling)
        self.location_scale_ = choices.form
        rung = max(choices.placement_rung, choices.density_rung)
        self.alpha_ = plan.rungs[rung].alpha
        found += self._review(self.model_, data, best.fit.problem.basis.effective_rows)
        if not refit.model:
            self.validation_, misfits = back_transform.validate(best, plain, is_new)
            found += misfits
        return found

    def _summary(self) -> str:
        names = [x for x in ("location_scale_", "alpha_", "p_a_") if hasattr(self, x)]
        values = [getattr(self, name) for name in names]
        values = [round(x, 3) if isinstance(x, float) else x for x in values]
        chosen = ", ".join(f"{k}={v!r}" for k, v in zip(names, values, strict=True))
        assert isinstance(self.model_, DensityModel)
        if self.model_.choices and self.model_.choices.pieces:
            chosen += ", and steps in the numeric columns"
        check = self.validation_
        return (
            f"Chose {chosen}. On held-out {check.held_out}: score {check.score:.3f}, "
            f"ignoring X {check.blind_score:.3f}; the 90% interval covers "
            f"{check.coverage:.0%}."
        )

    def score(self, X: Any, y: ArrayLike, sample_weight: Any = None) -> float:
        """Return the mean log-likelihood, that is minus the NLL; larger is better.

        Each density h has a floor: (1 - e) h + e r, with e = 1e-6 and r a Cauchy
        density fitted to the training y alone. One value outside the support, which
        some fold of a cross-validation always holds, then cannot make every
        candidate's score minus infinity. For a `censored_target` each row counts with
        the probability of its interval, given that it was reported.
        """
        return self._mean_score(X, y, sample_weight)
