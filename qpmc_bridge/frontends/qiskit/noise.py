"""Aer's quantum errors as Kraus operators. An error's own definition drops every part less likely than 1e-8."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from qiskit.circuit import library
from qiskit.quantum_info import Chi, Pauli, pauli_basis

from qpmc_bridge import limits
from qpmc_bridge.circuit.gates import Matrix
from qpmc_bridge.errors import Place

_NOISE_FLOOR = 1e-15  # what rounding leaves where a channel's process matrix is zero
_PAULIS = (library.IGate, library.XGate, library.YGate, library.ZGate, library.PauliGate)


def kraus_operators(error: Any, place: Place) -> list[Matrix]:
    """The likeliest first. Those of a Pauli error are multiples of Pauli matrices."""
    count = error.num_qubits
    if weights := _pauli_weights(error):
        limits.require("matrix_qubits", count, f"this is an error on {count} qubits", place)
        limits.reserve(64 * len(weights) * 4**count, f"an error with {len(weights):,} terms", place)
        labels = sorted(weights, key=lambda label: -weights[label])
        return [math.sqrt(weights[label]) * Pauli(label).to_matrix() for label in labels]

    limits.require(
        "matrix_qubits", 2 * count, f"an error on {count} qubits needs a matrix on {2 * count}", place
    )
    process = Chi(error.to_quantumchannel()).data / 2**count
    process[abs(process) < _NOISE_FLOOR] = 0  # so that a Pauli error in another form keeps its Pauli matrices
    values, vectors = np.linalg.eigh(process)
    kept = values > _NOISE_FLOOR
    rows = (vectors[:, kept] * np.sqrt(values[kept])).T[::-1]
    return list(np.tensordot(rows, pauli_basis(count).to_matrix(array=True), 1))


def _pauli_weights(error: Any) -> dict[str, float]:
    """The probability of each Pauli label, or nothing unless the error is a choice of circuits of Pauli gates."""
    if not hasattr(error, "circuits"):
        return {}
    weights: dict[str, float] = defaultdict(float)
    for circuit, probability in zip(error.circuits, error.probabilities, strict=True):
        if not all(getattr(part.operation, "base_class", None) in _PAULIS for part in circuit.data):
            return {}
        weights[Pauli(circuit).to_label().lstrip("-i")] += probability  # a channel has no phase
    return weights
