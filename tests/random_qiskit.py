"""Seeded random Qiskit circuits."""

import numpy as np
import qiskit
from qiskit.circuit import ClassicalRegister, Gate, QuantumCircuit, QuantumRegister
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import random_unitary

QISKIT = tuple(map(int, qiskit.__version__.split(".")[:2]))
STANDARD = {name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)}
ON_AER = ["h", "x", "y", "s", "t", "sx", "rx", "ry", "rz", "u", "cx", "cz", "cp", "swap", "rzz", "ccx"]


def standard_gate(name, rng):
    gate = STANDARD[name]
    return gate.base_class(*rng.uniform(-7, 7, len(gate.params)).tolist())


def unitary_circuit(seed, qubits):
    """Standard gates, matrices, nested gates, open controls and annotations, with global phases."""
    return _unitaries(np.random.default_rng(seed), qubits, length=12, depth=2)


def _unitaries(rng, width, length, depth):
    circuit = QuantumCircuit(width, global_phase=rng.uniform(0, 6))
    for _ in range(length):
        gate = _gate(rng, width, depth)
        circuit.append(gate, rng.permutation(width)[: gate.num_qubits].tolist())
    return circuit


def _gate(rng, width, depth):
    kind = rng.integers(10 if depth else 6)
    if kind < 5:
        return standard_gate(rng.choice([n for n, g in STANDARD.items() if 0 < g.num_qubits <= width]), rng)
    if kind == 5:
        return UnitaryGate(random_unitary(2 ** rng.integers(1, min(width, 2) + 1), seed=rng))
    if kind == 6 or width == 1:
        return _unitaries(rng, int(rng.integers(1, width + 1)), 3, depth - 1).to_gate()
    if kind == 7:
        return _gate(rng, width, 0).inverse(annotated=True)
    count = int(rng.integers(1, width))
    state = int(rng.integers(2**count))
    if kind == 8:
        base = standard_gate(rng.choice(["x", "z", "h", "p", "ry", "u"]), rng)
        return base.control(count, ctrl_state=state, annotated=False)
    return _gate(rng, width - count, 0).control(count, ctrl_state=state, annotated=True)


def dynamic_circuit(seed):
    """At most 4 qubits, for `AerSimulator().run` as it is. Each while loop ends with probability 1."""
    rng = np.random.default_rng(seed)
    width = int(rng.integers(2, 5))
    circuit = QuantumCircuit(
        QuantumRegister(width, "q"), ClassicalRegister(2, "a"), ClassicalRegister(2, "b")
    )
    for qubit in range(width):
        circuit.ry(rng.uniform(0.5, 2.5), qubit)
    circuit.measure([0, 1], circuit.cregs[0])
    _statements(circuit, rng, length=6, depth=2, in_for=False)
    circuit.measure(rng.permutation(width)[:2].tolist(), circuit.cregs[1])
    return circuit


def _statements(circuit, rng, length, depth, in_for):
    def block(in_for=in_for):
        _statements(circuit, rng, 2, depth - 1, in_for)

    for _ in range(length):
        qubits = rng.permutation(circuit.num_qubits).tolist()
        bit, register = circuit.clbits[rng.integers(4)], circuit.cregs[rng.integers(2)]
        match rng.integers(11 if depth else 6):
            case 0 | 1 | 2:
                gate = standard_gate(
                    rng.choice([n for n in ON_AER if STANDARD[n].num_qubits <= len(qubits)]), rng
                )
                circuit.append(gate, qubits[: gate.num_qubits])
            case 3 | 4:
                circuit.measure(qubits[0], bit)
            case 5:
                circuit.reset(qubits[0])
            case 6 | 7:
                with circuit.if_test(_condition(circuit, rng)) as otherwise:
                    block()
                if rng.integers(2):
                    with otherwise:
                        block()
            case 8:
                values = rng.permutation(4).tolist()
                with circuit.switch(register) as case:
                    for labels in (values[:1], values[1:3], [case.DEFAULT]):
                        with case(*labels):
                            block()
            case 9:
                with circuit.for_loop(range(1, int(rng.integers(2, 5)))) as index:
                    circuit.rx(0.7 * index, qubits[0])
                    block(in_for=True)
            case 10:
                with circuit.while_loop((bit, 1)):
                    block(in_for=False)
                    circuit.reset(qubits[0])
                    circuit.ry(rng.uniform(0.5, 1.2), qubits[0])
                    circuit.measure(qubits[0], bit)
        if in_for and rng.integers(4) == 0:
            with circuit.if_test((bit, int(rng.integers(2)))):
                circuit.break_loop()


def _condition(circuit, rng):
    a, b = (circuit.cregs[at] for at in rng.permutation(2))
    one, other = (circuit.clbits[at] for at in rng.permutation(4)[:2])
    value = int(rng.integers(4))
    options = [
        (one, value % 2),
        (a, value),
        expr.logic_or(one, expr.logic_not(other)),
        expr.bit_xor(one, other),
        expr.less(a, b),
        expr.logic_and(expr.greater_equal(a, value), one),
        expr.not_equal(expr.bit_and(a, b), value),
    ]
    return options[rng.integers(len(options))]
