"""What the estimators hand to training, and what they get back."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._inputs.encoding import Inputs
from .._inputs.folds import Folds
from .._inputs.rows import Records
from .._model.network import NO_PIECES, Networks, Pieces
from ..distributions._numerics import Floats, Rows
from ..distributions._ramp import Blend

FINISHING = 3  # times slower is a run that goes on from trained networks
_SHARED_BATCH = 500  # rows, below which threads would mostly wait for each other


@dataclass(frozen=True)
class Recipe:
    """The choices that have no parameter of their own.

    Penalties are log-priors: they are divided by the number of training rows.
    """

    structured: bool  # smooth outputs, a learned location and scale, a levelled xi
    min_gain: float = 1e-4  # that resets the patience; absolute, as a loss has no zero
    window: float = 0.0  # average the weights over the last 1 / window of the run
    decay: float = 0.0  # Gaussian prior on hidden weights
    input_group: float = 0.0  # Laplace prior on the norm of each column's weights
    output_decay: float = 0.0  # Gaussian prior on the weights of the outputs but xi
    bias_decay: float = 0.0  # ... on the spline's departure from the marginal fit
    placed_bias_decay: float = 0.0  # ... if a location and scale have done their part
    xi_decay: float = 0.0  # ... on the weights of xi, which pulls xi(x) to a constant
    xi_prior: float = 0.0  # ... on that constant
    frequency: float = 4.0  # of the cosine across the basis that is half as free


RECIPES = {
    "tuned": Recipe(
        structured=True,
        min_gain=1e-3,
        window=3.0,
        decay=1.0,
        input_group=20.0,
        output_decay=3.0,
        bias_decay=3.0,
        placed_bias_decay=100.0,
        xi_decay=2.0,
        xi_prior=1.0,
    ),
    "published": Recipe(structured=False),
}


@dataclass(frozen=True)
class Options:
    """The network and its schedule, with every "auto" resolved."""

    n_rows: int
    n_networks: int
    n_h: int
    n_layers: int
    activation: str
    recipe: Recipe
    alpha: float
    learning_rate: float
    batch_size: int
    max_epochs: int
    patience: int
    patience_if_overfitting: int
    finishing_rate: float  # of a run that goes on from trained networks
    validation_fraction: float
    device: str
    n_jobs: int
    watch: Any = None  # see `watching.Watch`

    def for_tail(self) -> "Options":
        """Return the schedule of a run that goes on with the tail.

        Few rows speak about xi, so smaller gains count.
        """
        recipe = replace(self.recipe, min_gain=self.recipe.min_gain / FINISHING)
        return replace(self, learning_rate=self.finishing_rate, recipe=recipe)

    @property
    def n_threads(self) -> int:
        """How many threads share out the networks of a run."""
        is_large = min(self.batch_size, self.n_rows) >= _SHARED_BATCH
        is_shared = is_large and self.device.startswith("cpu")
        return min(self.n_jobs, self.n_networks) if is_shared else 1


@dataclass(frozen=True)
class Tail:
    """The GP side of the loss."""

    blend: Blend
    xi_l1: float = 0.0
    validity_penalty: float = 0.0
    truncated: bool = False  # at the rows' ceiling
    steepest: float = math.inf  # see `outputs.tempered`


@dataclass(frozen=True)
class Sample:
    """The rows of one fit. Their weights are positive, with mean 1."""

    inputs: Inputs
    owners: Rows  # the user's column behind each input
    rows: Records
    folds: Folds
    seed: int
    emphasis: Floats | None = None  # a factor on the penalty of each column
    offsets: Any = None  # (E, n): what each network takes from the rows' y
    pieces: Pieces = NO_PIECES  # that the networks read beside the inputs

    def own_folds(self, options: Options) -> Rows:
        """Return for each network the fold in which most of its held-out rows lie."""
        splits = self.splits(options, np.random.default_rng(self.seed))
        return np.array(
            [np.bincount(self.folds.numbers[held]).argmax() for _, held in splits]
        )

    def splits(self, options: Options, rng: Any) -> list[tuple[Rows, Rows]]:
        """Return each network's training and held-out rows; ``rng`` has our seed."""
        return self.folds.splits(options.n_networks, options.validation_fraction, rng)


@dataclass(frozen=True)
class Trained:
    """Networks, how their training went, and what they make of held-out rows."""

    networks: Networks
    history: list[dict[str, Any]]
    converged: bool
    diverged: bool
    gain: float  # by which the validation loss fell
    theta: Any  # the parameters, from which training can go on
    rng: np.random.Generator  # ... and the generator of its shuffles
    member: Any  # for each row, a network that held it out, or else the first
    held: Rows  # the rows on which training was validated, in order

    def column_norms(self, owners: Rows) -> Floats:
        """Return the norm of the weights of each user's column, over the largest."""
        first = self.networks.branches[0]
        squares = np.square(first.layers[0]).sum(axis=2).mean(axis=0)
        norms = np.sqrt(np.bincount(owners[first.sources], squares))
        return norms / (norms.max() or 1.0)

    def outputs(self, inputs: Inputs, rows: Rows) -> Floats:
        """Return the outputs for some training rows, out of fold where possible."""
        width = sum(branch.layers[-1].shape[2] for branch in self.networks.branches)
        found, step = np.empty((len(rows), width)), self.networks.rows_per_pass
        for member in range(len(self.networks)):
            own = np.flatnonzero(self.member[rows] == member)
            for part in np.split(own, np.arange(step, len(own), step)):
                found[part] = self.networks.run(member, inputs[rows[part]])
        return found
