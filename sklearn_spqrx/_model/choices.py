"""What a fit has settled, and a bootstrap's resamples take as given."""

import math
from dataclasses import dataclass, field

from ..distributions._numerics import Floats


@dataclass(frozen=True)
class Step:
    """Networks at one ``position`` of the regularisation path, with their weight."""

    position: int = 0
    has_pieces: bool = False
    emphasis: Floats | None = None  # a factor on the penalty of each column
    weight: float = 1.0


@dataclass(frozen=True)
class TailEvidence:
    """For each tail: its thresholds' levels, weights, and posteriors of xi."""

    levels: list[list[float]]
    chances: list[list[float]]
    xi_posteriors: list[list[Floats]]  # as equally likely values
    steepest: float = math.inf  # see `outputs.tempered`


@dataclass(frozen=True)
class Choices:
    """The answers of each stage."""

    form: str | None  # of the location and scale
    density: list[Step]
    on_logs: bool = False
    share: float = 1.0  # see `Link`
    location_scale: list[Step] = field(default_factory=list)
    tail: TailEvidence | None = None
    trend_on_logs: bool = False
    other_link: float = 0.0  # the probability that the trend has the other link
