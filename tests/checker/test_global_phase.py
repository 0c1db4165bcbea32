"""`global_phase=True`, judged by the frameworks' own matrices."""

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from qpmc_bridge import BridgeError, LimitError, equivalent

NATIVE = {"basis_gates": ["rz", "sx", "x", "cz"], "optimization_level": 1, "seed_transpiler": 1}


def as_one_matrix(matrix):
    circuit = QuantumCircuit(len(matrix).bit_length() - 1)
    circuit.unitary(matrix, circuit.qubits)
    return circuit


@pytest.mark.parametrize("seed", range(12))
def test_a_qiskit_circuit_has_the_phase_of_its_operator(seed):
    circuit = random_circuit(3, 6, max_operands=3, seed=seed)
    circuit.global_phase = 0.1 * seed
    outer = QuantumCircuit(3, global_phase=0.2)
    outer.append(circuit.to_gate(), range(3))
    matrix = Operator(outer).data
    assert equivalent(outer, as_one_matrix(matrix), global_phase=True)
    result = equivalent(outer, as_one_matrix(matrix * np.exp(-0.3j)), global_phase=True)
    assert not result
    assert result.value == pytest.approx(0.3)
    assert "is exp(0.3i) times" in str(result)


@pytest.mark.parametrize("seed", range(6))
def test_a_cirq_circuit_has_the_phase_of_its_unitary(seed):
    qubits = cirq.LineQubit.range(3)
    circuit = cirq.testing.random_circuit(qubits, 8, 1, random_state=seed)
    circuit.append([cirq.rz(0.4)(qubits[0]), cirq.global_phase_operation(1j), cirq.X(qubits[1]) ** 0.3])
    whole = cirq.Circuit(cirq.MatrixGate(circuit.unitary(qubits))(*qubits))
    assert equivalent(circuit, whole, global_phase=True)
    assert not equivalent(circuit, whole + cirq.global_phase_operation(-1), global_phase=True)


def test_openqasm_tells_rz_from_p():
    header = 'include "stdgates.inc"; qubit q; '
    assert not equivalent(header + "rz(0.4) q;", header + "p(0.4) q;", global_phase=True)
    assert equivalent(header + "rz(0.4) q; gphase(0.2);", header + "p(0.4) q;", global_phase=True)


def test_a_wide_routed_circuit_keeps_its_phase_until_that_is_lost():
    circuit = random_circuit(30, 6, max_operands=2, seed=1)
    compiled = transpile(circuit, coupling_map=CouplingMap.from_grid(6, 6), **NATIVE)
    assert equivalent(circuit, compiled, global_phase=True)
    lost, compiled.global_phase = compiled.global_phase, 0
    result = equivalent(circuit, compiled, global_phase=True)
    assert result.value == pytest.approx(abs(np.angle(np.exp(1j * lost))))
    assert not result
    assert equivalent(circuit, compiled)


def test_a_loose_tolerance_bounds_the_angle():
    circuit = QuantumCircuit(1, global_phase=0.01)
    assert equivalent(circuit, QuantumCircuit(1), global_phase=True, tolerance=0.011)
    assert not equivalent(circuit, QuantumCircuit(1), global_phase=True, tolerance=0.009)


def test_a_measurement_leaves_no_phase_to_compare():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with pytest.raises(BridgeError, match="instruction 0.*gates alone"):
        equivalent(circuit, circuit, global_phase=True)


def test_an_ancilla_that_is_left_flipped_has_no_phase():
    circuit = QuantumCircuit(2)
    circuit.x(1)
    with pytest.raises(BridgeError, match="do not end at zero"):
        equivalent(circuit, QuantumCircuit(1), ancillas=[1], global_phase=True)


@pytest.mark.parametrize("options", [{"qubits": [0]}, {"qubits": [0], "ancillas": [1]}])
def test_a_qubit_that_does_not_count_must_end_wholly_at_zero(options):
    circuit = QuantumCircuit(2)
    circuit.z(1), circuit.ry(1, 1)
    with pytest.raises(BridgeError, match="do not end at zero"):
        equivalent(circuit, QuantumCircuit(2), global_phase=True, **options)


def test_a_renaming_is_searched_for_that_gives_the_same_phase():
    singlet = 'include "stdgates.inc"; qubit[2] q; x q; h q[0]; cx q[0], q[1];'
    options = {"pair": "find", "global_phase": True}
    negated = equivalent(singlet, singlet + "gphase(pi);", ancillas="all", **options)
    assert negated
    assert negated.pairing.outputs == {"q[0]": "q[1]", "q[1]": "q[0]"}
    with pytest.raises(LimitError, match=r"one may exist(?s:.*)exp\(-0.5i\)"):
        equivalent(singlet, singlet + "gphase(0.5);", ancillas="all", **options)
    assert not equivalent(singlet, singlet + "gphase(pi);", **options)
