"""The first two stages: an additive model of m and s, and networks beside it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._additive.likelihoods import RESOLUTION
from .._additive.terms import Covariates
from .._inputs.encoding import Inputs
from .._inputs.folds import is_confined
from .._inputs.rows import is_continuous, logs_of, standardised, target_of
from .._inputs.summaries import some_rows, weighted_quantiles
from .._model.additive import weighted_sum
from .._model.choices import Choices, Step
from .._model.location_scale import Ceiling, Link, LocationScale, Summary, Window
from .._training.centre_and_spread import fit_centre_and_spread
from .._training.losses import StudentLoss
from .._training.settings import Sample
from ..distributions._numerics import Floats, Mask, Rows
from .additive import CrossFitted, of_numbers
from .basis import beyond_largest
from .evidence import HeldOut, soft_one_standard_error_rule
from .path import Path, Stack
from .plan import Plan, Run
from .standardisation import marginal_losses

# An error of this share of y's standard deviation is negligible, and ends the training.
_NEGLIGIBLE = 0.002
# With so many rows a level's effect hardly holds the y of any one of them.
_COMMON_LEVEL = 20
# A summary is scaled by its spread and by this change, in the noise's scale and on the
# log scale. One that hardly varies is then not blown up.
_SLIGHT_CHANGE = 0.5
# Within the training range, a median is at most so many times the largest y.
_MOST_GROWTH = 2.0
# The shares of the range of y that a bulk has above all y, and above its median.
_ROOM = 0.05, 0.25
# Fewer rows than these cannot show a spread that is wider than all others, so they get
# that of the next. They are at least and at most these shares of the rows.
_WIDEST_ROWS, _WIDEST_SHARES = 35, (0.002, 0.1)
_MEDIAN_OF_T4 = 0.741  # the median size of a Student-t(4) with scale 1
_WINSORISED = 3.0  # spreads, up to which residuals count in `narrowing`
# Rows crowd at a column's end if this share of them lies in this share of its range.
_CROWD_ROWS, _CROWD_RANGE = 0.02, 0.1
_MAX_ROWS = 100_000  # for quantiles of the rows' values


def _level_of_widest(n_rows: int) -> float:
    return 1 - float(np.clip(_WIDEST_ROWS / n_rows, *_WIDEST_SHARES))


@dataclass(frozen=True)
class Place:
    """Each row's centre and log-spread out of fold, of y or of log(y - origin)."""

    sample: Sample
    plan: Plan
    origin: float | None
    centre: Floats
    log_spread: Floats
    widening: Floats  # the part of the log-spread that is due to errors of levels
    excess: Floats  # ... and further widening, which only a few rows have

    def link(self, share: float = 1.0) -> Link:
        """Return the way to m and s."""
        used = np.flatnonzero(is_continuous(self.sample.rows))
        used = used[some_rows(len(used), _MAX_ROWS)]
        centre, log_spread = self.centre[used], self.log_spread[used]
        pivot, limits, highest = self.origin, self.plan.bounds, np.inf
        if self.origin is not None:
            reach, most = np.ptp(centre), np.log(limits[1] - self.origin)
            limits = float(centre.min() - reach), float(min(centre.max() + reach, most))
            highest = np.log(
                _MOST_GROWTH * (self.sample.rows["high"].max() - self.origin)
            )
        else:
            weight = self.sample.rows["weight"][used] * np.exp(
                log_spread.min() - log_spread
            )
            pivot = float(np.clip(weighted_quantiles(centre, weight, 0.5), *limits))
        levels = [_WIDEST_SHARES[0], 0.5, _level_of_widest(len(used))]
        low, typical, high = np.quantile(log_spread, levels).tolist()
        # The levels of a new row rest on more rows than those of any fold.
        low -= float(np.median(self.widening))
        pivot = None if "both" in self.plan.forms else pivot
        return Link(
            self.origin, pivot, limits, (low, high), typical, share, float(highest)
        )

    def loc_and_scale(self, link: Link) -> tuple[Floats, Floats]:
        loc, scale = link.place(self.centre, self.log_spread)
        return loc, scale * np.exp(self.excess) if link.pivot is None else scale

    def losses(self, share: float) -> HeldOut:
        place = self.loc_and_scale(self.link(share))
        return marginal_losses(self.sample, self.plan, *place)

    def shares(self) -> list[float]:
        """Return how much of the log-spread may count, from the plainest form on.

        Under a log, none of it is the form "scale": y is a multiple of one variable.
        """
        return [0.0, 1.0] if {"scale", "both"} <= {*self.plan.forms} else [1.0]


@dataclass(frozen=True)
class AdditiveStage:
    """The additive model, and what it makes of each row out of fold."""

    model: CrossFitted
    place: Place

    @classmethod
    def of(
        cls, sample: Sample, covariates: Covariates, plan: Plan, origin: float | None
    ) -> "AdditiveStage":
        rows = sample.rows if origin is None else logs_of(sample.rows, origin)
        model = CrossFitted.of(covariates, rows, sample.folds)
        centre, log_scale, widening = model.held_out()
        # This error keeps z from describing the rounding of a y that has no noise.
        centre += (
            RESOLUTION * model.unit * np.random.default_rng(0).normal(size=len(rows))
        )
        usual = np.minimum(widening, np.quantile(widening, _level_of_widest(len(rows))))
        spreads = log_scale + usual, usual, widening - usual
        return cls(model, Place(sample, plan, origin, centre, *spreads))

    def loss(self) -> float:
        return min(self.place.losses(share).mean for share in self.place.shares())


def fit_additive_stage(
    sample: Sample, covariates: Covariates, plan: Plan, origins: list[Any], run: Run
) -> AdditiveStage:
    """Fit y, or its log above each origin, and keep the one with the least loss."""

    def fit(origin: float | None) -> tuple[float, AdditiveStage]:
        stage = AdditiveStage.of(sample, covariates, plan, origin)
        return stage.loss() if len(origins) > 1 else 0.0, stage

    return min(run([partial(fit, own) for own in origins]), key=lambda x: x[0])[1]


def _with_summary(place: Place, model: CrossFitted) -> tuple[Summary, Sample]:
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
    rows = rows[some_rows(len(rows), 2000)]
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


def _ceiling(sample: Sample, loc: Floats, scale: Floats) -> Ceiling:
    """End each row's bulk where a spline of y would end, or well above its median.

    One z serves narrow and wide rows alike. A few misses in narrow rows give it a long
    tail, which a wide row's scale would carry far past all y. Beyond the data only the
    GP speaks. Rows that are censored without an end set no such limit.
    """
    used = is_continuous(sample.rows)
    y, weight = sample.rows["high"][used], sample.rows["weight"][used]
    if not np.isfinite(y).all():
        return Ceiling()
    median = weighted_quantiles((y - loc[used]) / scale[used], weight, 0.5)
    end = beyond_largest(y, sample.folds[used].groups)
    room = float(np.ptp(y))
    return Ceiling(float(end) + _ROOM[0] * room, _ROOM[1] * room, float(median))


def _reach(inputs: Inputs) -> Window:
    """Return how far an exponential trend goes: only past ends at which rows crowd.

    Such an end, as that of a run of years, is where the record stops. Past an end at
    which rows thin out lie oddities, which exponential growth would blow up.
    """
    ends, some = Window.of(inputs), inputs[some_rows(len(inputs), 20_000)]
    low, high = np.quantile(some, [_CROWD_ROWS, 1 - _CROWD_ROWS], axis=0)
    near = _CROWD_RANGE * (ends.high - ends.low)
    return Window(
        np.where(low - ends.low < near, -np.inf, ends.low),
        np.where(ends.high - high < near, np.inf, ends.high),
    )


@dataclass(frozen=True)
class LocationScaleFit:
    """Both stages. ``sample`` has the density's inputs, and ``place`` its m and s."""

    additive: CrossFitted
    stack: Stack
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
        return replace(
            record,
            factor=record.factor * narrowing(self.stack) ** record.link.loose_share,
        )


def fit_networks(additive: AdditiveStage, given: Choices | None) -> LocationScaleFit:
    """Train networks for what the additive model's lines and levels leave.

    They are then stacked with the whole additive model, so its curves and surfaces
    keep the weight that the networks do not earn. Networks that began at those would
    have to undo whatever they make of an interaction, and mostly cannot.
    """
    model, first = additive.model, additive.place
    sample, plan, origin = first.sample, first.plan, first.origin
    rows = sample.rows if origin is None else logs_of(sample.rows, origin)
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
    link, (summary, sample) = place.link(shares[0]), _with_summary(place, model)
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
        ceiling=_ceiling(sample, *placed),
        summary=summary,
        reach=_reach(every) if origin is not None or plan.transformed else None,
        factor=plan.widened,
    )
    return LocationScaleFit(model, stack, own_folds, record, sample, placed)
