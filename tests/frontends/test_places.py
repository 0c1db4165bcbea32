"""Places reach inside the blocks and composite gates of circuit objects, and sort in the order of the source."""

import cirq
from qiskit import QuantumCircuit

from qpmc_bridge import check, equivalent, load

a, b = cirq.LineQubit.range(2)


def described(places):
    return [place.describe() for place in places]


def gates_of(circuit):
    return described(node.place for node in load(circuit).walk() if hasattr(node, "gate"))


def on_one_qubit(names, name):
    circuit = QuantumCircuit(1, name=name)
    for each in names:
        getattr(circuit, each)(0)
    return circuit


def test_qiskits_blocks_are_numbered_through():
    circuit = QuantumCircuit(1, 1)
    circuit.measure(0, 0)
    with circuit.while_loop((0, 1)):
        circuit.h(0)
        with circuit.if_test((0, 1)) as otherwise:
            circuit.y(0)
        with otherwise:
            circuit.append(on_one_qubit("tx", "mine"), [0])
    assert gates_of(circuit) == [
        "instruction 1: h q[0] (part 0)",
        "instruction 1: y q[0] (part 1.0)",
        "instruction 1: mine q[0] (part 1.1.0: t q[0])",
        "instruction 1: mine q[0] (part 1.1.1: x q[0])",
    ]


class Mine(cirq.Gate):
    def _num_qubits_(self):
        return 1

    def _decompose_(self, qubits):
        return [cirq.T(*qubits), cirq.X(*qubits)]


def test_cirqs_parts_keep_their_numbers_when_they_run_backwards():
    inner = cirq.CircuitOperation(cirq.FrozenCircuit(cirq.H(a), Mine()(a)))
    assert gates_of(cirq.Circuit(inner, inner**-1)) == [
        "moment 0: H(q(0)) (part 0)",
        "moment 0: Mine(q(0)) (part 1.0: T(q(0)))",
        "moment 0: Mine(q(0)) (part 1.1: X(q(0)))",
        "moment 1: Mine(q(0))**-1 (part 1.1: X(q(0)))",
        "moment 1: Mine(q(0))**-1 (part 1.0: T(q(0)))",
        "moment 1: H(q(0))**-1 (part 0)",
    ]


def test_a_parting_leads_to_the_wrong_part_of_a_gate():
    def holding(names):
        circuit = QuantumCircuit(1)
        circuit.append(on_one_qubit(names, "mine"), [0])
        return circuit

    first, second = equivalent(holding("hthsh"), holding("hthzh")).parting
    assert described(first) == ["instruction 0: mine q[0] (part 3: s q[0])"]
    assert described(second) == ["instruction 0: mine q[0] (part 3: z q[0])"]


def test_a_parting_is_in_the_order_of_a_qiskit_block():
    def looping(names):
        circuit = QuantumCircuit(1)
        circuit.for_loop(range(1), None, on_one_qubit(names, "body"), [0], [])
        return circuit

    parting = equivalent(looping("txh"), looping("hxt")).parting
    assert ["".join(place.operation[0] for place in side) for side in parting] == ["txh", "hxt"]


def test_a_parting_keeps_the_subcircuits_of_one_moment_apart():
    def both(*gates):
        return cirq.Circuit(
            cirq.CircuitOperation(cirq.FrozenCircuit(gate(qubit) for gate in gates)) for qubit in (b, a)
        )

    first, _ = equivalent(both(cirq.T, cirq.H), both(cirq.H, cirq.T)).parting
    assert [place.operation for place in first] == ["T(q(1))", "H(q(1))", "T(q(0))", "H(q(0))"]


def test_a_run_names_each_part_of_a_gate():
    circuit = QuantumCircuit(1)
    circuit.append(on_one_qubit("xxx", "mine"), [0])
    circuit.measure_all()
    steps = check(circuit, "Q>=1 [F done & meas = 0]").counterexample.run.steps
    assert [str(step) for step in steps[:3]] == [
        f"instruction 0: mine q[0] (part {n}: x q[0])" for n in range(3)
    ]
