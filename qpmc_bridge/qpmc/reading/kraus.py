"""Turns the weights of a model's command into Kraus operators on qubits, and checks that they keep the trace."""

import math

import numpy as np

from qpmc_bridge.backend.qmc import IDENTITY, Factor, Operator, Transition
from qpmc_bridge.circuit import dense
from qpmc_bridge.circuit.gates import Gate
from qpmc_bridge.errors import BridgeError, Place, located
from qpmc_bridge.qpmc.reading import algebra
from qpmc_bridge.qpmc.reading.algebra import AnyMatrix, Local, Terms


class Weights:
    def __init__(self, every: list[tuple[Terms, Place]], tolerance: float) -> None:
        self.dimension: int | None = None
        self._tolerance = tolerance
        for terms, place in every:
            for matrix in (matrix for _, matrix in terms.terms if matrix is not None):
                self.dimension = self.dimension or matrix.shape[0]
                if matrix.shape[0] != self.dimension:
                    cause = f"this operator is {algebra.describe(matrix)}, unlike the model's earlier ones"
                    raise BridgeError(f"{cause}; pad it with kron and ID", place)
        self.width = ((self.dimension or 1) - 1).bit_length()

    def labels(self, ways: list[Terms], little_endian: bool, place: Place) -> list[Transition]:
        """A transition for each way, as yet with no target and no updates."""
        numbers = sum(weight for way in ways for weight, matrix in way.terms if matrix is None)
        others = sum(weight for way in ways for weight, matrix in way.terms if matrix is not None)
        padding = math.sqrt(max(1 - numbers, 0) / others) if others else 0
        with located(place):
            labels = self._checked([self._label(way, padding) for way in ways])
        return (
            [t._replace(kraus=tuple(map(self._mirrored, t.kraus))) for t in labels]
            if little_endian
            else labels
        )

    def _label(self, way: Terms, padding: float) -> Transition:
        if all(matrix is None for _, matrix in way.terms):
            return Transition(0, IDENTITY, (), float(sum(weight for weight, _ in way.terms)))
        kraus = []
        for weight, matrix in way.terms:
            local = Local(self.width) if matrix is None else self._on_qubits(matrix, padding)
            kraus.append(
                self._on_qubits(local if weight == 1 else algebra.scale(math.sqrt(weight), local), 0).factors
            )
        return Transition(0, tuple(kraus))

    def _on_qubits(self, matrix: AnyMatrix, padding: float) -> Local:
        """A size that is no power of two is filled up, so that the command keeps the trace there too."""
        if isinstance(matrix, Local):
            return matrix
        full = np.diag([complex(padding)] * (1 << self.width))
        full[: len(matrix), : len(matrix)] = matrix
        return Local(self.width, (Factor(Gate("K", full), tuple(range(self.width))),))

    def _checked(self, labels: list[Transition]) -> list[Transition]:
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
            raise BridgeError(
                f"this command is not trace preserving: its probabilities add up to {shown}, not 1; "
                "correct its weights, or give more digits"
            )
        if len(operators) > 1:
            return labels
        # The checker takes each factor of a lone operator to be unitary.
        whole = (Factor(Gate("K", math.sqrt(blocks[0][0]) * blocks[0][1]), tuple(qubits)),)
        return [Transition(0, (whole if qubits else (),), (), float(bool(label.weight))) for label in labels]

    def _is_unitary(self, factor: Factor) -> bool:
        matrix = factor.gate.matrix
        return bool(np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() <= self._tolerance)

    def _mirrored(self, operator: Operator) -> Operator:
        last = self.width - 1
        return tuple(
            Factor(gate, tuple(last - q for q in targets), tuple((last - q, value) for q, value in controls))
            for gate, targets, controls in operator
        )
