"""Turns the weights of a model's command into Kraus operators on qubits, and checks that they keep the trace."""

import math

import numpy as np

from qpmc_bridge.backend.qmc import IDENTITY, Factor, Operator, Transition
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, Place, located
from qpmc_bridge.qpmc.reading import algebra
from qpmc_bridge.qpmc.reading.algebra import AnyMatrix, Local, Terms


class TraceError(BridgeError):
    """Weights that do not add up to a trace-preserving map."""


class Weights:
    """In the text the left operand of kron is wire 0. In a little-endian chain that is the last qubit."""

    def __init__(self, tolerance: float, *, little_endian: bool) -> None:
        self.dimension: int | None = None
        self._tolerance = tolerance
        self._little_endian = little_endian

    @property
    def width(self) -> int:
        return ((self.dimension or 1) - 1).bit_length()

    def require_one_dimension(self, way: Terms, place: Place) -> None:
        """Show it every weight of the model, before asking for labels."""
        for matrix in (matrix for _, matrix in way.terms if matrix is not None):
            self.dimension = self.dimension or matrix.shape[0]
            if matrix.shape[0] != self.dimension:
                cause = f"this operator is {algebra.describe(matrix)}, unlike the model's earlier ones"
                raise BridgeError(f"{cause}; pad it with kron and ID", place)

    def labels(self, ways: list[Terms], place: Place) -> list[Transition]:
        """A transition for each way, as yet with no target and no updates."""
        numbers = sum(weight for way in ways for weight, matrix in way.terms if matrix is None)
        others = sum(weight for way in ways for weight, matrix in way.terms if matrix is not None)
        padding = math.sqrt(max(1 - numbers, 0) / others) if others else 0
        with located(place):
            labels = self.checked([self._label(way, padding) for way in ways])
        if not self._little_endian:
            return labels
        return [
            label._replace(kraus=tuple(mirrored(op, self.width) for op in label.kraus)) for label in labels
        ]

    def _label(self, way: Terms, padding: float) -> Transition:
        if all(matrix is None for _, matrix in way.terms):
            return Transition(0, IDENTITY, (), float(sum(weight for weight, _ in way.terms)))
        kraus = []
        for weight, matrix in way.terms:
            local = Local(self.width) if matrix is None else self._on_qubits(matrix, padding)
            if weight != 1:
                local = self._on_qubits(algebra.scale(math.sqrt(weight), local), 0)
            kraus.append(local.factors)
        return Transition(0, tuple(kraus))

    def _on_qubits(self, matrix: AnyMatrix, padding: float) -> Local:
        """A size that is no power of two is filled up, so that the command keeps the trace there too."""
        if isinstance(matrix, Local):
            return matrix
        full = np.diag([complex(padding)] * (1 << self.width))
        full[: len(matrix), : len(matrix)] = matrix
        return Local(self.width, (Factor(Gate("K", full), tuple(range(self.width))),))

    def checked(self, labels: list[Transition]) -> list[Transition]:
        operators = [(label.weight, operator) for label in labels for operator in label.kraus if label.weight]
        if len(operators) == 1 and operators[0][0] == 1 and all(map(self._is_unitary, operators[0][1])):
            return labels
        qubits = sorted(dense.support(factor for _, operator in operators for factor in operator))
        blocks = [(weight, algebra.block(operator, qubits)) for weight, operator in operators]
        one = np.eye(1 << len(qubits))
        total = sum((weight * block.conj().T @ block for weight, block in blocks), 0j * one)
        if not np.abs(total - one).max() <= self._tolerance:
            ends = np.linalg.eigvalsh(total)[[0, -1]] if np.isfinite(total).all() else [math.inf]
            shown = " to ".join(dict.fromkeys(f"{end:.10g}" for end in ends))
            raise TraceError(
                f"this command is not trace preserving: its probabilities add up to {shown}, not 1; "
                "correct its weights, or give more digits"
            )
        if len(operators) > 1:
            return labels
        # The checker takes each factor of a lone operator to be unitary.
        whole = (Factor(Gate("K", math.sqrt(blocks[0][0]) * blocks[0][1]), tuple(qubits)),)
        kraus = (whole,) if qubits else IDENTITY
        return [Transition(0, kraus, (), 1.0 if label.weight else 0.0) for label in labels]

    def _is_unitary(self, factor: Factor) -> bool:
        matrix = factor.gate.matrix
        return bool(np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() <= self._tolerance)


def mirrored(operator: Operator, width: int) -> Operator:
    """With the order of the qubits reversed."""
    last = width - 1
    factors = []
    for gate, targets, controls in operator:
        if controls:
            controls = tuple([(last - qubit, value) for qubit, value in controls])
        factors.append(Factor(gate, tuple([last - qubit for qubit in targets]), controls))
    return tuple(factors)
