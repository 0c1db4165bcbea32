"""Undoes what routing and resynthesis do to a circuit's rotations.

A resynthesised swap or CNOT is wrapped in rotations by arbitrary angles, which cancel only as a whole. So gates are
fused into blocks, and swaps become a renaming. A block that is diagonal in some basis of each wire is written in that
basis. All that is then arbitrary is a rotation about Z on either side, and those merge.
"""

import numpy as np

from qpmc_bridge.checker.algebra import pauli
from qpmc_bridge.checker.algebra.blocks import Block, Blocks, kron
from qpmc_bridge.checker.chain.isometries import Isometries, Isometry
from qpmc_bridge.checker.thresholds import GATE_ROUNDING, MATCHING_GATES
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.errors import Place

_ONE = np.eye(2, dtype=complex)
_AXES = np.array([pauli.matrix_of(axis, 2) for axis in (pauli.X, pauli.Y, pauli.Z)])
_ON_WIRE = np.array([np.kron(_AXES, _ONE), np.kron(_ONE, _AXES)])


def tidied(pair: Isometries) -> tuple[Isometries, float]:
    """Also how far that has moved the two circuits, in all."""
    first, second = (_Tidied(side) for side in pair.sides)
    outputs = [
        output._replace(wires=(first.wire_of[output.wires[0]], second.wire_of[output.wires[1]]))
        for output in pair.outputs
    ]
    return Isometries((first.isometry, second.isometry), outputs, pair.is_exact), first.error + second.error


class _Tidied:
    def __init__(self, isometry: Isometry) -> None:
        blocks = Blocks(isometry.gates, isometry.width)
        self.wire_of = blocks.wire_of
        self.error = blocks.rounded + blocks.moved
        self._gates: list[Unitary] = []
        self._waiting: dict[int, tuple[Matrix, Place]] = {}  # one-qubit gates, to be fused with the next
        for block in [*blocks.blocks, *blocks.last.values()]:
            self._add(block)
        for wire in list(self._waiting):
            self._flush(wire)
        self.isometry = isometry._replace(gates=self._gates)

    def _add(self, block: Block) -> None:
        place, matrix, after = block.places[-1], block.matrix, []
        if len(block.wires) == 1 and not block.symbolic:
            self._wait(block.wires[0], matrix, place)
            return
        if len(block.wires) == 2 and not block.symbolic:
            before, behind = _kept_axes(matrix)
            between = kron(*behind).conj().T @ matrix @ kron(*before)
            diagonal = np.diag(np.exp(1j * np.angle(between.diagonal())))
            if (error := float(np.linalg.norm(between - diagonal))) < MATCHING_GATES:
                self.error += error + 8 * GATE_ROUNDING
                matrix, after = diagonal, list(zip(block.wires, behind, strict=True))
                for wire, basis in zip(block.wires, before, strict=True):
                    self._wait(wire, basis.conj().T, place)
        for wire in block.wires:
            self._flush(wire)
        self._gates.append(
            Unitary(Gate("", matrix, (), block.symbolic), block.targets, block.controls, place)
        )
        for wire, basis in after:
            self._wait(wire, basis, place)

    def _wait(self, wire: int, matrix: Matrix, place: Place) -> None:
        self._waiting[wire] = matrix @ self._waiting.get(wire, (_ONE, place))[0], place

    def _flush(self, wire: int) -> None:
        if wire in self._waiting:
            matrix, place = self._waiting.pop(wire)
            self._gates.append(Unitary(Gate("", matrix), (wire,), (), place))


def _kept_axes(matrix: Matrix) -> tuple[Matrix, Matrix]:
    """For each wire, the eigenvectors of the observable that best stays on it: before the block, and after."""
    images = matrix @ _ON_WIRE @ matrix.conj().T
    left, _, right = np.linalg.svd(np.einsum("wiab,wjba->wij", _ON_WIRE, images).real)
    before, after = (
        np.linalg.eigh(np.einsum("wi,iab->wab", axis, _AXES))[1] for axis in (right[:, 0], left[:, :, 0])
    )
    return before, after
