"""OpenQASM's gates, modifiers and measurements, judged by Qiskit, Cirq and closed forms."""

import math
import random

import cirq
import numpy as np
import pytest
import scipy.linalg
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

from qpmc_bridge import limits
from qpmc_bridge.circuit import dag
from qpmc_bridge.errors import BridgeWarning
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import qasm
from qpmc_bridge.frontends.qasm.dialects import standard
from tests import oracle
from tests.random_qiskit import QISKIT

Q2 = 'OPENQASM 2.0; include "qelib1.inc";\n'
Q3 = 'OPENQASM 3.0; include "stdgates.inc";\n'


def read(text, **parameters):
    with limits.applied():
        return qasm.read(Source.of(text), parameters)


def matrix(text):
    return oracle.operator(read(text))


def call(name, gate):
    angles = [0.3, 1.1, -0.7, 2.9][: gate.parameters]
    qubits = ",".join(f"q[{at}]" for at in range(gate.qubits))
    return angles, f"qreg q[{gate.qubits}]; {name}({','.join(map(str, angles))}) {qubits};"


@pytest.mark.parametrize("name", [i.name for i in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if i.name != "delay"])
def test_qelib1_has_qiskits_matrices(name):
    text = Q2 + call(name, standard.QELIB1[name])[1].replace("u0(0.3)", "u0(2)")
    expected = Operator(qasm2.loads(text, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS))
    assert np.allclose(matrix(text), expected.data)


@pytest.mark.parametrize("name", standard.STDGATES)
def test_stdgates_has_the_specifications_matrices(name):
    angles, text = call(name, standard.STDGATES[name])
    kind = type(get_standard_gate_name_mapping()[{"CX": "cx", "phase": "p", "cphase": "cp"}.get(name, name)])
    phase = np.exp(-0.5j * sum(angles[-2:])) if name in ("u2", "u3") else 1
    assert np.allclose(matrix(Q3 + text), phase * Operator(kind(*angles)).data)


def test_u_of_version_3_is_the_specifications_matrix():
    t, p, lam = np.exp(1j * np.array([0.3, 1.1, -0.7]))
    expected = np.array([[1 + t, -1j * lam * (1 - t)], [1j * p * (1 - t), p * lam * (1 + t)]]) / 2
    assert np.allclose(matrix("qubit q; U(0.3, 1.1, -0.7) q;"), expected)


def test_an_include_does_not_replace_an_earlier_definition():
    text = 'OPENQASM 2.0; gate z a { U(pi,0,pi) a; } include "qelib1.inc"; qreg q[1]; z q;'
    assert np.allclose(matrix(text), [[0, 1], [1, 0]])


def test_a_gate_calls_the_definitions_that_stood_when_it_was_defined():
    assert np.allclose(matrix(Q2 + "qreg q[1]; gate g a { x a; } gate x a { } g q;"), [[0, 1], [1, 0]])


def test_integer_division_in_an_angle_warns_once_with_its_place():
    with pytest.warns(BridgeWarning, match="<text>:3:1: warning: 1 / 2 divides two integers") as caught:
        assert np.allclose(matrix(Q3 + "qubit q; for int i in [0:4]\nry(1/2*pi) q;"), np.eye(2))
    assert len(caught) == 1


@pytest.mark.parametrize(
    "angle", ["-2^2", "2^3^-1*2", "+1/2", "1+2*3^2/4", "ln(2)+sqrt(3)*exp(-1)", "1.e-1--.5"]
)
@pytest.mark.parametrize("operand", ["q[0]", "q[0],"], ids=["fast", "reference"])
def test_arithmetic_of_version_2_is_qiskits(angle, operand):
    expected = Operator(qasm2.loads(Q2 + f"qreg q[1]; rx({angle}) q[0];")).data
    assert np.allclose(matrix(Q2 + f"qreg q[1]; rx({angle}) {operand};"), expected)


@pytest.mark.parametrize("comma", ["", ","], ids=["fast", "reference"])
def test_keywords_of_version_3_are_names_in_version_2(comma):
    text = f"qreg input[1]; creg output[1]; gate cal(angle, pragma_) in{comma} {{ ry(angle) in; }}"
    circuit = read(Q2 + text + f"cal(pi, 0) input{comma}; measure input -> output;")
    assert oracle.outcomes(circuit) == pytest.approx({"1": 1})
    assert [bit.name for bit in circuit.variables] == ["output[0]"]


BODY = Q3 + "gate g(t) a, b { h a; for int i in [1:2] { crx(t * i) a, b; s a; } gphase(0.2); } qubit[3] q;"


@pytest.mark.parametrize("power", [0, 1, -1, 3, -40, 1000, 0.5, -0.3, 2.0])
def test_a_controlled_power_is_the_principal_power(power):
    plain = matrix(BODY + "ctrl @ g(0.4) q[2], q[0], q[1];")
    expected = scipy.linalg.fractional_matrix_power(plain, power)
    assert np.allclose(matrix(BODY + f"pow({power}) @ ctrl @ g(0.4) q[2], q[0], q[1];"), expected)
    assert np.allclose(matrix(BODY + f"ctrl @ inv @ pow({-power}) @ g(0.4) q[2], q[0], q[1];"), expected)


def test_a_huge_power_of_a_clifford_gate_is_exact():
    assert np.abs(matrix(Q3 + "qubit q; pow(10**30 + 1) @ h q; h q;") - np.eye(2)).max() < 1e-15


def test_a_high_power_of_a_wide_gate_is_a_loop_that_can_be_inverted():
    wires = "a, b, c, d, e, f, g"
    text = Q3 + f"gate w {wires} {{ ctrl(6) @ rx(0.001) {wires}; }} qubit[7] q;"
    circuit = read(text + "inv @ pow(100000) @ w q[0], q[1], q[2], q[3], q[4], q[5], q[6];")
    (loop,) = (node for node in circuit.nodes if isinstance(node, dag.Loop))
    (gate,) = (node.gate for node in loop.body.nodes if isinstance(node, dag.Unitary))
    assert gate.matrix[0, 1] == pytest.approx(1j * math.sin(0.0005))


@pytest.mark.parametrize(
    "statement",
    [
        "rx(0.3 * n - 1) q[0];",
        "crz(n / 3.0 + c[0]) q[0], q[1];",
        "ctrl @ U(0.2 * n, -n, 0.5) q[0], q[1];",
        "ctrl @ u3(0.2 * n, 1, n * pi / 8) q[1], q[0];",
        "ctrl @ gphase(n) q[0];",
        "ry(sin(n) ** 2) q[0];",
        "cu(n * n, 1, cos(n), n) q[0], q[1];",
        "inv @ g(n / 2.0) q[0], q[1];",
        "pow(n) @ g(0.4) q[0], q[1];",
        "pow(n) @ g(n) q[0], q[1];",
        "ctrl @ pow(n) @ rx(0.4) q[0], q[1];",
        "pow(n / 4.0) @ g(0.4) q[0], q[1];",
        "angle[3] a = angle[3](c); a += pi / 4; ry(a) q[0]; ry(-a / 2) q[1];",
        "cx q[n % 2], q[(n + 1) % 2];",
        "for int i in [0:n] g(i) q[0], q[1];",
        "float t = 1; if (n > 0) t /= 2; if (c[0]) t += 0.3; rx(t) q[0];",
        "array[float, 4] a = {0.1, 0.2, 0.4, 0.8}; a[n] = 2; rx(a[n]) q[0]; ry(a[1]) q[1];",
        "float t = n * 0.3; n = 0; rx(t) q[0];",
        "let a = q[c[0]]; c = 0; ry(1) a;",
    ],
)
def test_run_time_values_act_as_the_same_constants_do(statement):
    start = Q3 + "gate g(t) a, b { h a; crx(t) a, b; s a; } qubit[2] q; qubit coin; bit[3] c; h q; t q;"
    for value in range(8):
        bits = [value >> at & 1 for at in range(3)]
        measured = "".join(
            f"{'x coin;' * b} c[{at}] = measure coin; reset coin;" for at, b in enumerate(bits)
        )
        states = [
            oracle.Run(read(f"{start} {setting} int n = int[3](c); {statement}")).final
            for setting in (measured, f"c = {value};")
        ]
        assert np.allclose(states[0][0][1], states[1][0][1])


def test_a_wide_angle_costs_one_rotation_for_each_bit():
    circuit = read(
        Q3 + "qubit[40] q; bit[40] c = measure q; rz(angle[40](c)) q[0]; rx(uint[40](c) * 0.1) q[1];"
    )
    assert sum(isinstance(node, dag.Unitary) for node in circuit.walk()) == 80


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dumps", [qasm2.dumps, qasm3.dumps])
def test_qiskits_export_has_its_operator_up_to_a_phase(dumps, seed):
    circuit = random_circuit(4, 5, max_operands=4, seed=seed)
    assert Operator(circuit).equiv(matrix(dumps(circuit)))


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_cirqs_export_has_its_operator_up_to_a_phase(version):
    circuit = cirq.testing.random_circuit(3, 10, 1, random_state=random.Random(version).randrange(100))
    a, b, c = sorted(circuit.all_qubits())
    circuit += [cirq.X(a) ** -0.5, cirq.CCZ(a, b, c), cirq.FSimGate(0.3, 0.2)(a, c), cirq.H(b) ** 0.3]
    found = matrix(circuit.to_qasm(precision=14, qubit_order=[c, b, a], version=version))
    assert cirq.allclose_up_to_global_phase(found, cirq.unitary(circuit), atol=1e-7)


@pytest.mark.skipif(QISKIT < (2, 4), reason="this Qiskit exports a loop's variable without a type")
def test_qiskits_dynamic_export_agrees_with_aer():
    q, c, d = QuantumRegister(3, "q"), ClassicalRegister(2, "c"), ClassicalRegister(3, "d")
    circuit = QuantumCircuit(q, c, d)
    circuit.ry(angle := Parameter("θ"), [0, 1])
    circuit.delay(10, 0)
    circuit.measure([0, 1], c)
    copy = expr.bit_xor(expr.bit_not(c), 1)
    with circuit.switch(c) as case:
        with case(0, 3):
            circuit.x(2)
        with case(case.DEFAULT):
            circuit.sx(2)
    with circuit.for_loop(range(3)) as i:
        circuit.rx(i, 1)
    with circuit.if_test(expr.less(copy, 2)) as otherwise:
        circuit.x(1)
    with otherwise:
        circuit.cx(2, 1)
    with circuit.while_loop((c[0], 1)):
        circuit.h(0)
        circuit.measure(0, c[0])
    circuit.measure(q, d)
    found = oracle.outcomes(read(qasm3.dumps(circuit), θ="pi/3"))
    bound = circuit.assign_parameters({angle: math.pi / 3})
    counts = AerSimulator(seed_simulator=1).run(bound, shots=4000).result().get_counts()
    assert {key: counts.get(key, 0) / 4000 for key in {*found, *counts}} == pytest.approx(found, abs=0.03)


def test_qiskits_variables_are_exported_and_read():
    circuit = QuantumCircuit(QuantumRegister(1), c := ClassicalRegister(2))
    circuit.x(0)
    circuit.measure(0, 0)
    circuit.store(c, circuit.add_var("copy", expr.shift_left(c, 1)))
    assert oracle.outcomes(read(qasm3.dumps(circuit))) == {"10": 1}


def test_a_transpiled_circuit_keeps_only_the_physical_qubits_that_it_uses():
    bell = QuantumCircuit(2)
    bell.h(0)
    bell.cx(0, 1)
    bell.measure_all()
    line = [[at, at + 1] for at in range(20)]
    placed = transpile(bell, basis_gates=["rz", "sx", "cx"], coupling_map=line, initial_layout=[9, 10])
    placed.delay(16, range(21))
    placed.barrier()
    circuit = read(qasm3.dumps(placed))
    assert [qubit.name for qubit in circuit.qubits] == ["$9", "$10"]
    assert oracle.outcomes(circuit) == pytest.approx({"00": 0.5, "11": 0.5})
    assert len(read(qasm2.dumps(placed)).qubits) == 21
