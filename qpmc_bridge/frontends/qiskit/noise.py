"""Aer's quantum errors as Kraus operators. An error's own definition drops every part less likely than 1e-8."""

import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from qiskit.circuit import CircuitInstruction, Instruction, QuantumCircuit, Reset, library
from qiskit.quantum_info import Kraus, Pauli, pauli_basis

from qpmc_bridge import limits
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.gates import Gate, Matrix
from qpmc_bridge.errors import BridgeError, Place
from qpmc_bridge.frontends.failures import guarded

# What rounding leaves of a zero, relative to the amplitudes that went into it. As a probability it is 1e-30.
_ROUNDING = 1e-15
_PAULIS = (library.IGate, library.XGate, library.YGate, library.ZGate, library.PauliGate)


@dataclass(eq=False)
class _Step:
    """An instruction in one of an error's circuits, which has `count` qubits."""

    operation: Instruction
    positions: list[int]
    count: int
    stack: Matrix | None = field(default=None, init=False)  # its Kraus operators on all those qubits

    @functools.cached_property
    def is_pauli(self) -> bool:
        return getattr(self.operation, "base_class", None) in _PAULIS


_Term = tuple[_Step, ...]


class Channels:
    """Converts each error once.

    Aer multiplies composed errors out, so a device's error for one gate is up to hundreds of circuits that are
    made of the same few instructions. Each of those is converted once, too.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._errors: dict[int, tuple[Any, tuple[Gate, ...]]] = {}  # holding an error keeps its id from reuse
        self._steps: dict[Hashable, _Step] = {}
        self._label_of = functools.cache(_label_of)
        self._matrix_of = functools.cache(lambda label: Pauli(label).to_matrix())

    def kraus(self, error: Any, place: Place) -> tuple[Gate, ...]:
        """The likeliest first. Those of a Pauli error are multiples of Pauli matrices."""
        if id(error) not in self._errors:
            with guarded(place, "Aer cannot work out the error for this", "correct the error"):
                operators = self._operators(error, place)
            self._errors[id(error)] = error, gates.kraus(self._name, operators, place)
        return self._errors[id(error)][1]

    def _operators(self, error: Any, place: Place) -> list[Matrix]:
        count = error.num_qubits
        limits.require("matrix_qubits", count, f"this is an error on {count} qubits", place)
        if hasattr(error, "generators"):
            return self._paulis(_lindblad_weights(error, place), count, place)
        if hasattr(error, "paulis"):
            return self._paulis(_summed(map(_label, error.paulis), error.probabilities), count, place)
        terms = [self._term(circuit) for circuit in error.circuits]
        if all(step.is_pauli for term in terms for step in term):
            labels = (self._label_of(term, count) for term in terms)
            return self._paulis(_summed(labels, error.probabilities), count, place)

        limits.require(
            "matrix_qubits", 2 * count, f"an error on {count} qubits needs a matrix on {2 * count}", place
        )
        stack = _simplified(self._mixture(terms, np.sqrt(error.probabilities), count, place))
        return list(stack[np.argsort(-np.linalg.norm(stack, axis=(1, 2)), kind="stable")])

    def _paulis(self, weights: dict[str, float], count: int, place: Place) -> list[Matrix]:
        if min(weights.values()) < 0:
            raise BridgeError("this error has a negative probability or rate; correct it", place)
        _reserve(len(weights), count, place)
        labels = sorted(filter(weights.get, weights), key=lambda label: -weights[label])
        return [math.sqrt(weights[label]) * self._matrix_of(label) for label in labels]

    def _term(self, circuit: QuantumCircuit) -> _Term:
        steps, qubits = [], tuple(circuit.qubits)
        for part in circuit.data[:]:
            if part.name not in ("id", "barrier"):
                if (step := self._steps.get(key := (_meaning(part), part.qubits, qubits))) is None:
                    positions = [qubits.index(qubit) for qubit in part.qubits]
                    step = self._steps[key] = _Step(part.operation, positions, len(qubits))
                steps.append(step)
        return tuple(steps)

    def _mixture(self, terms: list[_Term], amplitudes: Iterable[complex], count: int, place: Place) -> Matrix:
        """A stack of Kraus operators. Terms that differ only in their first step take the others together."""
        size = 1 << count
        identity: Matrix = np.eye(size, dtype=complex)[None]
        starts: dict[_Term, list[Matrix]] = defaultdict(list)
        for term, amplitude in zip(terms, amplitudes, strict=True):
            starts[term[1:]].append(amplitude * (self._stack(term[0], place) if term else identity))
        stacks = []
        for rest, firsts in starts.items():
            stack = np.concatenate(firsts)
            for step in rest:
                stack = _simplified(stack) if len(stack) > 4 * size**2 else stack
                stack = (self._stack(step, place)[:, None] @ stack).reshape(-1, size, size)
            stacks.append(stack)
        return np.concatenate(stacks)

    def _stack(self, step: _Step, place: Place) -> Matrix:
        if step.stack is None:
            matrices, size = self._of_instruction(step.operation, place), 1 << step.count
            stack = np.tile(np.eye(size, dtype=complex), (len(matrices), 1, 1))
            axes = [step.count - 1 - at for at in reversed(step.positions)]
            for whole, matrix in zip(stack, matrices, strict=True):
                dense.act(whole.reshape(*[2] * step.count, size), matrix, axes)
            step.stack = stack
        return step.stack

    def _of_instruction(self, operation: Instruction, place: Place) -> list[Matrix]:
        if isinstance(operation, Reset):
            return [gate.matrix for gate in gates.RESET]
        if operation.name == "kraus":
            return list(operation.params)
        if (error := getattr(operation, "_quantum_error", None)) is not None:
            return self._operators(error, place)
        if hasattr(operation, "__array__"):
            return [operation.to_matrix()]
        if operation.definition is not None:
            return list(self._mixture([self._term(operation.definition)], [1], operation.num_qubits, place))
        return list(Kraus(operation).data)


def _meaning(part: CircuitInstruction) -> Hashable:
    """Equal only for instructions that do the same. Aer copies them, and Qiskit's equality is approximate."""
    if part.is_standard_gate():
        return part.name, *part.params
    operation = part.operation
    if type(operation) is library.PauliGate or isinstance(operation, Reset):
        return operation.name, *operation.params
    if operation.name == "kraus" or type(operation) is library.UnitaryGate:
        return np.asarray(operation.params, complex).tobytes()
    return object()


def _label_of(term: _Term, count: int) -> str:
    """Of a product of Pauli gates."""
    product = Pauli("I" * count)
    for step in term:
        product = product.compose(Pauli(step.operation), step.positions)
    return _label(product)


def _summed(labels: Iterable[str], probabilities: Any) -> dict[str, float]:
    weights: dict[str, float] = defaultdict(float)
    for label, probability in zip(labels, probabilities, strict=True):
        weights[label] += probability
    return weights


def _reserve(terms: int, count: int, place: Place) -> None:
    limits.reserve(80 * terms * 4**count, f"an error with {terms:,} terms", place)


def _label(pauli: Pauli) -> str:
    return str(pauli.to_label()).lstrip("-i")  # a channel has no phase


def _lindblad_weights(error: Any, place: Place) -> dict[str, float]:
    """Each generator acts or not, independently of the others."""
    weights = {"I" * error.num_qubits: 1.0}
    for generator, rate in zip(error.generators, error.rates, strict=True):
        chance = -math.expm1(-2 * rate) / 2
        after: dict[str, float] = defaultdict(float)
        for label, weight in weights.items():
            after[label] += (1 - chance) * weight
            after[_label(generator.dot(Pauli(label)))] += chance * weight
        weights = after
        _reserve(len(weights), error.num_qubits, place)
    return weights


@functools.cache
def _basis(count: int) -> Matrix:
    """Each Pauli matrix as a row."""
    return np.asarray(pauli_basis(count).to_matrix(array=True), complex).reshape(4**count, -1)


def _simplified(stack: Matrix) -> Matrix:
    """The same channel by at most 4^n operators, which are Pauli matrices if they can be.

    It works on amplitudes. The eigenvalues of the process matrix would lose every weight below 1e-15.
    """
    size = stack.shape[1]
    basis = _basis(size.bit_length() - 1)
    rows = stack.reshape(len(stack), -1) @ basis.conj().T / size
    rows[abs(rows) < _ROUNDING * np.linalg.norm(rows, axis=1, keepdims=True)] = 0
    amplitudes = np.linalg.norm(rows, axis=0)
    coherences = np.triu(abs(rows.conj().T @ rows), 1)
    if (coherences <= _ROUNDING * np.outer(amplitudes, amplitudes)).all():
        rows = np.diag(amplitudes)
    elif len(rows) > len(basis):
        _, values, vectors = np.linalg.svd(np.linalg.qr(rows, mode="r"))
        rows = (values[:, None] * vectors)[values > _ROUNDING]
    else:
        return np.compress(rows.any(axis=1), stack, axis=0)
    return np.asarray(rows[rows.any(axis=1)] @ basis, complex).reshape(-1, size, size)
