"""What the estimator's parameters leave to choose."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .._training.settings import Options, Tail

Run = Callable[[list[Callable[[], Any]]], list[Any]]  # runs independent tasks


@dataclass(frozen=True)
class KnotPlan:
    """``reach`` tells which of the rows' two bounds are ends of the spline."""

    K: int
    rule: str
    reach: tuple[bool, bool]


@dataclass(frozen=True)
class Plan:
    """What a density fit may choose from."""

    path: list[Options]  # from strong priors to weak ones and wide networks
    forms: list[str | None]  # of the location and scale
    knots: KnotPlan
    bounds: tuple[float, float]
    origin: float | None  # see `Response`
    n_atoms: int
    transform: str | None  # under which a linear trend is faster than linear in y
    widened: float  # see `TimeBlocks`
    numbers: list[int]  # the inputs that may get `Pieces`
    tails: list[Tail] = field(default_factory=list)  # one, or the lowest and highest
    xi_varies: bool = False  # as an output of the networks
    xi_may_slope: bool = False  # along one input
    n_tails: int = 0
    on_logs: bool = False  # so that xi = 0 is a Pareto tail of y
    xi_range: tuple[float, float] = (-1.0, 1.0)
    xi_inputs: list[int] | None = None  # of xi's own perceptron, if it has one
    pretrain: bool = False
    pretraining: dict[str, Any] = field(default_factory=dict)  # its own options

    @property
    def softplus(self) -> bool:
        """Whether y is on a log scale already; see `log_link`."""
        return self.transform in ("log", "log1p")

    @property
    def chooses_tail(self) -> bool:
        """Whether there is a tail, and the recipe lets the data shape it."""
        return bool(self.tails) and self.path[0].recipe.structured
