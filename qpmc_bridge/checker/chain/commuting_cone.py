"""A narrower light cone, which sees that a gate commutes with what is observed.

Going backwards, the observable is a sum of products with one factor for each qubit. Each qubit has a few axes of the
Bloch sphere, and its factors are sums of the identity and the Pauli operators along those. An operation that keeps
every such product is left out. Any other widens the axes to what it makes of the products.

What a step ignores as rounding moves the observable by no more than that, in norm, whether the step is kept or not. So
twice the sum of it bounds the error of the answer.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpmc_bridge.backend.qmc import Factor
from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.chain.fusion import Fusion
from qpmc_bridge.checker.chain.operators import Matrices, is_diagonal, matrices_of
from qpmc_bridge.checker.chain.unrolling import Apply, Measure, Operation, Reset, ways_of, wires_of
from qpmc_bridge.checker.thresholds import COMMUTING, GATE_ROUNDING
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.expressions import Expr
from qpmc_bridge.circuit.gates import Gate, Matrix

Axes = tuple[tuple[float, ...], ...]  # orthonormal vectors

_NONE: Axes = ()
_Z: Axes = ((0.0, 0.0, 1.0),)
_ALL: Axes = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))
_PAULIS = np.array([pauli.matrix_of(each, 2) for each in (pauli.IDENTITY, pauli.X, pauli.Y, pauli.Z)])


class Cone(NamedTuple):
    operations: list[Operation]
    qubits: set[int]  # those whose input can matter
    error: float  # for an observable of norm 1


class _Step(NamedTuple):
    """What one operation does to the axes of its qubits."""

    axes: Sequence[Axes]
    error: float = 0.0
    is_idle: bool = False
    local_gates: Sequence[Gate | None] | None = None  # one for each qubit, which together do the same


class CommutingCones:
    """The cones of several observables in one line of operations, which share what is learnt of each gate."""

    def __init__(self, operations: Iterable[Operation]) -> None:
        fused = Fusion(operations)
        self._error = fused.error
        self._line = [(operation, *wires_of(operation)) for operation in reversed(fused.operations)]
        self._transfers: dict[int, tuple[bytes, NDArray[np.float64]]] = {}
        self._steps: dict[object, _Step] = {}

    def of(self, expressions: Iterable[Expr], factors: Iterable[Factor] = ()) -> Cone:
        """For functions of the results, times these factors."""
        read = {variable for expression in expressions for variable in expression.variables}
        axes: dict[int, Axes] = {}
        error = self._error
        for gate, targets, _ in factors:
            own, lost = _spanned(_coefficients(gate.matrix)[None, 1:]) if len(targets) == 1 else (_ALL, 0.0)
            axes |= dict.fromkeys(targets, own)
            error += lost
        kept: list[Operation] = []
        for number, (operation, qubits, results) in enumerate(self._line):
            is_read = not read.isdisjoint(results)
            if not is_read and axes.keys().isdisjoint(qubits):
                continue
            step = self._step(number, tuple(axes.get(qubit, _NONE) for qubit in qubits), is_read)
            error += 2 * step.error
            if step.is_idle:
                continue
            for qubit, own in zip(qubits, step.axes, strict=True):
                axes[qubit] = own
                if not own:
                    del axes[qubit]
            read.update(operation.guard.variables)
            if step.local_gates is None:
                kept.append(operation)
            else:
                pairs = zip(step.local_gates, qubits, strict=True)
                kept += [Apply(Unitary(gate, (qubit,), (), operation.place)) for gate, qubit in pairs if gate]
        return Cone(kept[::-1], set(axes), error)

    def _step(self, number: int, axes: tuple[Axes, ...], is_read: bool) -> _Step:
        operation, qubits, _ = self._line[number]
        is_certain = operation.guard is ex.TRUE
        if isinstance(operation, Reset):
            return _Step([_NONE] if is_certain else axes)
        if isinstance(operation, Measure) and is_certain:
            return _Step([_Z], is_idle=not is_read and axes[0] == _Z)
        if all(own == _ALL for own in axes):
            return _Step(axes)
        if len(qubits) > 2:
            return _wide_step(operation, axes)
        if number not in self._transfers:
            transfer = _transfer(matrices_of(ways_of(operation)))
            self._transfers[number] = transfer.tobytes(), transfer
        name, transfer = self._transfers[number]
        is_a_gate = is_certain and isinstance(operation, Apply)
        key = name, axes, is_read, is_certain, is_a_gate
        if key not in self._steps:
            self._steps[key] = _small_step(transfer, axes, is_read, is_certain, is_a_gate)
        return self._steps[key]


def _wide_step(operation: Operation, axes: tuple[Axes, ...]) -> _Step:
    """A gate commutes with Z on its controls, and on its targets too if it is diagonal."""
    keeps_z = 0
    if isinstance(operation, Apply):
        unitary = operation.unitary
        keeps_z = len(axes) if is_diagonal(unitary.gate) else len(unitary.controls)
    after = [_Z if at < keeps_z and own in (_NONE, _Z) else _ALL for at, own in enumerate(axes)]
    is_idle = keeps_z > 0 and all(
        own in (_NONE, new) and own != _ALL for own, new in zip(axes, after, strict=True)
    )
    return _Step(after, is_idle=is_idle)


def _small_step(
    transfer: NDArray[np.float64], axes: tuple[Axes, ...], is_read: bool, is_certain: bool, is_a_gate: bool
) -> _Step:
    products = (
        _basis(axes[0]) if len(axes) == 1 else np.kron(*map(_basis, axes))
    )  # rows of Pauli coefficients
    images = (products @ (transfer if is_read else transfer.sum(axis=0))).reshape(-1, products.shape[1])
    if not is_read and (moved := float(np.abs(images - products).sum())) < COMMUTING:
        return _Step(axes, moved, is_idle=True)
    if not is_certain:
        images = np.concatenate([images, products])
    table = images.reshape(-1, *[4] * len(axes))
    found = [_spanned(np.moveaxis(table, 1 + at, -1).reshape(-1, 4)[:, 1:]) for at in range(len(axes))]
    after, error = [own for own, _ in found], sum(lost for _, lost in found)
    if is_a_gate and len(axes) == 2 and all(len(own) < 2 for own in axes):
        turned = [
            _axis_on_its_own_qubit(images.reshape(1 + len(axes[0]), -1, 4, 4), at, axes) for at in (0, 1)
        ]
        if (lost := 2 * sum(each for _, each in turned)) < COMMUTING:
            local = [_turning(own, new) for own, (new, _) in zip(axes, turned, strict=True)]
            return _Step([new for new, _ in turned], lost, local_gates=local)
    return _Step(after, error)


def _axis_on_its_own_qubit(
    images: NDArray[np.float64], at: int, axes: tuple[Axes, ...]
) -> tuple[Axes, float]:
    """What a gate makes of one qubit's axis on that qubit, and the size of what it makes of it elsewhere."""
    if not axes[at]:
        return _NONE, 0.0
    image = images[0, 1].T if at else images[1, 0]
    axis = image[1:, 0]
    elsewhere = float(np.abs(image[:, 1:]).sum() + abs(image[0, 0]))
    return (tuple((axis / (np.linalg.norm(axis) or 1)).tolist()),), elsewhere + GATE_ROUNDING


def _turning(axes: Axes, new: Axes) -> Gate | None:
    """A gate G for which G^+ P G is the Pauli operator along the new axis, where P is that along the old."""
    if not axes:
        return None
    old, turned = (np.linalg.eigh(np.tensordot(each[0], _PAULIS[1:], 1))[1] for each in (axes, new))
    return Gate("", old @ turned.conj().T)


def _basis(axes: Axes) -> NDArray[np.float64]:
    return np.array([(1.0, 0.0, 0.0, 0.0), *((0.0, *axis) for axis in axes)])


def _spanned(vectors: NDArray[np.float64]) -> tuple[Axes, float]:
    """Axes that hold these Bloch vectors, and the size of what they leave out."""
    _, sizes, directions = np.linalg.svd(vectors, full_matrices=False)
    kept = directions[sizes > COMMUTING]
    if len(kept) == 3:
        return _ALL, 0.0
    if len(kept) == 1 and np.abs(kept[0, :2]).max() < COMMUTING:
        kept = np.array(_Z)
    lost = float(np.abs(vectors - vectors @ kept.T @ kept).sum())
    return tuple(map(tuple, kept.tolist())), lost


def _coefficients(matrix: Matrix) -> NDArray[np.float64]:
    return np.asarray(np.einsum("pab,ba->p", _PAULIS, matrix).real / 2)


@functools.cache
def _pauli_products(width: int) -> Matrix:
    return _PAULIS if width == 1 else np.array([np.kron(a, b) for a in _PAULIS for b in _PAULIS])


def _transfer(matrices: Matrices) -> NDArray[np.float64]:
    """For each way, row p holds the Pauli coefficients of what it makes of the observable p."""
    paulis, kraus = _pauli_products(len(matrices.qubits)), matrices.kraus
    images = kraus.conj().swapaxes(1, 2)[:, None] @ paulis @ kraus[:, None]
    rows = (images.reshape(len(kraus), len(paulis), -1) @ paulis.reshape(len(paulis), -1).conj().T).real
    by_way = np.zeros((matrices.ways[-1] + 1, *rows.shape[1:]))
    np.add.at(by_way, matrices.ways, rows / paulis.shape[1])
    return by_way
