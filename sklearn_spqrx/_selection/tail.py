"""The fourth stage: where the blend starts, and the shape xi of the tail."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from .._inputs.rows import is_continuous
from .._inputs.summaries import some_rows
from .._model.choices import TailEvidence
from .._model.network import Stacked
from .._model.outputs import raw_from_xi, xi_from_raw
from .._training.density import DensityProblem, Shape
from .._training.settings import Tail
from ..distributions import SplineDistribution
from ..distributions._numerics import Floats, Rows
from .bulk import Bulk, Trainer
from .evidence import LEAST_TOTAL, HeldOut, soft_one_standard_error_rule
from .plan import ROWS_ABOVE, Plan
from .shape import (
    PRIOR_OF_LOGS,
    Prior,
    Slopes,
    draw_xi,
    level_xi,
    posterior_of_xi,
    prior_by_skewness,
)

_MAX_ROWS = 100_000  # on which the tail is fitted
# Between these gains a row, the density's networks go from having found nothing to
# having found that x reshapes the density. The highest level then has so much say.
_RESHAPED, _SAY_OF_HIGHEST = (0.01, 0.04), 0.6
# The log of a Pareto tail is exponential only far out, so under a log this level leads.
_LEVEL_OF_LOGS = 0.9
# Under a log, a row's Pareto index follows the width of its bulk. This share of the
# rows is too few to show an index above 1, and gets at most 1 or that of the next.
_CAPPED_ROWS = 0.05


class Threshold(NamedTuple):
    """A blend on a bulk that is held fixed, with its best constant raw xi."""

    tail: Tail
    raw_xi: Floats
    held_out: HeldOut  # the losses less those of the bulk alone
    posterior: Floats  # see `posterior_of_xi`

    @property
    def level(self) -> float:
        return self.tail.blend.p_a


class Blended(NamedTuple):
    """A bulk that was trained with its tail, and the networks that predict."""

    bulk: Bulk
    networks: Stacked
    evidence: TailEvidence | None = None


def _rows_and_outputs(bulk: Bulk, most: int = _MAX_ROWS) -> tuple[Rows, Floats]:
    n_rows = len(bulk.stack.sample.rows)
    rows = np.arange(n_rows)[some_rows(n_rows, most)]
    return rows, bulk.stack.outputs(rows)


def _slopes(
    problem: DensityProblem, tail: Tail, index: Rows, raw: Floats
) -> list[Slopes]:
    """Return for each tail what these rows say of a slope of xi on the inputs."""
    xi, (low, high) = problem.outputs.xi, problem.outputs.xi_range
    gradients = problem.criterion(tail).gradients(raw, problem.sample.rows[index])[
        :, xi
    ]
    found = []
    for gradient, level in zip(gradients.T, raw[:, xi].mean(axis=0), strict=True):
        own = xi_from_raw(level, (low, high))
        per_xi = 1 / (own - low + 1e-9) + 1 / (high - own + 1e-9)
        speak = np.flatnonzero(gradient) if gradient.any() else np.arange(len(index))
        inputs = problem.sample.inputs[index[speak]].astype(float)
        folds = problem.sample.folds[index[speak]]
        found.append(Slopes.of(gradient[speak], inputs, folds, per_xi))
    return found


@dataclass(frozen=True)
class Tails:
    """Fits the candidates for the tail of one bulk."""

    bulk: Bulk
    plan: Plan
    prior: Prior

    @classmethod
    def of(cls, bulk: Bulk, plan: Plan) -> "Tails":
        basis, sample = bulk.residuals.problem.basis, bulk.stack.sample
        if plan.on_logs or plan.n_tails == 2:
            prior = PRIOR_OF_LOGS if plan.on_logs else Prior()
        else:
            marginal = basis.marginals.mean(axis=0)
            prior = prior_by_skewness(
                SplineDistribution(basis.standard_knots, marginal)
            )
        # The prior is weakened as the rows are thinned, so that its share is the same.
        weight = sample.rows["weight"][some_rows(len(sample.rows), _MAX_ROWS)]
        strength = prior.strength * weight.sum() / plan.path[0].n_rows
        return cls(bulk, plan, replace(prior, strength=strength))

    def thresholds(self, tails: list[Tail]) -> list[Threshold]:
        """Fit a constant xi for each tail, from the lowest up, out of fold.

        Below the lowest level all are the same bulk, so their losses differ as those
        of a likelihood censored there would.
        """
        problem, (index, raw) = (
            self.bulk.residuals.problem,
            _rows_and_outputs(self.bulk),
        )
        sample, n = problem.sample, problem.basis.effective_rows
        rows = sample.rows[index]
        places: Rows = np.arange(len(index))
        plain = problem.criterion(None).of_rows(raw, rows)
        per_weight = n / rows["weight"][is_continuous(rows)].sum()
        prior, found = self.prior, list[Threshold]()
        for tail in tails:
            criterion = problem.criterion(tail)
            # Rows that this blend leaves alone, the higher ones leave alone too.
            above = np.abs(criterion.of_rows(raw, rows) - plain) > 1e-9
            raw, rows = raw[above], rows[above]
            plain, places = plain[above], places[above]
            known = rows["weight"][np.isfinite(rows["high"])].sum() * per_weight
            if found and min(known, (1 - tail.blend.p_a) * n) < ROWS_ABOVE:
                break
            losses, raw_xi = np.zeros(len(index)), self.bulk.shape.start
            xi = xi_from_raw(raw_xi, self.plan.xi_range)
            posterior = np.column_stack([xi, *np.full((2, len(xi)), prior.spread)])
            if len(rows):
                folds = sample.folds[index[places]]
                shifts = level_xi(criterion, raw, rows, folds, prior)
                losses[places] = criterion.of_rows(raw, rows) - plain
                posterior = posterior_of_xi(criterion, raw, rows, folds, prior)
                # A bulk that was trained with its only tail goes on from its own xi.
                own = raw[0, problem.outputs.xi].copy()
                raw_xi = raw_xi + shifts if self.bulk.tail else own
            held_out = HeldOut.at(sample, index, losses)
            found.append(Threshold(tail, raw_xi, held_out, posterior))
        return found

    def at_level(self, p_a: float) -> Tail:
        """Return the tail whose blend starts at a level between the candidates'."""
        levels = [[own.blend.p_a, own.blend.p_b] for own in self.plan.tails]
        p_b, first = float(np.interp(p_a, *np.transpose(levels))), self.plan.tails[0]
        return replace(first, blend=replace(first.blend, p_a=p_a, p_b=p_b))

    def mean_level(self, thresholds: list[Threshold]) -> float:
        """Average the levels that the data do not reject, on the scale of log-odds.

        The lowest leaves most rows for xi, so it leads. But the more x reshapes the
        density, the more one GP serves only at the top: the highest then gets a say.
        """

        def mean(ordered: list[Threshold]) -> float:
            weights = soft_one_standard_error_rule([own.held_out for own in ordered])
            return weights @ special.logit([own.level for own in ordered])

        if self.plan.on_logs:
            found = mean(
                sorted(thresholds, key=lambda x: abs(x.level - _LEVEL_OF_LOGS))
            )
        else:
            high = np.interp(self.bulk.gain, _RESHAPED, [0, _SAY_OF_HIGHEST])
            found = (1 - high) * mean(thresholds) + high * mean(thresholds[::-1])
        ends = thresholds[0].level, thresholds[-1].level
        return float(np.clip(np.round(special.expit(found), 3), *ends))

    def capped(self, free: Threshold) -> Threshold:
        """Cap the Pareto index of a few rows without a mean, unless their y show it."""
        problem, blend = self.bulk.residuals.problem, free.tail.blend
        rows, raw = _rows_and_outputs(self.bulk, 2000)
        mixture = problem.outputs.mixture(problem.outputs.decode(raw))
        spline = SplineDistribution(problem.basis.standard_knots, mixture)
        width = spline.ppf(blend.p_b) - spline.ppf(blend.p_a)
        slopes = width * problem.sample.rows["unit"][rows] / blend.hazard
        most = max(float(np.quantile(slopes, 1 - _CAPPED_ROWS)), 1.0)
        (capped,) = self.thresholds([replace(free.tail, steepest=most)])
        # One y beyond the end of its tail is no noise, so no standard error counts.
        cost = (capped.held_out.losses - free.held_out.losses) @ free.held_out.weight
        return capped if cost < LEAST_TOTAL else free

    def evidence(self, thresholds: list[Threshold], bulk: Bulk) -> TailEvidence:
        """Return what resamples draw from.

        A level's chance is that of its beating the best one on other rows.
        """
        assert bulk.tail
        best = min(thresholds, key=lambda own: own.held_out.mean).held_out
        chances = np.array([own.held_out.chance_to_beat(best) for own in thresholds])
        return TailEvidence(
            [own.level for own in thresholds],
            (chances / chances.sum()).tolist(),
            [own.posterior for own in thresholds],
            bulk.tail.steepest,
            bulk.shape.varies,
        )

    def slopes(self, bulk: Bulk, lowest_xi: Floats) -> list[Slopes]:
        """Return the posterior of a slope of xi; it shows best at the lowest level."""
        problem, (index, raw) = bulk.residuals.problem, _rows_and_outputs(bulk)
        own = raw[:, problem.outputs.xi]
        own += [raw_from_xi(xi, self.plan.xi_range) for xi in lowest_xi] - own.mean(
            axis=0
        )
        return _slopes(problem, self.plan.tails[0], index, raw)

    def trained(self, tail: Tail, shape: Shape, weighs: bool = True) -> Bulk:
        """Go on training the bulk's networks, now with this tail."""
        plan, stack = self.plan, self.bulk.stack
        if plan.chooses_tail:
            plan = replace(plan, path=[own.for_tail(shape.varies) for own in plan.path])
        trainer = Trainer(self.bulk.residuals, plan, shape, tail)
        found = [trainer.path.train(*own) for own in stack.candidates]
        return trainer.stacked(found, None if weighs else stack.weights)

    def best(self, thresholds: list[Threshold]) -> Bulk:
        """Train at the mean level, and at the lowest too if xi follows x.

        One xi for rows that need several misfits most at the lowest level, so that
        level gets a second chance, with xi as an output of the networks.
        """
        plan, lowest = self.plan, thresholds[0]
        (chosen,) = self.thresholds([self.at_level(self.mean_level(thresholds))])
        chosen = self.capped(chosen) if plan.on_logs else chosen
        first = self.trained(chosen.tail, Shape(chosen.raw_xi, plan.xi_varies))
        if plan.xi_may_slope:
            slopes = self.slopes(self.bulk, lowest.posterior[:, 0])
            has_chance = max(own.evidence for own in slopes) > 0
        else:
            has_chance = plan.xi_varies and chosen.level > lowest.level
        if not has_chance or first.diverged:
            return first
        tail = replace(lowest.tail, steepest=chosen.tail.steepest)
        second = self.trained(tail, Shape(lowest.raw_xi, varies=True))
        if second.diverged:
            return first
        lead = first.held_out(first.tail).lead_over(second.held_out(tail))
        return second if (lead < 1 if plan.xi_varies else lead < -1) else first


def fit_tail(bulk: Bulk, plan: Plan, given: TailEvidence | None) -> Blended:
    """Set the blend's level, train with it, and then set the level and slope of xi.

    A resample draws all three from the evidence that it is ``given``. It lacks a third
    of the largest y and has none larger, so its own xi would err low.
    """
    if not plan.chooses_tail or bulk.diverged:
        if plan.tails and not (bulk.tail or bulk.diverged):
            shape = Shape(bulk.shape.start, plan.xi_varies)
            bulk = Tails(bulk, plan, Prior()).trained(plan.tails[0], shape, False)
        return Blended(bulk, bulk.stack.export())

    tails, problem = Tails.of(bulk, plan), bulk.residuals.problem
    rng = np.random.default_rng([problem.sample.seed, 4])
    if given:
        i, evidence = rng.choice(len(given.levels), p=given.chances), given
        lowest, highest = (plan.tails[k].blend.p_a for k in (0, -1))
        tail = tails.at_level(min(max(given.levels[i], lowest), highest))
        raw_xi = draw_xi(given.xi_posteriors[i], plan.xi_range, rng)
        shape = Shape(bulk.shape.start if bulk.tail else raw_xi, given.xi_varies)
        bulk = tails.trained(replace(tail, steepest=given.steepest), shape, False)
    else:
        thresholds = tails.thresholds(plan.tails)
        bulk = tails.best(thresholds)
        evidence = tails.evidence(thresholds, bulk)
    if bulk.diverged:
        return Blended(bulk, bulk.stack.export())

    xi, (index, raw) = problem.outputs.xi, _rows_and_outputs(bulk)
    slopes = np.zeros((plan.n_tails, problem.sample.inputs.shape[1]))
    if plan.xi_may_slope:
        found = tails.slopes(bulk, evidence.xi_posteriors[0][:, 0])
        slopes[:] = [own.draw(rng) if given else own.estimate() for own in found]
        raw[:, xi] += problem.sample.inputs[index] @ slopes.T
    if given:
        shifts = raw_xi - raw[:, xi].mean(axis=0)
    else:
        rows, folds = problem.sample.rows[index], problem.sample.folds[index]
        shifts = level_xi(problem.criterion(bulk.tail), raw, rows, folds, tails.prior)
    return Blended(bulk, bulk.stack.export().with_last_moved(shifts, slopes), evidence)
