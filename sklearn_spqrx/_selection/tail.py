"""Choosing where the blend starts, and how far xi may vary, from held-out rows."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import stats

from .._inputs.summaries import some_rows
from .._model.density import Choices
from .._model.outputs import raw_from_xi
from .._training.density import DensityFit, Shape, fit_density
from .._training.rows import is_continuous
from .._training.settings import Tail
from .._training.xi import xi_start
from ..distributions import SplineDistribution
from ..distributions._numerics import Floats, Rows
from .evidence import gain_at
from .plan import Plan, Run
from .shape import Prior, level_xi

_MAX_ROWS = 100_000
# Effective rows above a level that is a candidate: all, and those with a known end.
_ENOUGH, _LEAST_ROWS = 20, 12
_MARGIN = 4.0  # in log-likelihood, by which a higher blend has to win
_MARGIN_TO_VARY = 20.0  # ... and by which a low one may lose with a constant xi
_RESHAPED = 0.1  # the gain of density networks beyond which x matters to the shape
_STEEPER, _FINITE_MEAN = 1.1, 0.9  # limits on a Pareto index: relative, and absolute
_CLEAR = 1.5  # standard errors, by which a freer xi has to win
# p-values of a constant xi: at the second, a varying one need only be no worse.
_WORTH_TRYING, _CONVINCING = 0.05, 0.001


@dataclass(frozen=True)
class TailFit:
    """A tail on a bulk that is held: its best raw xi, and its loss above the bulk's."""

    tail: Tail
    start: Floats
    cost: float


def _shape(plan: Plan, freedom: str, start: Floats | None = None) -> Shape:
    if start is None or freedom == "zero":
        xi = 0.0 if freedom == "zero" else xi_start(plan.xi_range)
        start = np.full(plan.n_tails, raw_from_xi(xi, plan.xi_range))
    return Shape(start, freedom)


def first_tail(plan: Plan) -> tuple[Shape, Tail | None]:
    """Return the tail with which the bulk is trained: none, if it is still open."""
    if len(plan.tails) != 1 or plan.pretrain:
        return _shape(plan, "constant"), None
    return _shape(plan, plan.freedoms[0]), plan.tails[0]


def _rows_and_outputs(fit: DensityFit) -> tuple[Rows, Floats]:
    sample = fit.problem.sample
    rows = np.arange(len(sample.rows))[some_rows(len(sample.rows), _MAX_ROWS)]
    return rows, fit.trained.outputs(sample.inputs, rows)


def _thinned(prior: Prior, fit: DensityFit, rows: Rows) -> Prior:
    """Weaken the prior as the rows are thinned, so that its share stays the same."""
    weight = fit.problem.sample.rows["weight"][rows]
    return replace(prior, strength=prior.strength * weight.sum() / fit.options.n_rows)


def _survey(fit: DensityFit, tails: list[Tail], prior: Prior) -> list[TailFit]:
    """Fit a constant xi for each tail, from the lowest up, out of fold.

    Below the lowest level all candidates are the same bulk, so their costs differ as
    those of a likelihood censored there would.
    """
    problem, (index, raw) = fit.problem, _rows_and_outputs(fit)
    rows, xi = problem.sample.rows[index], problem.outputs.xi
    plain = problem.criterion(None).of_rows(raw, rows)
    continuous = problem.sample.rows["weight"][is_continuous(problem.sample.rows)]
    per_weight = problem.basis.effective_rows / continuous.sum()
    n = rows["weight"][is_continuous(rows)].sum() * per_weight
    prior, fitted = _thinned(prior, fit, index), list[TailFit]()
    for tail in tails:
        criterion = problem.criterion(tail)
        # Rows that this blend leaves alone, the higher ones leave alone too.
        above = np.abs(criterion.of_rows(raw, rows) - plain) > 1e-9
        raw, rows, plain = raw[above], rows[above], plain[above]
        known = rows["weight"][np.isfinite(rows["high"])].sum() * per_weight
        if fitted and (known < _LEAST_ROWS or (1 - tail.blend.p_a) * n < _ENOUGH):
            break
        if len(rows):
            level_xi(criterion, raw, rows, prior)
        cost = (criterion.of_rows(raw, rows) - plain) @ rows["weight"] * per_weight
        start = raw[0, xi].copy() if len(rows) else fit.shape.start
        fitted.append(TailFit(tail, start, np.nan_to_num(cost, nan=1e300)))
    return fitted


def _levelled(fit: DensityFit, prior: Prior) -> DensityFit:
    """Return the fit with xi at its best level."""
    if fit.shape.freedom == "zero" or fit.trained.diverged:
        return fit
    problem, trained, (index, raw) = fit.problem, fit.trained, _rows_and_outputs(fit)
    criterion, rows = problem.criterion(fit.tail), problem.sample.rows
    shifts = level_xi(criterion, raw, rows[index], _thinned(prior, fit, index))
    trained = replace(trained, networks=trained.networks.with_last_changed(1, shifts))
    shape = replace(fit.shape, start=fit.shape.start + shifts)
    return replace(fit, shape=shape, trained=trained)


def _tail_fits(fit: DensityFit, tails: list[Tail], prior: Prior) -> list[TailFit]:
    """Survey the tails, unless the bulk was trained with the only one."""
    if fit.tail:
        return [TailFit(fit.tail, _levelled(fit, prior).shape.start, 0.0)]
    return _survey(fit, tails, prior)


def _amplified(fit: DensityFit) -> DensityFit:
    """Stretch the variation of xi as far as held-out rows ask: training shrinks it."""
    problem, trained, xi = fit.problem, fit.trained, fit.problem.outputs.xi
    raw = trained.outputs(problem.sample.inputs, trained.held)
    rows, level = problem.sample.rows[trained.held], raw[:, xi].mean(axis=0)
    apart, costs = raw[:, xi] - level, {}
    for steps, factor in enumerate((1.0, 1.3, 1.7, 2.2)):
        raw[:, xi] = level + factor * apart
        losses = problem.criterion(fit.tail).of_rows(raw, rows)
        costs[factor] = np.nan_to_num(losses @ rows["weight"], nan=np.inf) + steps / 2
    factor = min(costs, key=costs.__getitem__)
    networks = trained.networks.with_last_changed(factor, (1 - factor) * level)
    return replace(fit, trained=replace(trained, networks=networks))


def _train(fit: DensityFit, tail: Tail, shape: Shape, prior: Prior) -> DensityFit:
    """Go on with this tail. Unless xi is to vary, little is left to learn."""
    options = fit.options
    if shape.freedom == "varying":  # few rows speak about xi, so its gains are small
        options = replace(options, recipe=replace(options.recipe, min_gain=2e-4))
    else:
        options = replace(
            options,
            patience=options.finishing_patience,
            learning_rate=options.learning_rate / 3,
        )
    found = fit_density(fit.problem, options, shape, tail, fit.trained)
    if shape.freedom == "varying" and not found.trained.diverged:
        found = _amplified(found)
    return _levelled(replace(found, options=fit.options), prior)


def _held_losses(fit: DensityFit) -> Floats:
    sample, held = fit.problem.sample, fit.trained.held
    raw = fit.trained.outputs(sample.inputs, held)
    return fit.problem.criterion(fit.tail).of_rows(raw, sample.rows[held])


def _for_logs(fit: DensityFit, tail_fit: TailFit) -> TailFit:
    """Keep each row's Pareto index near a typical row's, or below 1."""
    problem, blend = fit.problem, tail_fit.tail.blend
    rows = np.arange(len(problem.sample.rows))[some_rows(len(problem.sample.rows), 500)]
    decoded = problem.outputs.decode(fit.trained.outputs(problem.sample.inputs, rows))
    mixture, unit = problem.outputs.mixture(decoded), problem.sample.rows["unit"][rows]
    bulk = SplineDistribution(problem.basis.standard_knots, mixture)
    width = (bulk.ppf(blend.p_b) - bulk.ppf(blend.p_a)) * unit
    steepest = max(_STEEPER * float(np.median(width)) / blend.hazard, _FINITE_MEAN)
    return replace(tail_fit, tail=replace(tail_fit.tail, steepest=steepest))


def _constancy(fit: DensityFit, tail_fit: TailFit) -> float:
    """Return a p-value: does the rows' pull on xi follow an input, or the bulk?"""
    problem, (index, raw) = fit.problem, _rows_and_outputs(fit)
    rows, outputs = problem.sample.rows[index], problem.outputs
    criterion, raw[:, outputs.xi] = problem.criterion(tail_fit.tail), tail_fit.start
    least = 1.0
    for pull in criterion.gradients(raw, rows)[:, outputs.xi].T:
        speak = np.flatnonzero(pull)
        if len(speak) < _LEAST_ROWS:
            continue
        inputs, own = problem.sample.inputs[index[speak]], pull[speak, None]
        design = np.hstack([inputs, raw[speak, outputs.bump]])
        terms = (design - design.mean(axis=0)) * (own - own.mean())
        z = terms.sum(axis=0) / np.sqrt(np.sum(terms**2, axis=0) + 1e-300)
        least = min(least, 2 * stats.norm.sf(np.abs(z).max()) * len(z))
    return least


def _aim(fit: DensityFit, freedom: str) -> float:
    """Return the level to take among those that the data cannot tell apart.

    The lowest leaves most rows for xi. But the log of a Pareto tail is exponential only
    far out; and where x reshapes the whole density, one xi cannot serve far in.
    """
    least = 0.9 if freedom == "zero" else 0.0
    reshaped = min(1 - 100 / fit.options.n_rows, 0.95) * (fit.trained.gain > _RESHAPED)
    return max(least, reshaped)


def _as_given(fit: DensityFit, plan: Plan) -> DensityFit:
    """Train the only tail, as the published recipe does."""
    if fit.tail:
        return fit
    shape = _shape(plan, plan.freedoms[0])
    return fit_density(fit.problem, fit.options, shape, plan.tails[0], fit.trained)


def choose(fit: DensityFit, plan: Plan, run: Run) -> tuple[DensityFit, list[float]]:
    """Return the bulk with its best tail, and the p_a that the data do not rule out."""
    prior, (freedom, *freer) = Prior(), plan.freedoms
    if not fit.problem.outputs.structured:
        return _as_given(fit, plan), [plan.tails[0].blend.p_a]
    fitted = _tail_fits(fit, plan.tails, prior)
    least = min(tail_fit.cost for tail_fit in fitted)
    plausible = [tail_fit for tail_fit in fitted if tail_fit.cost < least + _MARGIN]
    aim = _aim(fit, freedom)
    tail_fit = min(plausible, key=lambda tail_fit: abs(tail_fit.tail.blend.p_a - aim))
    if freedom == "zero":
        tail_fit = _for_logs(fit, tail_fit)
    # One xi for rows that need several misfits most at low levels, which is also where
    # its variation shows best.
    low = next(own for own in fitted if own.cost < least + _MARGIN_TO_VARY)
    candidates, errors = [(tail_fit, freedom)], _CLEAR
    if freedom == "varying" and low is not tail_fit:
        candidates.insert(0, (low, freedom))
    elif freer == ["varying"] and (chance := _constancy(fit, low)) < _WORTH_TRYING:
        candidates.append((low, "varying"))
        errors = _CLEAR * (chance > _CONVINCING)
    elif freer == ["constant"]:
        candidates.append((tail_fit, "constant"))
        errors = _CLEAR / 2  # a likelihood ratio test of one parameter, at about 7%
    best, *others = run(
        [
            partial(_train, fit, own.tail, _shape(plan, freedom, own.start), prior)
            for own, freedom in candidates
        ]
    )
    for other in others:
        losses = map(_held_losses, (best, other))
        found = gain_at(fit.problem.sample, best.trained.held, *losses)
        if found.is_clear(errors) and not other.trained.diverged:
            best = other
    assert best.tail
    return best, sorted(
        {own.blend.p_a for own in (best.tail, *(e.tail for e in plausible))}
    )


def redraw(fit: DensityFit, plan: Plan, choices: Choices) -> DensityFit:
    """Give a resample a level that the data allow, and a prior of its own.

    Resamples that shared one level and one prior would share their bias too.
    """
    if not fit.problem.outputs.structured:
        return _as_given(fit, plan)
    rng = np.random.default_rng([fit.problem.sample.seed, 4])
    level = rng.choice(choices.levels)
    tail = min(plan.tails, key=lambda tail: abs(tail.blend.p_a - level))
    prior = Prior(centre=rng.normal(Prior.centre, Prior.spread))
    (tail_fit,) = _tail_fits(fit, [tail], prior)
    if plan.freedoms[0] == "zero":
        tail_fit = _for_logs(fit, tail_fit)
    return _train(fit, tail_fit.tail, _shape(plan, choices.xi, tail_fit.start), prior)
