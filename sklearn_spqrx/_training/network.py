"""Multi-layer perceptrons, stacked so that all run in one batched product."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import linalg
from torch import Tensor
from torch.nn import functional

from .._inputs.summaries import some_rows
from .._model.network import NO_PIECES, Branch, Networks, Pieces
from ..distributions._numerics import Floats
from . import step_kernels
from .settings import Options, Sample, Trained

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "elu": functional.elu,
    "gelu": functional.gelu,
    "relu": torch.relu,
    "sigmoid": torch.sigmoid,
    "silu": functional.silu,
    "softplus": functional.softplus,
    "tanh": torch.tanh,
}


class Head(NamedTuple):
    """Some outputs. They are trained in other coordinates: start + trained @ mix.

    ``start`` may have a line for each network. ``decay`` and ``bias_decay`` are prior
    precisions; an infinite one holds the parameters where they are.
    """

    mix: Floats
    start: Any = 0.0
    decay: float = 0.0
    bias_decay: float = 0.0


@dataclass(frozen=True)
class Layout:
    """One perceptron of a network. Without ``inputs`` it is a constant."""

    inputs: Sequence[int]
    heads: list[Head]
    pieces: Pieces = NO_PIECES
    asleep: bool = False  # its hidden layers wait, or their prior would wipe them out

    def shapes(self, options: Options) -> list[tuple[int, int]]:
        """Return the shape of each layer: a matrix, with its bias as the last row."""
        hidden = [options.n_h] * options.n_layers if self.inputs else []
        first = len(self.inputs) + len(self.pieces.inputs)
        widths = [first, *hidden, sum(len(h.mix) for h in self.heads)]
        return [(n_in + 1, n_out) for n_in, n_out in pairwise(widths)]

    def per_output(self, name: str) -> Floats:
        parts = [np.broadcast_to(getattr(h, name), len(h.mix)) for h in self.heads]
        return np.concatenate(parts)

    def starts(self, options: Options) -> Floats:
        """Return each network's last layer, as far as it is not trained."""
        E, heads = options.n_networks, self.heads
        layers = np.zeros((E, *self.shapes(options)[-1]))
        layers[:, -1] = np.hstack(
            [np.broadcast_to(h.start, (E, len(h.mix))) for h in heads]
        )
        return layers

    def draw(self, options: Options, rng: np.random.Generator) -> list[Floats]:
        """Return Glorot-uniform matrices and zero biases for one network."""
        layers = [np.zeros(shape) for shape in self.shapes(options)]
        # A structured network begins at its heads' start, whatever the input.
        for layer in layers[: len(layers) - options.recipe.structured]:
            bound = math.sqrt(6 / sum(layer[:-1].shape))
            layer[:-1] = rng.uniform(-bound, bound, layer[:-1].shape)
        return layers

    def precisions(self, options: Options) -> list[Floats]:
        """Return the precision of each parameter's Gaussian prior."""
        layers = [np.zeros(shape) for shape in self.shapes(options)]
        for layer in layers:
            layer[:] = math.inf if self.asleep else 0.0
            layer[:-1] += options.recipe.decay
        layers[-1][:-1] = self.per_output("decay")
        layers[-1][-1] = self.per_output("bias_decay")
        return layers


def _flatten(branches: list[list[Floats]]) -> Floats:
    return np.concatenate([layer.ravel() for layers in branches for layer in layers])


class StackedNetwork(torch.nn.Module):
    """E independent networks, whose parameters are the rows of one matrix ``theta``.

    Each has one or more perceptrons, whose outputs stand side by side. With one matrix,
    an optimiser step is one operation however many layers there are.
    """

    def __init__(
        self,
        options: Options,
        layouts: list[Layout],
        sample: Sample,
        rng: np.random.Generator,
        earlier: Trained | None = None,
    ) -> None:
        super().__init__()
        self.options, self.layouts, pieces = options, layouts, layouts[0].pieces
        self.owners = np.append(sample.owners, sample.owners[pieces.inputs])
        if earlier:
            theta = earlier.theta
        else:
            drawn = [[x.draw(options, rng) for x in layouts] for _ in range(len(self))]
            theta = np.stack([_flatten(branches) for branches in drawn])
        self.theta = torch.nn.Parameter(self._tensor(theta))
        self.mixes, self.starts = [], []
        for layout in layouts:
            self.starts.append(self._tensor(layout.starts(options)))
            mix = linalg.block_diag(*(head.mix for head in layout.heads))
            self.mixes.append(self._tensor(mix))

        strength = options.alpha / options.n_rows
        precision = _flatten([layout.precisions(options) for layout in layouts])
        precision[np.isfinite(precision)] *= strength
        self.precision = precision.astype(np.float32)
        # A column with many inputs could otherwise fit more noise at the same price.
        some = sample.inputs[some_rows(len(sample.inputs), 1000)]
        spread = np.append(some.var(axis=0), pieces(some.T).var(axis=1))
        sizes = np.maximum(np.bincount(self.owners, np.minimum(spread, 1)), 1) ** 0.5
        self.penalties = strength * options.recipe.input_group * sizes
        if sample.emphasis is not None:
            self.penalties *= sample.emphasis

    def __len__(self) -> int:
        return self.options.n_networks

    def _tensor(self, values: Any) -> Tensor:
        return torch.from_numpy(np.array(values, np.float32)).to(self.options.device)

    def split(self, theta: Tensor) -> list[list[Tensor]]:
        """Return views of each perceptron's layers."""
        shapes = [layout.shapes(self.options) for layout in self.layouts]
        sizes = [math.prod(shape) for own in shapes for shape in own]
        parts = iter(theta.split_with_sizes(sizes, dim=1))
        return [[next(parts).view(len(theta), *s) for s in own] for own in shapes]

    def _layers(self) -> list[list[Tensor]]:
        """Return the layers, with the last in the outputs' own coordinates."""
        parts = zip(self.split(self.theta), self.mixes, self.starts, strict=True)
        return [[*own[:-1], own[-1] @ mix + start] for own, mix, start in parts]

    def forward(self, inputs: Tensor) -> Tensor:
        """Map (E, B, d) inputs to (E, B, n_outputs)."""
        outputs = []
        for layout, layers in zip(self.layouts, self._layers(), strict=True):
            slope, intercept, low, high = self._tensor(layout.pieces.lines)
            lines = inputs[..., layout.pieces.inputs.tolist()] * slope + intercept
            plain = inputs[..., list(layout.inputs)]
            values = torch.cat([plain, lines.clamp(low, high)], dim=2)
            for i, layer in enumerate(layers):
                if i:
                    values = ACTIVATIONS[self.options.activation](values)
                values = torch.baddbmm(layer[:, -1:], values, layer[:, :-1])
            outputs.append(values)
        return torch.cat(outputs, dim=2)

    def add_prior_gradient(self, theta: Any, gradient: Any) -> None:
        """Add to an array the gradient of minus the log-prior per training row."""
        # Only the first perceptron selects its columns; the user chose a second one's.
        group = self.owners, self.penalties, self.options.n_h
        step_kernels.add_prior(theta, gradient, self.precision, *group)

    def export(self) -> Networks:
        """Return the networks as plain arrays."""
        branches = []
        for layout, layers in zip(self.layouts, self._layers(), strict=True):
            arrays = [layer.detach().cpu().numpy() for layer in layers]
            parts = [part.copy() for x in arrays for part in (x[:, :-1], x[:, -1:])]
            branches.append(Branch(list(layout.inputs), parts, layout.pieces))
        return Networks(self.options.activation, branches)
