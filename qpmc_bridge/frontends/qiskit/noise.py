"""Aer's quantum errors as Kraus operators. An error's own definition drops every part less likely than 1e-8."""

import functools
import math
from collections import defaultdict
from typing import Any

import numpy as np
from qiskit.circuit import Instruction, QuantumCircuit, Reset, library
from qiskit.quantum_info import Kraus, Pauli, pauli_basis

from qpmc_bridge import limits
from qpmc_bridge.circuit import dense, gates
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import BridgeError, Place

# What rounding leaves of a zero, relative to the amplitudes that went into it. As a probability it is 1e-30.
_ROUNDING = 1e-15
_PAULIS = (library.IGate, library.XGate, library.YGate, library.ZGate, library.PauliGate)


def kraus_operators(error: Any, place: Place) -> list[Matrix]:
    """The likeliest first. Those of a Pauli error are multiples of Pauli matrices."""
    count = error.num_qubits
    limits.require("matrix_qubits", count, f"this is an error on {count} qubits", place)
    if weights := _pauli_weights(error, place):
        if min(weights.values()) < 0:
            raise BridgeError("this error has a negative probability or rate; correct it", place)
        _reserve(len(weights), count, place)
        labels = sorted(filter(weights.get, weights), key=lambda label: -weights[label])
        return [math.sqrt(weights[label]) * Pauli(label).to_matrix() for label in labels]

    limits.require(
        "matrix_qubits", 2 * count, f"an error on {count} qubits needs a matrix on {2 * count}", place
    )
    terms = zip(error.circuits, error.probabilities, strict=True)
    stack = _simplified(np.concatenate([math.sqrt(p) * _of_circuit(term, place) for term, p in terms]))
    return sorted(stack, key=lambda matrix: -float(np.linalg.norm(matrix)))


def _reserve(terms: int, count: int, place: Place) -> None:
    limits.reserve(64 * terms * 4**count, f"an error with {terms:,} terms", place)


def _pauli_weights(error: Any, place: Place) -> dict[str, float]:
    """The probability of each Pauli label, or nothing unless the error is a choice among Pauli gates."""
    if hasattr(error, "generators"):
        return _lindblad_weights(error, place)
    if hasattr(error, "paulis"):
        paulis = error.paulis
    elif all(_is_pauli(part.operation) for circuit in error.circuits for part in circuit.data):
        paulis = map(Pauli, error.circuits)
    else:
        return {}
    weights: dict[str, float] = defaultdict(float)
    for pauli, probability in zip(paulis, error.probabilities, strict=True):
        weights[_label(pauli)] += probability
    return weights


def _is_pauli(operation: Instruction) -> bool:
    return getattr(operation, "base_class", None) in _PAULIS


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


def _of_circuit(circuit: QuantumCircuit, place: Place) -> Matrix:
    """A stack of Kraus operators. Aer's own conversion is too slow for all the errors of a device."""
    count = circuit.num_qubits
    size = 1 << count
    stack = np.eye(size, dtype=complex)[None]
    for part in circuit.data:
        if part.name in ("id", "barrier"):
            continue
        axes = [count - circuit.find_bit(qubit).index for qubit in reversed(part.qubits)]
        products = []
        for matrix in _of_instruction(part.operation, place):
            products.append(stack.copy())
            dense.act(products[-1].reshape(-1, *[2] * count, size), matrix, axes)
        stack = np.concatenate(products)
        if len(stack) > 4 * size**2:
            stack = _simplified(stack)
    return stack


def _of_instruction(operation: Instruction, place: Place) -> list[Matrix]:
    if isinstance(operation, Reset):
        return [gate.matrix for gate in gates.RESET]
    if operation.name == "kraus":
        return list(operation.params)
    if (error := getattr(operation, "_quantum_error", None)) is not None:
        return kraus_operators(error, place)
    if hasattr(operation, "__array__"):
        return [operation.to_matrix()]
    if operation.definition is not None:
        return list(_of_circuit(operation.definition, place))
    return list(Kraus(operation).data)


@functools.cache
def _basis(count: int) -> Matrix:
    return np.asarray(pauli_basis(count).to_matrix(array=True), complex)


def _simplified(stack: Matrix) -> Matrix:
    """The same channel by at most 4^n operators, which are Pauli matrices if they can be.

    It works on amplitudes. The eigenvalues of the process matrix would lose every weight below 1e-15.
    """
    size = stack.shape[1]
    basis = _basis(size.bit_length() - 1)
    rows = stack.reshape(len(stack), -1) @ basis.reshape(len(basis), -1).conj().T / size
    rows[abs(rows) < _ROUNDING * np.linalg.norm(rows, axis=1, keepdims=True)] = 0
    amplitudes = np.linalg.norm(rows, axis=0)
    coherences = np.triu(abs(rows.conj().T @ rows), 1)
    if (coherences <= _ROUNDING * np.outer(amplitudes, amplitudes)).all():
        rows = np.diag(amplitudes)
    elif len(rows) > len(basis):
        _, values, vectors = np.linalg.svd(rows, full_matrices=False)
        rows = (values[:, None] * vectors)[values > _ROUNDING]
    else:
        return np.compress(rows.any(axis=1), stack, axis=0)
    return np.asarray(np.tensordot(rows[rows.any(axis=1)], basis, 1), complex)
