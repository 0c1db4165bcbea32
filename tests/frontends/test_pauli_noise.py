"""Pauli noise and readout errors keep their exact weights, and Pauli noise stays made of Pauli matrices."""

import math

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Kraus, Pauli, SparsePauliOp
from qiskit_aer import noise

import qpmc_bridge as qb

a, b = cirq.LineQubit.range(2)
RARE = 1e-17  # far below what any matrix arithmetic on the channel would keep
PAIRS = [first + second for first in "IXYZ" for second in "IXYZ"]


def holding(error):
    circuit = QuantumCircuit(error.num_qubits)
    circuit.append(error, circuit.qubits)
    return circuit


def weights(circuit):
    """By Pauli label, in the order of the circuit's framework."""
    loaded = qb.load(circuit)
    (channel,) = loaded.nodes
    assert list(channel.qubits) == sorted(channel.qubits, reverse=loaded.order == "little")
    found = {}
    for gate in channel.kraus:
        if size := np.abs(gate.matrix).max():
            ((label, _),) = SparsePauliOp.from_operator(gate.matrix / size).to_list()
            found[label] = size**2
    return found


def choice(**probabilities):
    return noise.pauli_error(list(probabilities.items()))


@pytest.mark.parametrize(
    ("circuit", "expected"),
    [
        (holding(noise.depolarizing_error(0.2, 1)), {"I": 0.85, "X": 0.05, "Y": 0.05, "Z": 0.05}),
        (holding(noise.depolarizing_error(16 * RARE, 2)), dict.fromkeys(PAIRS, RARE) | {"II": 1}),
        (holding(choice(XY=0.1, ZI=0.1, II=0.8)), {"XY": 0.1, "ZI": 0.1, "II": 0.8}),
        (holding(choice(XYZIXYZ=0.1, IIIIIII=0.9)), {"XYZIXYZ": 0.1, "IIIIIII": 0.9}),
        (holding(choice(X=0.5, Z=0.5).compose(choice(X=0.25, Z=0.75))), {"I": 0.5, "Y": 0.5}),
        (holding(choice(X=1.0).tensor(choice(Z=0.25, I=0.75))), {"XZ": 0.25, "XI": 0.75}),
        (holding(noise.PauliError(["XY", "II"], [0.1, 0.9])), {"XY": 0.1, "II": 0.9}),
        (
            holding(Kraus([math.sqrt(0.5) * Pauli(p).to_matrix() for p in ("IY", "ZX")])),
            {"IY": 0.5, "ZX": 0.5},
        ),
        (cirq.Circuit(cirq.bit_flip(RARE)(a)), {"I": 1, "X": RARE}),
        (cirq.Circuit(cirq.depolarize(0.3)(a)), {"I": 0.7, "X": 0.1, "Y": 0.1, "Z": 0.1}),
        (cirq.Circuit(cirq.depolarize(0.15, 2)(a, b)), dict.fromkeys(PAIRS, 0.01) | {"II": 0.85}),
    ],
    ids=range(11),
)
def test_pauli_noise_has_one_pauli_matrix_for_each_weight(circuit, expected):
    assert weights(circuit) == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize("value", range(4))
def test_a_joint_readout_error_gives_its_row(value):
    rows = np.random.default_rng(0).dirichlet(np.ones(4), 4)
    expected = pytest.approx({f"{seen:02b}": p for seen, p in enumerate(rows[value])}, rel=1e-13)

    circuit = QuantumCircuit(2, 2)
    circuit.initialize(value)
    circuit.measure([0, 1], [0, 1])
    circuit.append(noise.ReadoutError(rows).to_instruction(), [], [0, 1])
    assert dict(qb.outcomes(circuit)) == expected

    confused = cirq.Circuit(cirq.measure(a, b, confusion_map={(0, 1): rows}))
    assert dict(qb.outcomes(confused, input=f"{value:02b}")) == expected
