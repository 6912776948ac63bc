"""The ways from a batch of rows to its losses and the gradient of the parameters."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from .._inputs.rows import OF_TARGET, ROW
from ..distributions._numerics import Floats, Rows
from . import step_kernels
from .losses import Criterion, gradient_of_sum
from .network import StackedNetwork
from .settings import Sample

Theta = NDArray[np.float32]
_NO_OFFSETS = np.zeros((0, 0), np.float32)


class PlainPass:
    """The module's ``forward`` and autograd, on any device.

    It follows the (E, P) array ``theta`` as that changes. After a call, ``rows`` are
    those of the batch.
    """

    def __init__(
        self,
        module: StackedNetwork,
        criterion: Criterion,
        sample: Sample,
        theta: Theta,
        size: int,
    ) -> None:
        self.module, self.criterion, self.sample = module, criterion, sample
        self.theta = torch.from_numpy(theta)
        self.rows = np.empty((len(theta), size), ROW)

    def _losses(self, index: Rows) -> torch.Tensor:
        self.module.theta.detach().copy_(self.theta)
        self.rows[:] = self.sample.rows[index]
        if self.sample.offsets is not None:
            offsets = np.take_along_axis(self.sample.offsets, index, axis=1)
            for name in OF_TARGET:
                self.rows[name] -= offsets
        inputs = torch.from_numpy(self.sample.inputs[index]).to(
            self.module.theta.device
        )
        return self.criterion(self.module(inputs), self.rows)

    def losses(self, index: Rows) -> Floats:
        """Return the losses of the (E, B) rows at ``index``, without penalties."""
        self.criterion.eval()
        return self._losses(index).cpu().numpy()

    def with_gradient(self, index: Rows) -> tuple[Floats, Theta]:
        """Return the penalised losses, and the gradient of each network's mean."""
        self.criterion.train()
        with torch.enable_grad():
            losses = self._losses(index)
            share = losses.new_tensor(self.rows["weight"] / index.shape[1])
            gradient = gradient_of_sum(losses, share, self.module.theta)
        return losses.detach().cpu().numpy(), gradient.cpu().numpy()


class _Perceptron:
    """One branch's products, in buffers that are (E, units, B).

    Each layer's input ends in a row of ones, which takes the place of a bias.
    """

    def __init__(
        self, module: StackedNetwork, branch: int, theta: Any, size: int, first: int
    ) -> None:
        def buffer(*shape: int) -> torch.Tensor:
            """Rounding follows alignment, so each network lies as it does among all."""
            whole = np.ones((first + len(theta), *shape), np.float32)
            return torch.from_numpy(whole[first:])

        self.layers = module.split(theta)[branch]
        self.columns = np.array(module.layouts[branch].inputs, dtype=np.intp)
        self.pieces = module.layouts[branch].pieces
        self.activate = step_kernels.ACTIVATIONS[module.options.activation]
        self.mix = module.mixes[branch]
        self.start = module.starts[branch][first : first + len(theta)]
        self.last, self.by_last = (buffer(*self.start.shape[1:]) for _ in range(2))
        self.by_layers = [buffer(*layer.shape[1:]) for layer in self.layers]
        # Row by row, as the sample has them: a transposed copy would cost far more.
        self.inputs = buffer(size, self.layers[0].shape[1]).numpy()
        self.entering = [torch.from_numpy(self.inputs).mT]
        self.entering += [buffer(layer.shape[1], size) for layer in self.layers[1:]]
        self.leaving = [buffer(layer.shape[2], size) for layer in self.layers]
        self.by_leaving = [buffer(layer.shape[2], size) for layer in self.layers]
        # Views, made once: a step this small would spend much of its time on them.
        matrices = [*self.layers[:-1], self.last]
        self.forth = [matrix.mT for matrix in matrices]
        self.back = [matrix[:, :-1] for matrix in matrices]
        self.by_leaving_t = [values.mT for values in self.by_leaving]
        self.flat = [
            (
                before.numpy().reshape(len(theta), -1),
                after.numpy().reshape(len(theta), -1),
            )
            for before, after in zip(self.leaving, self.entering[1:], strict=False)
        ]
        self.mixes = self.mix.expand(len(theta), -1, -1)

    def forward(self) -> None:
        torch.baddbmm(self.start, self.layers[-1], self.mixes, out=self.last)
        for i, matrix in enumerate(self.forth):
            torch.bmm(matrix, self.entering[i], out=self.leaving[i])
            if i < len(self.flat):
                self.activate(*self.flat[i])

    def backward(self) -> list[torch.Tensor]:
        """Return each layer's gradient, given the last ``by_leaving``."""
        for i in range(len(self.layers) - 1, 0, -1):
            torch.bmm(self.back[i], self.by_leaving[i], out=self.by_leaving[i - 1])
            self.by_leaving[i - 1].mul_(self.leaving[i - 1])  # which holds the slopes
        for i, out in enumerate([*self.by_layers[:-1], self.by_last]):
            torch.bmm(self.entering[i], self.by_leaving_t[i], out=out)
        torch.bmm(self.by_last, self.mixes.mT, out=self.by_layers[-1])
        return [layer.flatten(1) for layer in self.by_layers]


class FusedPass(PlainPass):
    """The same on the CPU, with the backward pass written out.

    For networks this small, autograd's bookkeeping and separate element-wise calls cost
    several times as much as the products.
    """

    def __init__(self, *arguments: Any, first: int = 0) -> None:
        """``theta`` may hold only some networks, from the ``first`` on."""
        super().__init__(*arguments)
        module, size = self.module, self.rows.shape[1]
        self.branches = [
            _Perceptron(module, i, self.theta, size, first)
            for i in range(len(module.layouts))
        ]
        self.outputs = [own.leaving[-1].numpy() for own in self.branches]
        self.by_outputs = [own.by_leaving[-1].numpy() for own in self.branches]

    def _forward(self, index: Rows) -> NDArray[np.float32]:
        sample = self.sample
        offsets = _NO_OFFSETS if sample.offsets is None else sample.offsets
        step_kernels.gather_rows(sample.rows, offsets, index, self.rows)
        for own in self.branches:
            step_kernels.gather_inputs(sample.inputs, index, own.columns, own.inputs)
            if len(own.pieces.inputs):
                pieces = own.pieces.inputs, own.pieces.lines
                step_kernels.gather_pieces(sample.inputs, index, *pieces, own.inputs)
            own.forward()
        return self.outputs[0] if len(self.outputs) == 1 else np.hstack(self.outputs)

    def losses(self, index: Rows) -> Floats:
        return self.criterion.of_columns(self._forward(index), self.rows)

    def with_gradient(self, index: Rows) -> tuple[Floats, Theta]:
        raw, (first, *others) = self._forward(index), self.by_outputs
        by_raw = np.empty_like(raw) if others else first
        losses = self.criterion.of_columns(raw, self.rows, by_raw)
        if others:
            first[:], others[0][:] = np.split(by_raw, [first.shape[1]], axis=1)
        layers = [layer for own in self.branches for layer in own.backward()]
        return losses, torch.cat(layers, dim=1).numpy()


class SharedPass(PlainPass):
    """A `FusedPass` for each of some threads, which share out the networks."""

    def __init__(self, helpers: Executor, n_threads: int, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.helpers, self.parts = helpers, list[tuple[slice, FusedPass]]()
        for members in np.array_split(np.arange(len(self.theta)), n_threads):
            own, sample = slice(members[0], members[-1] + 1), self.sample
            if sample.offsets is not None:
                sample = replace(sample, offsets=sample.offsets[own])
            theta, size = self.theta[own].numpy(), self.rows.shape[1]
            fused = FusedPass(
                self.module, self.criterion, sample, theta, size, first=own.start
            )
            fused.rows = self.rows[own]
            self.parts.append((own, fused))

    def _each(self, method: Any, index: Rows) -> list[Any]:
        first, *others = [(fused, index[own]) for own, fused in self.parts]
        running = [self.helpers.submit(method, *task) for task in others]
        return [method(*first), *(task.result() for task in running)]

    def losses(self, index: Rows) -> Floats:
        return np.vstack(self._each(FusedPass.losses, index))

    def with_gradient(self, index: Rows) -> tuple[Floats, Theta]:
        losses, gradients = zip(
            *self._each(FusedPass.with_gradient, index), strict=True
        )
        return np.vstack(losses), np.vstack(gradients)
