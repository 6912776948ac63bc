"""Trained perceptrons as arrays, run in NumPy."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..distributions._numerics import Floats

_VALUES_PER_PASS = 2**15  # in the widest layer: it stays in the processor's cache


def sigmoid(x: Any, xp: Any = np) -> Any:
    """Return the logistic function of an array, or of a tensor if ``xp`` is torch."""
    return 0.5 + 0.5 * xp.tanh(0.5 * x)


def _silu(x: Floats) -> Floats:
    with np.errstate(over="ignore"):
        below = np.exp(-x)
    below += 1
    return np.divide(x, below, out=below)


ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "elu": lambda x: np.maximum(x, 0) + np.expm1(np.minimum(x, 0)),
    "gelu": lambda x: x * special.ndtr(x),
    "relu": lambda x: np.maximum(x, 0),
    "sigmoid": sigmoid,
    "silu": _silu,
    "softplus": lambda x: np.where(x > 20, x, np.logaddexp(x, 0)),  # as torch has it
    "tanh": np.tanh,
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
        slope, intercept, low, high = self.lines[..., None]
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

    def read(self, inputs: NDArray[Any]) -> NDArray[Any]:
        """Return what the first layer reads of (n, d) inputs, input by input."""
        whole = len(self.inputs) == inputs.shape[1]
        values = inputs.T if whole else inputs.T[self.inputs]
        if len(self.pieces.inputs):
            return np.vstack([values, self.pieces(inputs.T)], dtype=float)
        return values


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
    def rows_per_pass(self) -> int:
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

    def run(self, member: int, inputs: NDArray[Any]) -> Floats:
        """Return one network's (n, n_outputs) outputs, stored output by output."""
        return self._run(member, inputs, [own.read(inputs) for own in self.branches])

    def _run(self, member: int, inputs: NDArray[Any], read: list[Any]) -> Floats:
        outputs = []
        for branch, values in zip(self.branches, read, strict=True):
            for i in range(0, len(branch.layers), 2):
                if i:
                    values = ACTIVATIONS[self.activation](values)
                values = branch.layers[i][member].T.astype(float) @ values
                values += branch.layers[i + 1][member].T
            outputs.append(values)
        found = outputs[0] if len(outputs) == 1 else np.vstack(outputs)
        if self.slopes is not None:
            found[-len(self.slopes) :] += self.slopes @ inputs.T
        return found.T

    def each(self, inputs: NDArray[Any]) -> Iterator[Floats]:
        """Yield the outputs of each network."""
        read = [branch.read(inputs) for branch in self.branches]
        return (self._run(member, inputs, read) for member in range(len(self)))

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
    def rows_per_pass(self) -> int:
        own = _VALUES_PER_PASS // self.constant.shape[1] + 1
        return min([own, *(networks.rows_per_pass for networks in self.networks)])

    def member(self, member: int) -> "Stacked":
        """Return one of the members alone."""
        networks = [own.member(member) for own in self.networks]
        return replace(self, constant=self.constant[[member]], networks=networks)

    def moved(self, shift: Floats, slopes: Floats) -> "Stacked":
        """Return this with its outputs shifted, and the last few given these slopes."""
        own = slopes if slopes.any() else None
        return replace(self, constant=self.constant + shift, slopes=own)

    def each(self, inputs: NDArray[Any]) -> Iterator[Floats]:
        """Yield the (n, n_outputs) outputs of each member."""
        parts = (own.each(inputs) for own in self.networks)
        for constant, *outputs in zip(self.constant, *parts, strict=True):
            total = np.repeat(constant[:, None], len(inputs), axis=1).T
            for weight, own in zip(self.weights, outputs, strict=True):
                own *= weight
                total += own
            if self.slopes is not None:
                total[:, -len(self.slopes) :] += inputs @ self.slopes.T
            yield total

    def mean(self, inputs: Floats, decode: Callable[[Floats], Floats]) -> Floats:
        """Return the mean over the members of a function of their outputs."""
        return _mean(self, inputs, decode)


def _mean(
    members: Networks | Stacked, inputs: Floats, decode: Callable[[Floats], Floats]
) -> Floats:
    step, parts = members.rows_per_pass, []
    for start in range(0, len(inputs), step):
        decoded = map(decode, members.each(inputs[start : start + step]))
        total = next(decoded)
        for own in decoded:
            total += own
        parts.append(total / len(members))
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
