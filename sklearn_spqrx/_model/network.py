"""Trained perceptrons as arrays, run in NumPy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..distributions._numerics import Floats

_VALUES_PER_PASS = 2**16  # in the widest layer: it stays in the processor's cache


def sigmoid(x: Any, xp: Any = np) -> Any:
    """Return the logistic function of an array, or of a tensor if ``xp`` is torch."""
    return 0.5 + 0.5 * xp.tanh(0.5 * x)


def _silu(x: Floats) -> Floats:
    below = np.negative(x)
    with np.errstate(over="ignore"):
        np.exp(below, out=below)
    below += 1
    return np.divide(x, below, out=x)


# Each may overwrite its argument.
ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "elu": lambda x: np.maximum(x, 0) + np.expm1(np.minimum(x, 0)),
    "gelu": lambda x: x * special.ndtr(x),
    "relu": lambda x: np.maximum(x, 0, out=x),
    "sigmoid": sigmoid,
    "silu": _silu,
    "softplus": lambda x: np.where(x > 20, x, np.logaddexp(x, 0)),  # as torch has it
    "tanh": lambda x: np.tanh(x, out=x),
}


@dataclass(frozen=True)
class Pieces:
    """A piecewise-linear embedding, from which a network learns steps and kinks.

    Each piece is a line in one of the ``inputs``, which levels off at both its ends.
    The rows of ``lines`` are the slopes, intercepts, least and greatest values.
    """

    inputs: NDArray[np.intp]
    lines: NDArray[np.float32]

    def __call__(self, values: NDArray[Any]) -> Floats:
        """Map (d, n) inputs to (m, n) pieces."""
        dtype = np.result_type(values, self.lines)  # or each step would convert them
        slope, intercept, low, high = self.lines.astype(dtype)[..., None]
        lines = values[self.inputs] * slope
        lines += intercept
        return np.minimum(np.maximum(lines, low, out=lines), high, out=lines)


NO_PIECES = Pieces(np.zeros(0, np.intp), np.zeros((4, 0), np.float32))


@dataclass(frozen=True)
class Branch:
    """E perceptrons: by turns (E, m, k) and (E, 1, k) arrays.

    The first layer reads some inputs, and then the pieces.
    """

    inputs: list[int]
    layers: list[NDArray[np.float32]]
    pieces: Pieces = NO_PIECES

    @property
    def sources(self) -> NDArray[np.intp]:
        """The input behind each row of the first layer."""
        return np.append(self.inputs, self.pieces.inputs).astype(np.intp)

    @cached_property
    def _matrices(self) -> list[Floats]:
        """Each layer as (E, k, m + 1) weights, of which the last column is the bias."""
        pairs = zip(self.layers[::2], self.layers[1::2], strict=True)
        joined = (np.concatenate(pair, axis=1).transpose(0, 2, 1) for pair in pairs)
        return [np.ascontiguousarray(own, dtype=float) for own in joined]

    def _read(self, inputs: NDArray[Any]) -> Floats:
        """Return what the first layer reads of (n, d) inputs, and then a row of 1."""
        n_plain = len(self.inputs)
        values = np.empty((n_plain + len(self.pieces.inputs) + 1, len(inputs)))
        whole = n_plain == inputs.shape[1]
        values[:n_plain] = inputs.T if whole else inputs.T[self.inputs]
        if len(self.pieces.inputs):
            values[n_plain:-1] = self.pieces(inputs.T)
        values[-1] = 1.0
        return values

    def run(
        self, members: slice, inputs: NDArray[Any], activation: str, out: Floats
    ) -> None:
        """Write some members' outputs into an (n_outputs, n_members, n) array.

        With the units on the first axis, a layer of all members is one block of memory
        for the activation, and the ones that carry the next bias follow that block.
        """
        *hidden, last = (matrix[members] for matrix in self._matrices)
        values = self._read(inputs)
        for matrix in hidden:
            layer = np.empty((matrix.shape[1] + 1, *out.shape[1:]))
            units, layer[-1] = layer[:-1], 1.0
            np.matmul(matrix, values, out=units.swapaxes(0, 1))
            units[...] = ACTIVATIONS[activation](units)
            values = layer.swapaxes(0, 1)
        np.matmul(last, values, out=out.swapaxes(0, 1))


@dataclass(frozen=True)
class Networks:
    """E networks, in each of which the branches' outputs stand side by side.

    ``slopes`` add a linear function of the inputs to each of the last few outputs.
    """

    activation: str
    branches: list[Branch]
    slopes: Floats | None = None

    def __len__(self) -> int:
        return len(self.branches[0].layers[0])

    @property
    def n_outputs(self) -> int:
        return sum(branch.layers[-1].shape[2] for branch in self.branches)

    @cached_property
    def rows_per_pass(self) -> int:
        """How many rows one network takes at a time."""
        widest = max(layer.shape[2] for b in self.branches for layer in b.layers)
        widest = max(widest, len(self.branches[0].pieces.inputs) // 4)
        return max(_VALUES_PER_PASS // widest, 1)

    def member(self, member: int) -> "Networks":
        """Return one of the networks alone."""
        branches = [
            replace(own, layers=[layer[[member]] for layer in own.layers])
            for own in self.branches
        ]
        return replace(self, branches=branches)

    def outputs(self, inputs: NDArray[Any], members: slice = slice(None)) -> Floats:
        """Return the (n_outputs, n_members, n) outputs of all or some networks."""
        n_members = len(range(len(self))[members])
        found = np.empty((self.n_outputs, n_members, len(inputs)))
        for rows in _passes(len(inputs), self.rows_per_pass // n_members):
            start = 0
            for branch in self.branches:
                own = slice(start, start := start + branch.layers[-1].shape[2])
                branch.run(members, inputs[rows], self.activation, found[own, :, rows])
        return _with_slopes(found, self.slopes, inputs)

    def run(self, member: int, inputs: NDArray[Any]) -> Floats:
        """Return one network's (n, n_outputs) outputs, stored output by output."""
        return self.outputs(inputs, slice(member, member + 1))[:, 0].T

    def mean(self, inputs: Floats, decode: Callable[[Floats], Floats]) -> Floats:
        """Return the mean over the networks of a function of their outputs."""
        return _mean(self, inputs, decode)


@dataclass(frozen=True)
class Stacked:
    """For each of E members, a ``constant`` plus a weighted sum of some networks.

    ``slopes`` add a linear function of the inputs to each of the last few outputs.
    """

    constant: Floats
    networks: list[Networks]
    weights: list[float]
    slopes: Floats | None = None

    def __len__(self) -> int:
        return len(self.constant)

    @property
    def n_outputs(self) -> int:
        return self.constant.shape[1]

    def member(self, member: int) -> "Stacked":
        """Return one of the members alone."""
        networks = [own.member(member) for own in self.networks]
        return replace(self, constant=self.constant[[member]], networks=networks)

    def moved(self, shift: Floats, slopes: Floats) -> "Stacked":
        """Return this with its outputs shifted, and the last few given these slopes."""
        own = slopes if slopes.any() else None
        return replace(self, constant=self.constant + shift, slopes=own)

    def outputs(self, inputs: NDArray[Any]) -> Floats:
        """Return the (n_outputs, E, n) outputs of all members."""
        total = np.repeat(self.constant.T[:, :, None], len(inputs), axis=2)
        for weight, networks in zip(self.weights, self.networks, strict=True):
            own = networks.outputs(inputs)
            own *= weight
            total += own
        return _with_slopes(total, self.slopes, inputs)

    def each(self, inputs: NDArray[Any]) -> Iterator[Floats]:
        """Yield the (n, n_outputs) outputs of each member."""
        return iter(self.outputs(inputs).transpose(1, 2, 0))

    def mean(self, inputs: Floats, decode: Callable[[Floats], Floats]) -> Floats:
        """Return the mean over the members of a function of their outputs."""
        if not self.networks and self.slopes is None:  # all rows are alike
            return np.repeat(_mean(self, inputs[:1], decode).T, len(inputs), axis=1).T
        return _mean(self, inputs, decode)


def _passes(n_rows: int, most: int) -> Iterator[slice]:
    """Split the rows evenly, since a short last pass costs more than its share."""
    n_passes = -(-n_rows // max(most, 1))
    for i in range(n_passes):
        yield slice(i * n_rows // n_passes, (i + 1) * n_rows // n_passes)


def _with_slopes(outputs: Floats, slopes: Floats | None, inputs: Floats) -> Floats:
    if slopes is not None:
        outputs[-len(slopes) :] += (slopes @ inputs.T)[:, None]
    return outputs


def _mean(
    members: Networks | Stacked, inputs: Floats, decode: Callable[[Floats], Floats]
) -> Floats:
    """Decode the rows of all members as one batch, and average each row's."""
    shape, parts = (members.n_outputs, len(members)), []
    for rows in _passes(len(inputs), _VALUES_PER_PASS // (shape[0] * shape[1])):
        decoded = decode(members.outputs(inputs[rows]).reshape(shape[0], -1).T).T
        parts.append(decoded.reshape(len(decoded), len(members), -1).sum(axis=1))
    return (np.concatenate(parts, axis=1) / len(members)).T
