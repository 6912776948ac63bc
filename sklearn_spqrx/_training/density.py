"""Fitting the networks of SPQR and SPQRx."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from .._inputs.rows import is_continuous
from .._model.outputs import Outputs
from ..distributions._numerics import Floats
from .losses import DensityLoss
from .net import train
from .network import Head, Layout
from .settings import Options, Sample, Tail, Trained
from .xi import xi_head


@dataclass(frozen=True)
class Basis:
    """Knots, and mixtures that ignore X. Training sees (y - centre) / scale."""

    knots: Floats
    marginals: Floats  # one for each fold, fitted without it
    effective_rows: float  # of the continuous part
    centre: float
    scale: float

    @property
    def standard_knots(self) -> Floats:
        return (self.knots - self.centre) / self.scale

    @property
    def scores(self) -> Floats:
        """Where each basis function lies on the normal scale of the marginal."""
        marginal = self.marginals.mean(axis=0)
        return special.ndtri(np.cumsum(marginal) - marginal / 2)


@dataclass(frozen=True)
class DensityProblem:
    """A sample on the standard scale of its basis, and the outputs that it needs.

    ``xi_inputs`` are those of xi's own perceptron, if it has one.
    """

    sample: Sample
    basis: Basis
    outputs: Outputs
    xi_inputs: list[int] | None
    placed: bool

    def criterion(self, tail: Tail | None) -> DensityLoss:
        return DensityLoss(self.basis.standard_knots, self.outputs, tail)

    def starts(self) -> Floats:
        """Return the outputs for each fold's marginal distribution; xi's are 0."""
        outputs, rows = self.outputs, self.sample.rows
        raw = np.zeros((len(self.basis.marginals), outputs.xi.stop))
        raw[:, outputs.basis] = np.log(self.basis.marginals)
        if outputs.structured:
            raw[:, outputs.basis] += outputs.scores**2 / 2  # which the bump takes back
        is_free, least = is_continuous(rows), min(1e-4, 0.1 / len(rows))
        for m in range(outputs.n_atoms):
            # Only rows that could have been on a point mass tell of its odds.
            weight = rows["weight"] * (rows["atoms_seen"] >> m & 1)
            counts = (
                weight @ (~is_free & (rows["atoms"] >> m & 1 > 0)),
                weight @ is_free,
            )
            on, off = np.maximum(np.divide(counts, weight.sum() or 1.0), least)
            raw[:, outputs.atoms.start + m] = np.log(
                on / off if weight.any() else least
            )
        return raw


@dataclass(frozen=True)
class Shape:
    """Where each tail's raw xi starts, and whether training lets it follow x."""

    start: Floats
    varies: bool


def _layouts(problem: DensityProblem, options: Options, shape: Shape) -> list[Layout]:
    """Return the heads in the order of `Outputs`."""
    recipe, outputs, sample = options.recipe, problem.outputs, problem.sample
    # Each network starts at the marginal without the fold that it holds out.
    start = problem.starts()[sample.own_folds(options)]
    K, decay = len(outputs.scores), recipe.output_decay
    heads = [Head(np.eye(K))]
    if outputs.structured:
        # Cosines of rising frequency and falling size: smooth changes come first.
        cosines = fft.dct(np.eye(K), axis=0, norm="ortho") * np.sqrt(K)
        sizes = 0.45 / (1 + (np.arange(K) / recipe.frequency) ** 2)
        bias_decay = recipe.placed_bias_decay if problem.placed else recipe.bias_decay
        smooth = sizes[:, None] * cosines
        heads = [Head(smooth, start[:, outputs.basis], decay, bias_decay)]
        heads.append(Head(np.eye(2), decay=decay))
    if outputs.n_atoms:
        heads.append(Head(np.eye(outputs.n_atoms), start[:, outputs.atoms], decay))
    every = range(problem.sample.inputs.shape[1])
    if not outputs.n_tails:
        return [Layout(every, heads, sample.pieces)]

    xi = xi_head(recipe, outputs.xi_range, outputs.n_tails, pace=2.5)
    xi = xi._replace(start=shape.start)
    if not shape.varies:
        xi = xi._replace(decay=math.inf)
    if problem.xi_inputs is None:
        return [Layout(every, [*heads, xi], sample.pieces)]
    return [
        Layout(every, heads, sample.pieces),
        Layout(problem.xi_inputs, [xi], asleep=not shape.varies),
    ]


def fit_density(
    problem: DensityProblem,
    options: Options,
    shape: Shape,
    tail: Tail | None,
    earlier: Trained | None = None,
) -> Trained:
    """Train the networks, or go on from ``earlier`` ones. Without a tail it is SPQR."""
    return train(
        problem.sample,
        options,
        _layouts(problem, options, shape),
        problem.criterion(tail),
        "SPQRx" if tail else "SPQR",
        earlier,
    )
