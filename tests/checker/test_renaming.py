"""`pair="find"`, judged by Qiskit's matrices where they fit, and by the known layout where they do not."""

import random

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import PermutationGate
from qiskit.circuit.random import random_circuit
from qiskit.converters import circuit_to_dag, dag_to_circuit
from qiskit.quantum_info import Operator, random_clifford
from qiskit.transpiler import CouplingMap

from qpmc_bridge import BridgeError, LimitError, equivalent


def layered(width, gates, seed, kinds=("cx", "h", "t", "ry")):
    draw, circuit = random.Random(seed), QuantumCircuit(width)
    for _ in range(gates):
        kind, (a, b, c) = draw.choice(kinds), draw.sample(range(width), 3)
        getattr(circuit, kind)(*{"cx": (a, b), "ccx": (a, b, c), "ry": (draw.random(), a)}.get(kind, (a,)))
    return circuit


def routed_without_layout(circuit, side, level=1):
    native = ["rz", "sx", "x", "cz"]
    device = CouplingMap.from_grid(side, side)
    compiled = transpile(
        circuit, coupling_map=device, basis_gates=native, optimization_level=level, seed_transpiler=1
    )
    return dag_to_circuit(circuit_to_dag(compiled))


def shuffled(circuit, seed):
    draw, width = random.Random(seed), circuit.num_qubits
    other = QuantumCircuit(width).compose(circuit, draw.sample(range(width), width))
    other.append(PermutationGate(draw.sample(range(width), width)), range(width))
    return other


def is_true_renaming(a, b, pairing):
    width = a.num_qubits
    inputs, outputs = (
        [int(pairs[f"q[{n}]"][2:-1]) for n in range(width)] for pairs in (pairing.inputs, pairing.outputs)
    )
    before, after = Operator(PermutationGate(np.argsort(inputs))), Operator(PermutationGate(outputs))
    return before.compose(Operator(b)).compose(after).equiv(Operator(a))


@pytest.mark.parametrize("seed", range(8))
def test_the_renaming_of_a_resynthesised_circuit_is_true(seed):
    circuit = random_circuit(4, 5, max_operands=3, seed=seed)
    whole = QuantumCircuit(4)
    whole.unitary(Operator(shuffled(circuit, seed)), range(4))
    other = dag_to_circuit(circuit_to_dag(transpile(whole, basis_gates=["u", "cx"], optimization_level=0)))
    result = equivalent(circuit, other, pair="find", tolerance=1e-6)
    assert result
    assert is_true_renaming(circuit, other, result.pairing)


@pytest.mark.parametrize(
    "kinds", [("cx", "h", "t", "ry"), ("cx", "h", "s"), ("cx", "ccx", "x"), ("cx", "ccx", "h", "t"), ("cx",)]
)
@pytest.mark.parametrize("level", [1, 2])
def test_a_wide_routed_circuit_with_no_layout_and_no_measurement(kinds, level):
    circuit = layered(28, 150, 3, kinds)
    result = equivalent(circuit, routed_without_layout(circuit, 6, level), pair="find")
    assert result
    assert (len(result.pairing.inputs), len(result.pairing.ancillas[1])) == (28, 8)


def test_a_clifford_circuit_that_was_synthesised_anew():
    clifford = random_clifford(20, seed=1)
    other = type(clifford)(shuffled(clifford.to_circuit(), 1)).to_circuit()
    assert equivalent(clifford.to_circuit(), other, pair="find")


def test_qubits_keep_their_names_where_they_can():
    circuit = QuantumCircuit(3)
    circuit.h(range(3))
    assert equivalent(circuit, circuit, pair="find").pairing.inputs == {
        f"q[{n}]": f"q[{n}]" for n in range(3)
    }


def test_cirqs_router():
    qubits = cirq.NamedQubit.range(6, prefix="n")
    circuit = cirq.testing.random_circuit(qubits, 12, 0.9, {cirq.CZ: 2, cirq.H: 1, cirq.T: 1}, random_state=1)
    grid = cirq.GridDeviceMetadata(
        [(a, b) for a in cirq.GridQubit.rect(2, 3) for b in a.neighbors(cirq.GridQubit.rect(2, 3))],
        cirq.Gateset(cirq.CZ),
    )
    routed, start, _ = cirq.RouteCQC(grid.nx_graph).route_circuit(circuit)
    result = equivalent(circuit, routed, pair="find")
    assert result.pairing.inputs == {str(x): str(y) for x, y in start.items()}


def test_results_that_measure_all_adds_go_with_their_qubits():
    circuit = layered(5, 30, 1)
    assert equivalent(circuit, shuffled(circuit, 2), pair="find", measure_all=True)


def test_no_renaming_is_a_refusal_and_no_verdict():
    circuit = layered(5, 30, 1)
    faulty = circuit.copy()
    faulty.t(2)
    with pytest.raises(LimitError, match="no renaming was found.*but one may exist"):
        equivalent(circuit, shuffled(faulty, 2), pair="find")


def test_ancillas_and_outputs_take_their_partners_along():
    circuit = layered(4, 20, 1)
    other = QuantumCircuit(4)
    other.cz(0, 1)  # nothing, where q[0] starts at zero
    other.compose(circuit, inplace=True)
    other.t(3)
    assert equivalent(circuit, shuffled(other, 5), pair="find", ancillas=[0], qubits=[0, 1, 2])
    with pytest.raises(LimitError):
        equivalent(circuit, shuffled(other, 5), pair="find", qubits=[0, 1, 2])
    with pytest.raises(BridgeError, match="leave their partners to be found"):
        equivalent(circuit, other, pair="find", qubits={0: 1})


def test_the_pairing_has_the_qubits_that_measure_all_measured():
    circuit = layered(3, 12, 1)
    swapped = circuit.copy()
    swapped.swap(0, 1)
    pairing = equivalent(circuit, swapped, pair="find", measure_all=True).pairing
    assert pairing.outputs == {"q[0]": "q[1]", "q[1]": "q[0]", "q[2]": "q[2]"}
