"""Multi-layer perceptrons, stacked so that all run in one batched product."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from ..distributions._numerics import Floats
from .settings import Options

ACTIVATIONS: dict[str, Callable[[Tensor], Tensor]] = {
    "elu": functional.elu,
    "gelu": functional.gelu,
    "relu": torch.relu,
    "sigmoid": torch.sigmoid,
    "silu": functional.silu,
    "softplus": functional.softplus,
    "tanh": torch.tanh,
}


def run_layers(layers: Sequence[Tensor], activation: str, X: Tensor) -> Tensor:
    """Map (E, B, p) inputs through E networks; weights and biases alternate."""
    for i in range(0, len(layers), 2):
        if i:
            X = ACTIVATIONS[activation](X)
        X = torch.baddbmm(layers[i + 1], X, layers[i])
    return X


class Branch:
    """One perceptron's share of the parameter vector, with its start and its priors.

    The last layer is trained in other coordinates: its outputs are multiplied by the
    square matrix ``mix`` and added to ``offset``, which has one row per network.
    ``decay`` and ``bias_decay`` hold a prior precision for each output, and
    ``columns`` selects the inputs. Without inputs the branch is a constant.
    """

    def __init__(
        self,
        options: Options,
        columns: Sequence[int],
        mix: Floats,
        offset: Floats,
        decay: Floats,
        bias_decay: Floats,
    ) -> None:
        self.columns, self.mix, self.offset = list(columns), mix, offset
        self.decay, self.bias_decay, self.recipe = decay, bias_decay, options.recipe
        hidden = [options.n_h] * options.n_layers if columns else []
        widths = [len(columns), *hidden, len(mix)]
        self.shapes = [
            shape
            for n_in, n_out in zip(widths[:-1], widths[1:], strict=True)
            for shape in ((n_in, n_out), (1, n_out))
        ]

    def draw(self, rng: np.random.Generator) -> list[Floats]:
        """Return Glorot-uniform weights and zero biases for one network."""
        blocks = [np.zeros(shape) for shape in self.shapes]
        # A structured network starts at its offset, whatever the input.
        for i in range(0, len(blocks) - 2 * self.recipe.structured, 2):
            bound = math.sqrt(6 / sum(self.shapes[i]))
            blocks[i] = rng.uniform(-bound, bound, self.shapes[i])
        return blocks

    def precisions(self) -> list[Floats]:
        """Return the precision of each parameter's Gaussian prior."""
        blocks = [np.zeros(shape) for shape in self.shapes]
        for weights in blocks[:-2:2]:
            weights += self.recipe.decay
        blocks[-2] += self.decay
        blocks[-1] += self.bias_decay
        return blocks


def _flatten(blocks: list[Floats]) -> Floats:
    return np.concatenate([block.ravel() for block in blocks])


def _float32(values: Any) -> Tensor:
    return torch.tensor(np.asarray(values), dtype=torch.float32)


class StackedNetwork(torch.nn.Module):
    """E independent networks, whose parameters are the rows of one matrix ``theta``.

    Each has one or more branches, and their outputs stand side by side. With one
    matrix, an optimiser step is a handful of operations however many layers there are.
    """

    precision: Tensor
    mix: Tensor
    offset: Tensor

    def __init__(
        self,
        options: Options,
        branches: list[Branch],
        rngs: Sequence[np.random.Generator],
    ) -> None:
        super().__init__()
        self.activation, self.branches = options.activation, branches
        self.sizes = [math.prod(s) for branch in branches for s in branch.shapes]
        start = [_flatten([w for b in branches for w in b.draw(rng)]) for rng in rngs]
        self.theta = torch.nn.Parameter(_float32(start))

        strength = options.alpha / options.n_rows
        precision = _flatten([p for branch in branches for p in branch.precisions()])
        self.register_buffer("precision", _float32(strength * precision))
        self.input_group = strength * options.recipe.input_group
        mix = torch.block_diag(*(_float32(branch.mix) for branch in branches))
        self.register_buffer("mix", mix)
        offset = np.hstack([branch.offset for branch in branches])
        self.register_buffer("offset", _float32(offset[:, None, :]))

    def _blocks(self, theta: Tensor) -> list[list[Tensor]]:
        pieces = iter(theta.split_with_sizes(self.sizes, dim=1))
        return [
            [next(pieces).view(len(theta), *shape) for shape in branch.shapes]
            for branch in self.branches
        ]

    def _layers(self, theta: Tensor) -> list[list[Tensor]]:
        """Return each branch's plain weights and biases."""
        layers, start = self._blocks(theta), 0
        for blocks in layers:
            own = slice(start, start := start + blocks[-1].shape[-1])
            mix = self.mix[own, own]
            blocks[-2:] = blocks[-2] @ mix, blocks[-1] @ mix + self.offset[..., own]
        return layers

    def forward(self, X: Tensor, theta: Tensor | None = None) -> Tensor:
        """Return the (E, B, n_outputs) outputs, optionally for other parameters."""
        layers = self._layers(self.theta if theta is None else theta)
        columns = [branch.columns for branch in self.branches]
        return _run_branches(layers, columns, self.activation, X)

    def add_prior_gradient(self, gradient: Tensor) -> None:
        """Add the gradient of minus the log-prior per training row."""
        gradient.addcmul_(self.theta, self.precision)
        if self.input_group:
            # Only the first branch selects its inputs; the user chose a second one's.
            weights, slope = (self._blocks(of)[0][0] for of in (self.theta, gradient))
            norm = torch.linalg.vector_norm(weights, dim=2, keepdim=True)
            slope.addcdiv_(weights, norm.add_(1e-3), value=self.input_group)

    def shift(self, output: int, amounts: Floats) -> None:
        """Add an amount per network to an unmixed output, counted from the end."""
        bias = self._blocks(self.theta.detach())[-1][-1]
        bias[:, 0, output] += bias.new_tensor(amounts) / self.mix[output, output]

    def export(self, networks: slice) -> dict[str, Any]:
        """Return some of the networks as plain arrays, for `run_exported`."""
        return {
            "activation": self.activation,
            "columns": [list(branch.columns) for branch in self.branches],
            "layers": [
                [block[networks].cpu().numpy().copy() for block in blocks]
                for blocks in self._layers(self.theta.detach())
            ],
        }


def _run_branches(
    layers: list[list[Tensor]], columns: list[list[int]], activation: str, X: Tensor
) -> Tensor:
    outputs = [
        run_layers(blocks, activation, X if len(own) == X.shape[2] else X[..., own])
        for blocks, own in zip(layers, columns, strict=True)
    ]
    return outputs[0] if len(outputs) == 1 else torch.cat(outputs, dim=2)


def run_exported(network: dict[str, Any], X: Floats) -> Tensor:
    """Return the (E, n, n_outputs) outputs of exported networks, in float64."""
    layers = [
        [torch.from_numpy(np.array(block, dtype=float)) for block in blocks]
        for blocks in network["layers"]
    ]
    inputs = torch.from_numpy(np.array(X, dtype=float, order="C"))
    inputs = inputs.expand(len(layers[0][0]), -1, -1)
    return _run_branches(layers, network["columns"], network["activation"], inputs)
