"""A whole density fit: the bulk, then its tail."""

from dataclasses import replace

from .._model.density import Choices
from .._training.settings import Sample
from ..distributions._numerics import Floats
from . import tail
from .plan import Plan, Run
from .search import Candidate, Search
from .standardisation import Standardisation


def fit(
    sample: Sample, plan: Plan, rounded: Floats, run: Run
) -> tuple[Candidate, Choices, Standardisation]:
    """Return the best candidate, what was chosen, and the scaling that ignores X."""
    plain = Standardisation(sample, plan, rounded=rounded)
    best, levels = Search(sample, plan, run).choose(plain), list[float]()
    if plan.tails and not best.fit.trained.diverged:
        blended, levels = tail.choose(best.fit, plan, run)
        best = replace(best, fit=blended)
    placed = best.scaling.fit
    choices = Choices(
        best.scaling.form,
        on_logs=placed is not None and placed.origin is not None,
        placement_rung=placed.rung if placed else 0,
        density_rung=best.rung,
        xi=best.fit.shape.freedom,
        levels=levels,
    )
    return best, choices, plain


def refit(sample: Sample, plan: Plan, rounded: Floats, choices: Choices) -> Candidate:
    """Fit a resample as ``choices`` say, with its own draw of what they leave open."""
    search = Search(sample, plan, lambda tasks: [task() for task in tasks])
    best = search.repeat(choices, Standardisation(sample, plan, rounded=rounded))
    if plan.tails and not best.fit.trained.diverged:
        best = replace(best, fit=tail.redraw(best.fit, plan, choices))
    return best
