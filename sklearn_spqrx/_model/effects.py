"""What a fit notes for ``summary``: its additive effects, and what networks add."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Effect:
    """A contrast of an additive predictor, in the units of that predictor.

    ======== ======================================================================
    kind     The estimate is
    ======== ======================================================================
    slope    the change for one unit of a number or one day, averaged over the rows
    point    the change from the value ``against`` to the value ``at``
    gap      the change from the value ``against`` to a missing one
    cycle    the change from the trough ``against`` to the peak ``at`` of a ``period``
    level    the change from the average row to the level whose code is ``at``
    category the standard deviation of the levels' effects over the rows
    groups   the standard deviation between the fit's groups, of which there are ``at``
    blocks   the same for the blocks of time of a series
    surface  the standard deviation of a pair's interaction over the rows
    ======== ======================================================================

    ``edf`` are the effective degrees of freedom of the whole term, on its first line.
    ``span`` is the range of a number, without the outer hundredth of the rows.
    """

    kind: str
    columns: list[int]
    estimate: float
    standard_error: float | None = None
    edf: float | None = None
    at: float = 0.0
    against: float = 0.0
    period: float = 0.0
    span: float = 0.0


@dataclass(frozen=True)
class NetworkGain:
    """The weight of one stage's networks, and their held-out log-likelihood a row."""

    weight: float
    gain: float


@dataclass(frozen=True)
class AdditiveEffects:
    """The effects on the centre and the log-spread, and those that are constrained.

    The model's medians depart from the additive model's centres, by a standard
    deviation that is ``departure`` times the scale of the noise. The centres leave the
    share ``unexplained`` of the medians' variance.
    """

    centre: list[Effect] = field(default_factory=list)
    spread: list[Effect] = field(default_factory=list)
    monotone: list[Effect] = field(default_factory=list)
    of_place: NetworkGain | None = None
    of_shape: NetworkGain | None = None
    departure: float = 0.0
    unexplained: float = 0.0
