"""Dense matrices of a few local gates, for the places that ask for one."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from qpmc_bridge.circuit.dag import Controls
from qpmc_bridge.circuit.gates import Gate, Matrix


class Placed(Protocol):
    @property
    def gate(self) -> Gate: ...
    @property
    def targets(self) -> tuple[int, ...]: ...
    @property
    def controls(self) -> Controls: ...


def support(placed: Iterable[Placed]) -> list[int]:
    """The qubits that the gates touch, in order of appearance."""
    return list(dict.fromkeys(q for p in placed for q in (*[c for c, _ in p.controls], *p.targets)))


def product(placed: Iterable[Placed], qubits: Sequence[int]) -> Matrix:
    """The matrix of the gates applied in order. The first of `qubits` is the most significant."""
    size = 1 << len(qubits)
    axis = {qubit: at for at, qubit in enumerate(qubits)}
    tensor = np.eye(size, dtype=complex).reshape([2] * len(qubits) + [size])
    for p in placed:
        act(tensor, p.gate.matrix, [axis[q] for q in p.targets], [(axis[q], v) for q, v in p.controls])
    return tensor.reshape(size, size)


def act(
    tensor: Matrix, matrix: Matrix, axes: Sequence[int], controls: Iterable[tuple[int, int]] = ()
) -> None:
    """Multiplies these axes of the tensor by the matrix, in place, where each control axis has its value."""
    index: list[Any] = [slice(None)] * tensor.ndim
    for axis, value in controls:
        index[axis] = slice(value, value + 1)
    view = tensor[tuple(index)].transpose([*axes, *[a for a in range(tensor.ndim) if a not in axes]])
    view[...] = (matrix @ view.reshape(len(matrix), -1)).reshape(view.shape)


def eigenbasis(unitary: Matrix) -> Matrix:
    """Orthonormal eigenvectors of a one-qubit gate, as columns: those of its axis."""
    special = unitary / np.sqrt(np.linalg.det(unitary))
    return np.linalg.eigh((special - special.conj().T) / 2j)[1]
