"""The second stage: networks for m and s, which are stacked with the additive model."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._additive.likelihoods import RESOLUTION
from .._inputs.folds import is_confined
from .._inputs.rows import is_continuous, logs_of, standardised, target_of
from .._inputs.summaries import some_rows
from .._model.additive import weighted_sum
from .._model.choices import Choices, Step
from .._model.effects import NetworkGain
from .._model.location_scale import LocationScale, Summary, Window
from .._training.centre_and_spread import fit_centre_and_spread
from .._training.losses import StudentLoss
from .._training.settings import Sample
from ..distributions._numerics import Floats, Mask, Rows
from .additive import CrossFitted, of_numbers
from .additive_stage import AdditiveStage
from .evidence import soft_one_standard_error_rule
from .path import Candidate, Path, Stack
from .placement import Placement, ceiling_of

# An error of this share of y's robust standard deviation ends the training.
_NEGLIGIBLE = 0.005
# With so many rows a level's effect hardly holds the y of any one of them.
_COMMON_LEVEL = 20
# A summary is scaled by its spread and by this change, in the noise's scale and on the
# log scale. One that hardly varies is then not blown up.
_SLIGHT_CHANGE = 0.5
_MEDIAN_OF_T4 = 0.741  # the median size of a Student-t(4) with scale 1
_WINSORISED = 3.0  # spreads, up to which residuals count in `narrowing`
_NARROWING_ROWS = 2000  # enough for a ratio of two winsorised variances


def with_summary(place: Placement, model: CrossFitted) -> tuple[Summary, Sample]:
    """Return the sample with two more inputs: each row's centre and log-spread."""
    sample, direct = place.sample, slice(place.sample.inputs.shape[1], None)
    centre = (
        place.centre
        - model.covariates.inputs[:, direct] @ model.whole[0].slopes[direct]
    )
    both = np.column_stack([centre, place.log_spread])
    slight = _SLIGHT_CHANGE * np.array([np.exp(np.median(place.log_spread)), 1.0])
    summary = Summary(
        both.mean(axis=0), np.hypot(both.std(axis=0), slight), Window.of(both)
    )
    inputs = np.hstack([sample.inputs, summary(*both.T)], dtype=np.float32)
    owners = np.append(sample.owners, sample.owners.max() + np.array([1, 2]))
    return summary, replace(sample, inputs=inputs, owners=owners)


def _common_levels(model: CrossFitted) -> list[Mask]:
    """Tell for each category which levels have many rows, in more than one group."""
    found = []
    for column, codes, size in model.covariates.categories:
        is_free = ~is_confined(codes, model.folds.groups)
        counts = np.bincount(codes, is_free, size + 1)
        found.append(np.zeros(1, bool) if column is None else counts >= _COMMON_LEVEL)
    return found


def _offsets(model: CrossFitted, own_folds: Rows, spread: float) -> Any:
    """Return for each network how its fold's base differs from the held-out one.

    The folds' additive models differ, and a mix of them would be noise that no network
    can fit. So each network corrects one of them, but for the effects of rare levels.
    """
    covariates, numbers = model.covariates, model.folds.numbers
    centres = np.array(
        [
            of_numbers(own[0].without_smooths(), covariates.inputs)
            for own in model.by_fold
        ]
    )
    for i, is_common in enumerate(_common_levels(model)):
        if is_common.any():
            tables = np.array([own[0].levels[i].effects for own in model.by_fold])
            centres += (tables * is_common)[:, covariates.categories[i].codes]
    centres -= centres[numbers, np.arange(len(numbers))]
    return (centres / spread).astype(np.float32)[own_folds]


def narrowing(stack: Stack) -> float:
    """Return the spread of y about the networks' mean, over that about one of them.

    The residuals out of fold are those of single networks. By the ambiguity
    decomposition (Krogh and Vedelsby 1995), their mean's variance is less by their
    variance about it. That counts in units of all the networks' spreads: where one is
    far off and knows it, the others' narrow spreads would make it seem the whole error.
    """
    assert stack.rival is not None
    sample, networks = stack.sample, stack.export()
    rows = np.flatnonzero(sample.rows["low"] == sample.rows["high"])
    rows = rows[some_rows(len(rows), _NARROWING_ROWS)]
    if not (len(rows) and stack.weights.any()):
        return 1.0
    outputs = np.array([*networks.each(sample.inputs[rows])])
    shifts, stretches = np.moveaxis(
        outputs + (1 - stack.weights.sum()) * stack.rival[rows], 2, 0
    )
    shifts += stack.weights.sum() * sample.offsets[:, rows]
    own = stack.member[rows], np.arange(len(rows))
    variances = np.exp(2 * (stretches + sample.rows["stretch"][rows]))
    between = shifts.var(axis=0) / variances.mean(axis=0)
    errors = (sample.rows["low"][rows] - shifts[own]) ** 2 / variances[own]
    apart, whole = np.minimum([between, errors], _WINSORISED**2).mean(axis=1)
    return float(np.sqrt(max(1 - apart / (whole or np.inf), 1 / len(shifts))))


@dataclass(frozen=True)
class LocationScaleFit:
    """Both stages. ``sample`` has the density's inputs, and ``place`` its m and s."""

    additive: CrossFitted
    candidates: list[Candidate]
    gain: NetworkGain
    narrowing: float
    own_folds: Rows  # whose additive model each network corrects
    record: LocationScale  # but for what `export` adds
    sample: Sample
    place: tuple[Floats, Floats]

    @property
    def form(self) -> str:
        link = self.record.link
        return "both" if link.pivot is None and link.loose_share else "scale"

    def export(
        self, fold: int | None = None, member: int | None = None
    ) -> LocationScale:
        """Return the model of all rows, or one that has not seen a fold's rows."""
        model, record = self.additive, self.record
        location, log_scale = model.whole if fold is None else model.by_fold[fold]
        own = self.own_folds if member is None else self.own_folds[[member]]
        shares = np.bincount(own, minlength=len(model.by_fold)) / len(own)
        mixed = weighted_sum(
            [own[0].without_smooths() for own in model.by_fold], shares
        )
        triples = zip(mixed.levels, location.levels, _common_levels(model), strict=True)
        levels = [
            replace(own, effects=np.where(is_common, own.effects, rare.effects))
            for own, rare, is_common in triples
        ]
        base = replace(mixed, levels=levels)
        record = replace(record, location=location, log_scale=log_scale, base=base)
        if member is not None:
            return replace(record, networks=record.networks.member(member))
        factor = record.factor * self.narrowing**record.link.loose_share
        return replace(record, factor=factor)


def fit_networks(additive: AdditiveStage, given: Choices | None) -> LocationScaleFit:
    """Train networks for what the additive model's lines and levels leave.

    They are then stacked with the whole additive model, so its curves and surfaces
    keep the weight that the networks do not earn. Networks that began at those would
    have to undo whatever they make of an interaction, and mostly cannot.
    """
    model, first = additive.model, additive.place
    sample, plan, origin = first.sample, first.plan, first.origin
    rows = (
        sample.rows if origin is None else logs_of(sample.rows, origin, plan.softplus)
    )
    base = first.centre - model.held_out_smooths()
    used = is_continuous(rows)
    errors = np.abs(target_of(rows[used]).nearest() - base[used])
    spread = max(float(np.median(errors)) / _MEDIAN_OF_T4, RESOLUTION * model.unit)
    rows = standardised(rows, base, spread)
    rows["stretch"] = first.widening + first.excess
    rival = np.column_stack(
        [
            (first.centre - base) / spread,
            first.log_spread - first.widening - np.log(spread),
        ]
    )
    own_folds = sample.own_folds(plan.path[0])
    left = replace(sample, rows=rows, offsets=_offsets(model, own_folds, spread))

    enough = float(np.log(spread / (_NEGLIGIBLE * model.unit)))
    path = Path(left, plan, partial(fit_centre_and_spread, enough=enough), enough)
    starts = np.zeros((len(own_folds), 2))
    if given:
        weights = np.array([step.weight for step in given.location_scale])
        stack = Stack(
            left, [*map(path.train, given.location_scale)], weights, starts, rival
        )
    else:
        stack = Stack.of(
            left, path.follow(path.train(Step())), starts, StudentLoss(), rival
        )
    stack = stack.without_idle()
    shift, stretch = stack.outputs(np.arange(len(rows))).T
    place = replace(
        first,
        centre=base + spread * shift,
        log_spread=np.log(spread) + first.widening + stretch,
    )

    shares = [given.share] if given else place.shares()
    if len(shares) > 1:
        weights = soft_one_standard_error_rule([place.losses(own) for own in shares])
        shares = [float(weights @ shares)]
    link, (summary, sample) = place.link(shares[0]), with_summary(place, model)
    every, placed = model.covariates.inputs, place.loc_and_scale(link)
    record = LocationScale(
        location=model.whole[0],
        log_scale=model.whole[1],
        base=model.whole[0],
        window=Window.of(every),
        most_widening=float(first.widening.max()),
        spread=spread,
        networks=stack.export(),
        link=link,
        ceiling=ceiling_of(sample, *placed, plan.transform),
        summary=summary,
        factor=plan.widened,
    )
    # The stack itself is not kept, as it holds a copy of the rows.
    outcome = stack.weighed, stack.gain(StudentLoss()), narrowing(stack)
    return LocationScaleFit(model, *outcome, own_folds, record, sample, placed)
