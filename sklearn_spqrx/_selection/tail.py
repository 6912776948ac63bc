"""The candidates for the tail: where the blend starts, and how far xi may vary."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._inputs.summaries import some_rows
from .._model.density import Choices
from .._model.outputs import raw_from_xi, xi_from_raw
from .._training.density import DensityFit, DensityProblem, Shape, fit_density
from .._training.rows import is_continuous
from .._training.settings import Tail
from .._training.xi import xi_start
from ..distributions import SplineDistribution
from ..distributions._numerics import Floats, Rows
from . import rules
from .evidence import HeldOut, pick, unbeaten
from .plan import Plan
from .shape import PRIOR_OF_LOGS, Prior, Slopes, level_xi

_MAX_ROWS = 100_000


class Threshold(NamedTuple):
    """A blend on a bulk that is held fixed, with its best constant raw xi."""

    tail: Tail
    raw_xi: Floats
    held_out: HeldOut  # the losses less those of the bulk alone

    @property
    def level(self) -> float:
        return self.tail.blend.p_a


@dataclass(frozen=True)
class Blended:
    """Networks that were trained with a tail."""

    fit: DensityFit

    @cached_property
    def held_out(self) -> HeldOut:
        problem, trained = self.fit.problem, self.fit.trained
        raw = trained.outputs(problem.sample.inputs, trained.held)
        rows = problem.sample.rows[trained.held]
        losses = problem.criterion(self.fit.tail).of_rows(raw, rows)
        return HeldOut.at(problem.sample, trained.held, losses, trained.diverged)


def _shape(plan: Plan, freedom: str, start: Floats | None = None) -> Shape:
    if start is None:
        start = np.full(
            plan.n_tails, raw_from_xi(xi_start(plan.xi_range), plan.xi_range)
        )
    return Shape(start, freedom)


def first_tail(plan: Plan) -> tuple[Shape, Tail | None]:
    """Return the tail with which the bulk is trained: none, if it is still open."""
    if len(plan.tails) != 1 or plan.pretrain:
        return _shape(plan, "constant"), None
    return _shape(plan, plan.freedoms[0]), plan.tails[0]


def _rows_and_outputs(fit: DensityFit, most: int = _MAX_ROWS) -> tuple[Rows, Floats]:
    sample = fit.problem.sample
    rows = np.arange(len(sample.rows))[some_rows(len(sample.rows), most)]
    return rows, fit.trained.outputs(sample.inputs, rows)


def _slopes(
    problem: DensityProblem, tail: Tail | None, index: Rows, raw: Floats, design: Any
) -> list[Slopes]:
    """Return for each tail what these rows say of a slope of xi on the design."""
    xi, (low, high) = problem.outputs.xi, problem.outputs.xi_range
    pulls = problem.criterion(tail).gradients(raw, problem.sample.rows[index])[:, xi]
    found = []
    for pull, level in zip(pulls.T, raw[:, xi].mean(axis=0), strict=True):
        own = xi_from_raw(level, (low, high))
        per_xi = 1 / (own - low + 1e-9) + 1 / (high - own + 1e-9)
        speak = np.flatnonzero(pull) if pull.any() else np.arange(len(pull))
        folds = problem.sample.folds[index[speak]]
        found.append(Slopes.of(pull[speak], design[speak].astype(float), folds, per_xi))
    return found


def as_given(bulk: DensityFit, plan: Plan) -> DensityFit:
    """Train the only tail, if there is one, as the published recipe does."""
    if bulk.tail or bulk.trained.diverged or not plan.tails:
        return bulk
    shape = _shape(plan, plan.freedoms[0])
    return fit_density(bulk.problem, bulk.options, shape, plan.tails[0], bulk.trained)


@dataclass(frozen=True)
class Tails:
    """Fits the candidates for the tail of one bulk."""

    bulk: DensityFit
    plan: Plan
    prior: Prior

    @classmethod
    def of(cls, bulk: DensityFit, plan: Plan) -> "Tails":
        return cls(bulk, plan, PRIOR_OF_LOGS if plan.on_logs else Prior())

    def _thinned_prior(self, rows: Rows) -> Prior:
        """Weaken the prior as the rows are thinned, so that its share is the same."""
        share = (
            self.bulk.problem.sample.rows["weight"][rows].sum()
            / self.bulk.options.n_rows
        )
        return replace(self.prior, strength=self.prior.strength * share)

    def thresholds(self, tails: list[Tail]) -> list[Threshold]:
        """Fit a constant xi for each tail, from the lowest up, out of fold.

        Below the lowest level all are the same bulk, so their losses differ as those
        of a likelihood censored there would.
        """
        problem, (index, raw) = self.bulk.problem, _rows_and_outputs(self.bulk)
        sample, n = problem.sample, problem.basis.effective_rows
        rows = sample.rows[index]
        places: Rows = np.arange(len(index))
        plain = problem.criterion(None).of_rows(raw, rows)
        per_weight = n / rows["weight"][is_continuous(rows)].sum()
        prior, found = self._thinned_prior(index), list[Threshold]()
        for tail in tails:
            criterion = problem.criterion(tail)
            # Rows that this blend leaves alone, the higher ones leave alone too.
            above = np.abs(criterion.of_rows(raw, rows) - plain) > 1e-9
            raw, rows = raw[above], rows[above]
            plain, places = plain[above], places[above]
            known = rows["weight"][np.isfinite(rows["high"])].sum() * per_weight
            if found and min(known, (1 - tail.blend.p_a) * n) < rules.ROWS_ABOVE:
                break
            losses, raw_xi = np.zeros(len(index)), self.bulk.shape.start
            if len(rows):
                shifts = level_xi(criterion, raw, rows, prior)
                losses[places] = criterion.of_rows(raw, rows) - plain
                # A bulk that was trained with its only tail goes on from its own xi.
                raw_xi = (
                    raw_xi + shifts
                    if self.bulk.tail
                    else raw[0, problem.outputs.xi].copy()
                )
            found.append(Threshold(tail, raw_xi, HeldOut.at(sample, index, losses)))
        return found

    def _preferred(self, thresholds: list[Threshold]) -> Threshold:
        """Choose among thresholds that the data cannot tell apart.

        The lowest leaves most rows for xi. But the log of a Pareto tail is exponential
        only far out; and where x reshapes the density, one GP cannot serve far in.
        """
        far_out = self.plan.on_logs or self.bulk.trained.gain > rules.RESHAPED
        aim = rules.HIGH_LEVEL if far_out else 0.0
        return min(thresholds, key=lambda threshold: abs(threshold.level - aim))

    def _tempered(self, free: Threshold) -> Threshold:
        """Cap the rows' Pareto index at 1 or a typical one, unless that loses."""
        problem, blend = self.bulk.problem, free.tail.blend
        rows, raw = _rows_and_outputs(self.bulk, 500)
        mixture = problem.outputs.mixture(problem.outputs.decode(raw))
        spline = SplineDistribution(problem.basis.standard_knots, mixture)
        width = spline.ppf(blend.p_b) - spline.ppf(blend.p_a)
        typical = np.median(width * problem.sample.rows["unit"][rows]) / blend.hazard
        tail = replace(free.tail, steepest=max(float(typical), rules.STEEPEST))
        return pick([*self.thresholds([tail]), free])

    def _levelled(self, fit: DensityFit) -> DensityFit:
        """Return the fit with xi at its best level."""
        if fit.trained.diverged:
            return fit
        (index, raw), criterion = (
            _rows_and_outputs(fit),
            fit.problem.criterion(fit.tail),
        )
        rows = fit.problem.sample.rows[index]
        shifts = level_xi(criterion, raw, rows, self._thinned_prior(index))
        networks = fit.trained.networks.with_last_shifted(shifts)
        return replace(fit, trained=replace(fit.trained, networks=networks))

    def _train(self, threshold: Threshold, freedom: str) -> Blended:
        """Go on with this tail. Unless xi is to vary, little is left to learn."""
        threshold = self._tempered(threshold) if self.plan.on_logs else threshold
        bulk, tail, options = self.bulk, threshold.tail, self.bulk.options
        options = replace(options, learning_rate=options.finishing_rate)
        if freedom == "varying":
            least = options.recipe.min_gain / rules.FINISHING
            options = replace(options, recipe=replace(options.recipe, min_gain=least))
        else:
            options = replace(options, patience=options.finishing_patience)
        shape = _shape(self.plan, freedom, threshold.raw_xi)
        fit = fit_density(bulk.problem, options, shape, tail, bulk.trained)
        return Blended(self._levelled(replace(fit, options=bulk.options)))

    def _may_vary(self, threshold: Threshold) -> bool:
        """Tell whether the rows' pull on xi follows an input, or the bulk's shape."""
        problem, (index, raw) = self.bulk.problem, _rows_and_outputs(self.bulk)
        raw[:, problem.outputs.xi] = threshold.raw_xi
        design = np.hstack([problem.sample.inputs[index], raw[:, problem.outputs.bump]])
        found = _slopes(problem, threshold.tail, index, raw, design)
        return max(own.evidence for own in found) > rules.LEAST_TOTAL

    def sloped(self, fit: DensityFit, rng: Any = None) -> DensityFit:
        """Add the slope that xi still lacks, or with a generator a draw of it."""
        if fit.trained.diverged or self.plan.freedoms[1:] != ["varying"]:
            return fit
        index, raw = _rows_and_outputs(fit)
        inputs = fit.problem.sample.inputs[index]
        found = _slopes(fit.problem, fit.tail, index, raw, inputs)
        slopes = np.array([own.draw(rng) if rng else own.estimate() for own in found])
        if not slopes.any():
            return fit
        networks = replace(fit.trained.networks, slopes=slopes)
        return self._levelled(
            replace(fit, trained=replace(fit.trained, networks=networks))
        )

    def shapes(self, thresholds: list[Threshold]) -> list[Callable[[], Blended]]:
        """Return a task for each freedom that xi may have, from the least up.

        One xi for rows that need several misfits most at the lowest level, which is
        also where its variation shows best. So a varying xi is tried there, if it
        has a chance.
        """
        lowest, preferred = thresholds[0], self._preferred(unbeaten(thresholds))
        pairs = [
            (lowest if own == "varying" else preferred, own)
            for own in self.plan.freedoms
        ]
        if self.plan.freedoms == ["varying"] and preferred is not lowest:
            pairs.append((preferred, "varying"))
        elif self.plan.freedoms[1:] == ["varying"] and not self._may_vary(lowest):
            pairs.pop()
        return [partial(self._train, *pair) for pair in pairs]

    def redraw(self, choices: Choices) -> DensityFit:
        """Give a resample a level that the data allow, and a prior of its own.

        Resamples that shared one level and one prior would share their bias too.
        """
        rng = np.random.default_rng([self.bulk.problem.sample.seed, 4])
        level = rng.choice(choices.levels)
        tail = min(self.plan.tails, key=lambda tail: abs(tail.blend.p_a - level))
        own = replace(self, prior=self.prior.draw(rng))
        return own.sloped(own._train(own.thresholds([tail])[0], choices.xi).fit, rng)
