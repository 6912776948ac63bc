"""The candidates for the tail: where the blend starts, and how far xi may vary."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from .._inputs.rows import is_continuous
from .._inputs.summaries import some_rows
from .._model.density import Choices
from .._model.outputs import raw_from_xi, xi_from_raw
from .._training.density import DensityFit, DensityProblem, Shape, fit_density
from .._training.settings import Tail
from .._training.xi import xi_start
from ..distributions import SplineDistribution
from ..distributions._numerics import Floats, Rows
from . import rules
from .evidence import HeldOut, unbeaten
from .plan import Plan
from .shape import (
    PRIOR_OF_LOGS,
    Prior,
    Slopes,
    doubt_about_xi,
    draw_xi,
    level_xi,
    prior_by_skewness,
)

_MAX_ROWS = 100_000


class Threshold(NamedTuple):
    """A blend on a bulk that is held fixed, with its best constant raw xi."""

    tail: Tail
    raw_xi: Floats
    held_out: HeldOut  # the losses less those of the bulk alone
    doubt: Floats  # see `doubt_about_xi`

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


def with_levels(choices: Choices, thresholds: list[Threshold]) -> Choices:
    """Add the evidence about the tail, from which resamples draw."""
    best = min(thresholds, key=lambda own: own.held_out.mean).held_out
    chances = np.array([own.held_out.chance_to_beat(best) for own in thresholds])
    return replace(
        choices,
        levels=[own.level for own in thresholds],
        chances=(chances / chances.sum()).tolist(),
        doubts=[own.doubt for own in thresholds],
    )


def _shape(plan: Plan, freedom: str) -> Shape:
    start = raw_from_xi(xi_start(plan.xi_range), plan.xi_range)
    return Shape(np.full(plan.n_tails, start), freedom)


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
        if plan.on_logs or plan.n_tails == 2:
            return cls(bulk, plan, PRIOR_OF_LOGS if plan.on_logs else Prior())
        basis = bulk.problem.basis
        marginal = SplineDistribution(
            basis.standard_knots, basis.marginals.mean(axis=0)
        )
        return cls(bulk, plan, prior_by_skewness(marginal))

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
            xi = xi_from_raw(raw_xi, self.plan.xi_range)
            doubt = np.column_stack([xi, *np.full((2, len(xi)), prior.spread)])
            if len(rows):
                shifts = level_xi(criterion, raw, rows, prior)
                losses[places] = criterion.of_rows(raw, rows) - plain
                doubt = doubt_about_xi(
                    criterion, raw, rows, sample.folds[index[places]], prior
                )
                # A bulk that was trained with its only tail goes on from its own xi.
                raw_xi = (
                    raw_xi + shifts
                    if self.bulk.tail
                    else raw[0, problem.outputs.xi].copy()
                )
            found.append(
                Threshold(tail, raw_xi, HeldOut.at(sample, index, losses), doubt)
            )
        return found

    def _preferred(self, thresholds: list[Threshold]) -> Threshold:
        """Choose among thresholds that the data cannot tell apart.

        The lowest leaves most rows for xi. But the log of a Pareto tail is exponential
        only far out; and where x reshapes the density, one GP serves only at the top.
        """
        if self.plan.on_logs:
            return min(thresholds, key=lambda own: abs(own.level - rules.LEVEL_OF_LOGS))
        return thresholds[-1 if self.bulk.trained.gain > rules.RESHAPED else 0]

    def _tempered(self, free: Threshold) -> Threshold:
        """Cap the Pareto index of a few rows without a mean, unless their y show it."""
        problem, blend = self.bulk.problem, free.tail.blend
        rows, raw = _rows_and_outputs(self.bulk, 2000)
        mixture = problem.outputs.mixture(problem.outputs.decode(raw))
        spline = SplineDistribution(problem.basis.standard_knots, mixture)
        width = spline.ppf(blend.p_b) - spline.ppf(blend.p_a)
        slopes = width * problem.sample.rows["unit"][rows] / blend.hazard
        most = max(float(np.quantile(slopes, 1 - rules.TEMPERED_ROWS)), 1.0)
        (capped,) = self.thresholds([replace(free.tail, steepest=most)])
        # One y beyond the end of its tail is no noise, so no standard error counts.
        cost = (capped.held_out.losses - free.held_out.losses) @ free.held_out.weight
        return capped if cost < rules.LEAST_TOTAL else free

    def _levelled(self, fit: DensityFit, raw_xi: Floats | None = None) -> DensityFit:
        """Return the fit with its mean raw xi at this level, or else at the best."""
        if fit.trained.diverged:
            return fit
        problem, (index, raw) = fit.problem, _rows_and_outputs(fit)
        if raw_xi is None:
            rows, prior = problem.sample.rows[index], self._thinned_prior(index)
            shifts = level_xi(problem.criterion(fit.tail), raw, rows, prior)
        else:
            shifts = raw_xi - raw[:, problem.outputs.xi].mean(axis=0)
        networks = fit.trained.networks.with_last_shifted(shifts)
        return replace(fit, trained=replace(fit.trained, networks=networks))

    def _train(self, tail: Tail, shape: Shape) -> DensityFit:
        """Go on with this tail. Unless xi is to vary, little is left to learn."""
        bulk, options = self.bulk, self.bulk.options
        options = replace(options, learning_rate=options.finishing_rate)
        if shape.freedom == "varying":
            least = options.recipe.min_gain / rules.FINISHING
            options = replace(options, recipe=replace(options.recipe, min_gain=least))
        else:
            options = replace(options, patience=options.finishing_patience)
        fit = fit_density(bulk.problem, options, shape, tail, bulk.trained)
        return replace(fit, options=bulk.options)

    def _blended(self, threshold: Threshold, freedom: str) -> Blended:
        threshold = self._tempered(threshold) if self.plan.on_logs else threshold
        shape = Shape(threshold.raw_xi, freedom)
        return Blended(self._levelled(self._train(threshold.tail, shape)))

    def _may_vary(self, threshold: Threshold) -> bool:
        """Tell whether the rows' pull on xi follows an input, or the bulk's shape."""
        problem, (index, raw) = self.bulk.problem, _rows_and_outputs(self.bulk)
        raw[:, problem.outputs.xi] = threshold.raw_xi
        design = np.hstack([problem.sample.inputs[index], raw[:, problem.outputs.bump]])
        found = _slopes(problem, threshold.tail, index, raw, design)
        return max(own.evidence for own in found) > 0

    def _with_slopes(
        self, fit: DensityFit, lowest_xi: Floats, value: Callable[[Slopes], Floats]
    ) -> DensityFit:
        """Add slopes of xi. They show best at the lowest level, which has this xi."""
        if fit.trained.diverged or self.plan.freedoms[1:] != ["varying"]:
            return fit
        problem, (index, raw) = fit.problem, _rows_and_outputs(fit)
        own = raw[:, problem.outputs.xi]
        levels = [raw_from_xi(xi, self.plan.xi_range) for xi in lowest_xi]
        own += levels - own.mean(axis=0)
        found = _slopes(
            problem, self.plan.tails[0], index, raw, problem.sample.inputs[index]
        )
        if not (slopes := np.array([value(own) for own in found])).any():
            return fit
        networks = replace(fit.trained.networks, slopes=slopes)
        return replace(fit, trained=replace(fit.trained, networks=networks))

    def sloped(self, fit: DensityFit, lowest: Threshold) -> DensityFit:
        """Add the slope that xi still lacks."""
        found = self._with_slopes(fit, lowest.doubt[:, 0], Slopes.estimate)
        return fit if found is fit else self._levelled(found)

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
        return [partial(self._blended, *pair) for pair in pairs]

    def redraw(self, choices: Choices) -> DensityFit:
        """Give a resample a level, a xi and a slope of xi, each drawn by its evidence.

        A resample lacks a third of the largest y, and has none larger. Its own xi
        would err low, so xi is drawn from the likelihood of all rows.
        """
        rng = np.random.default_rng([self.bulk.problem.sample.seed, 4])
        i = rng.choice(len(choices.levels), p=choices.chances)
        tail = min(
            self.plan.tails, key=lambda own: abs(own.blend.p_a - choices.levels[i])
        )
        raw_xi = draw_xi(choices.doubts[i], self.plan.xi_range, rng)
        start = self.bulk.shape.start if self.bulk.tail else raw_xi
        fit = self._train(
            replace(tail, steepest=choices.steepest), Shape(start, choices.xi)
        )
        fit = self._with_slopes(fit, choices.doubts[0][:, 0], lambda own: own.draw(rng))
        return self._levelled(fit, raw_xi)
