"""The steps that SPQR and SPQRx share; they differ in `_plan_tail` and `_review`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.checks import check_choice, check_jobs, is_auto
from .._inputs.dataset import Dataset
from .._inputs.encoding import Encoded, Encoding
from .._inputs.outliers import Screen
from .._inputs.response import (
    Response,
    check_point_masses,
    listed_masses,
    prepare_response,
    support_range,
)
from .._inputs.rows import response_rows
from .._inputs.summaries import some_rows
from .._model.density import DensityModel
from .._selection.plan import KnotPlan, Plan
from .._training.settings import Options, Sample
from . import alerts
from .base import NeuralRegressor, Refit
from .options import basis_size, check_periods, regularisation_path
from .signs import check_signs, has_signs, is_floor_mass, read_signs
from .summary.noting import noted

_FORMS = [None, "scale", "both"]
_CHECKED_ROWS = 1000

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


def _unseen_top(model: DensityModel, data: Dataset) -> list[Warning]:
    """Report much probability above every row's ``reported_below``."""
    if np.isinf(highest := data.target.below.max()):
        return []
    some = data[some_rows(len(data.weight), _CHECKED_ROWS)]
    exposure = np.ones(len(some.weight)) if some.exposure is None else some.exposure
    dist = model.distribution(*model.parameters(some.values, exposure))
    return alerts.unseen_top(np.average(dist.sf(highest), weights=some.weight), highest)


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

    def _screen(self) -> Screen:
        low, high = support_range(self.support)
        if check_choice("zero_mass", self.zero_mass, (False, True)):
            low = max(low, 0.0)
        is_named = isinstance(self.support, str)
        has_lower_tail = getattr(self, "tails", None) == "both"
        return Screen(
            self.y_transform,
            (low, high),
            listed_masses(self.point_masses),
            keeps_all=is_named and self.support == "data",
            finds_floor=(is_named or self.support[0] is None) and not has_lower_tail,
            needs_floor=has_signs(self.monotonic_cst),
        )

    def _forms(self) -> list[str | None]:
        if is_auto(self.location_scale):
            return [None] if self.recipe == "published" else _FORMS
        return [check_choice("location_scale", self.location_scale, ["auto", *_FORMS])]

    def _run(self, options: Options, tasks: list[Callable[[], Any]]) -> list[Any]:
        """Run independent tasks. Threads serve, as the work releases the GIL."""
        from .._training.isolation import side_by_side

        is_busy = options.n_threads > 1  # each run has the threads to itself
        if options.n_jobs == 1 or len(tasks) == 1 or self.callbacks or is_busy:
            return [task() for task in tasks]
        return side_by_side(tasks, options.n_jobs)

    def _response(self, data: Dataset, earlier: DensityModel | None) -> Response:
        target = data.target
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
        return prepare_response(*rows, self.support, self.y_transform, masses, known)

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
        from .._selection.inputs import encode

        if self.recipe != "published" or constrained:
            # The trend of the location does not reach the odds of a point mass.
            has_trend = "both" in self._forms() and bool(y.is_continuous.all())
            columns = self._shown(data), constrained
            return self._encode(data.with_fixed_folds(), refit, has_trend, *columns)
        features = data.features(check_periods(self.periodic_features, data))
        return data, encode(data, Encoding(data.schema, features)), []

    def _plan(
        self, data: Dataset, y: Response, encoding: Encoding, refit: Refit
    ) -> Plan:
        """Check the parameters, and list what they leave to choose."""
        check_jobs(self.n_jobs)
        n_rows = refit.n_rows or len(data.target)
        K, shape = basis_size(self.K, n_rows), (n_rows, len(encoding.owners))
        rule = check_choice("knots", self.knots, ("tail", "quantile", "uniform"))
        path = regularisation_path(self._settings(refit), shape, K, refit.n_networks)
        knots = KnotPlan(K, rule, y.reach)
        n_atoms = len(y.point_masses) + len(y.shares)
        of_y = y.bounds, y.origin, n_atoms, y.transform
        forms, blocks = self._forms(), encoding.time_blocks
        if (blocks or encoding.direct) and "both" in forms:
            # A spline of y itself sees no direct feature, and cannot widen.
            forms = [form for form in forms if form]
        numbers = encoding.numbers if len(path) > 1 else []
        plan = Plan(
            path, forms, knots, *of_y, blocks.widened if blocks else 1.0, numbers
        )
        return self._plan_tail(plan, data, y, encoding)

    def _fit(self, data: Dataset, refit: Refit) -> list[Warning]:
        from .._selection.additive import covariates_of
        from .._selection.monotone import Constraints, without
        from .._selection.stages import fit_stages
        from .assembly import Assembly

        earlier, y = refit.model, self._response(data, refit.model)
        signs = self._signs(data, y)
        data, encoded, found = self._inputs(data, y, refit, set(signs))
        encoding, inputs = encoded.encoding, encoded.inputs
        plan = self._plan(data, y, encoding, refit)
        rows, run = response_rows(y, data.weight), partial(self._run, plan.path[0])
        sample = Sample(inputs, encoding.owners, rows, data.folds, data.seed)
        covariates = covariates_of(encoding, data.values, inputs, data.folds, signs)
        covariates = replace(covariates, is_resample=bool(earlier))

        monotone, left, left_plan = None, sample, plan
        constraints = Constraints(data, signs, covariates)
        if signs:
            monotone = constraints.fit(sample, plan, earlier and earlier.monotone, run)
            left, left_plan = without(monotone, sample, plan, data.values)
        given, rounded = earlier and earlier.choices, None if signs else y.rounded
        stages = fit_stages(left, covariates, rounded, left_plan, run, given)
        found += y.alerts + alerts.training(stages.runs, plan.path[0])
        bulk = stages.density.bulk
        if monotone:
            masses = dict(enumerate(y.point_masses + y.shares))
            if is_floor_mass(y):
                del masses[0]
                monotone = constraints.with_odds(monotone, bulk, checks=not earlier)
            constraints.check_masses(bulk, {} if earlier else masses)

        assembly, choices = Assembly(data, y, encoded, stages, monotone), stages.choices
        self.model_ = assembly.model()
        self._keep_history(stages.history)
        self.knots_ = assembly.typical_knots()
        self.location_scale_ = choices.form
        steps = choices.location_scale + choices.density
        self.alpha_ = plan.path[max(step.position for step in steps)].alpha
        n_rows = bulk.effective_rows
        found += constraints.alerts + self._review(self.model_, data, n_rows)
        if not earlier:
            self.validation_, misfits = assembly.validate(sample, plan)
            found += misfits + _unseen_top(self.model_, data)
            self._effects_ = noted(assembly.effects)
        return found

    def _outcome(self) -> str:
        names = [x for x in ("location_scale_", "alpha_", "p_a_") if hasattr(self, x)]
        values = [getattr(self, name) for name in names]
        values = [round(x, 3) if isinstance(x, float) else x for x in values]
        chosen = ", ".join(f"{k}={v!r}" for k, v in zip(names, values, strict=True))
        assert isinstance(self.model_, DensityModel)
        choices = self.model_.choices
        assert choices
        if any(step.has_pieces for step in choices.location_scale + choices.density):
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
