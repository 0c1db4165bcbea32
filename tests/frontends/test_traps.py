"""Faults that other converters have had, each with a tiny program that would show it, through the public API.

Every expected key has the first bit or qubit leftmost, whatever the format.
"""

import math

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import XGate, ZGate

from qpmc_bridge import BridgeError, BridgeWarning, load, outcomes
from tests.support import SHARED, assert_same_distribution, needs_shared, qasm

a, b, t = cirq.LineQubit.range(3)
M = cirq.MeasurementKey("m")
SHIFT = np.roll(np.eye(4), 1, 0)
COIN_ON_FIRST = {"00": 0.5, "10": 0.5}


def qasm2(body):
    return f'OPENQASM 2.0; include "qelib1.inc";\n{body}\n'


def in_order(*operations):
    return cirq.Circuit(*operations, strategy=cirq.InsertStrategy.NEW)


def probe(condition):
    """Records under the last key whether the condition holds."""
    return [cirq.X(t).with_classical_controls(condition), cirq.measure(t, key="t")]


def as_gate(name, gate):
    body = QuantumCircuit(1, name=name)
    body.append(gate, [0])
    return body.to_gate()


def assert_outcomes(program, expected):
    """A program with no results has all of its qubits measured."""
    found = outcomes(program, order="big", measure_all=not load(program).results)
    assert_same_distribution(found, expected)


def test_a_raw_matrix_has_its_first_qubit_lowest_in_qiskit():
    circuit = QuantumCircuit(2)
    circuit.unitary(SHIFT, [0, 1])
    assert_outcomes(circuit, {"10": 1})


def test_a_raw_matrix_has_its_first_qubit_highest_in_cirq():
    assert_outcomes(in_order(cirq.MatrixGate(SHIFT)(a, b)), {"01": 1})


@pytest.mark.parametrize("annotated", [False, True])
def test_open_controls_fire_on_zero_and_ctrl_state_has_the_first_on_the_right(annotated):
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.append(XGate().control(2, ctrl_state="01", annotated=annotated), [0, 1, 2])
    assert_outcomes(circuit, {"101": 1})


def test_open_controls_fire_on_zero_in_openqasm():
    assert_outcomes(qasm("qubit[3] q; x q[0]; ctrl @ negctrl @ x q[0], q[1], q[2];"), {"101": 1})


@pytest.mark.parametrize("annotated", [False, True])
def test_a_global_phase_shows_under_a_control_in_qiskit(annotated):
    circuit = QuantumCircuit(2)
    circuit.h(0)
    circuit.append(QuantumCircuit(1, global_phase=math.pi).to_gate().control(annotated=annotated), [0, 1])
    circuit.h(0)
    assert_outcomes(circuit, {"10": 1})


def test_a_global_phase_shows_under_a_control_in_cirq():
    shifted = cirq.ZPowGate(global_shift=-0.5)(b).controlled_by(a)
    assert_outcomes(in_order(cirq.H(a), shifted, cirq.H(a)), COIN_ON_FIRST)


def test_a_global_phase_shows_under_a_control_in_openqasm():
    text = qasm("gate g a { gphase(pi); } qubit[2] q; h q[0]; ctrl @ g q[0], q[1]; h q[0];")
    assert_outcomes(text, {"10": 1})


@pytest.mark.parametrize(
    ("header", "gate", "zero"),
    [
        pytest.param(qasm2, "crz(pi)", 0.5, id="crz_is_not_cu1"),
        pytest.param(qasm2, "cu3(0,0,pi)", 1, id="cu3_is_not_that_of_older_includes"),
        pytest.param(qasm, "ctrl @ U(pi/2,0,0)", 0.75, id="U_is_not_qiskits_UGate"),
        pytest.param(qasm, "ctrl @ u3(0,0,2*pi/3)", 0.75, id="u3_is_not_qiskits_U3Gate"),
        pytest.param(qasm, "cu(2*pi,0,0,0)", 0, id="cu_follows_the_include_and_not_the_prose"),
    ],
)
def test_the_phase_that_a_controlled_gate_kicks_back(header, gate, zero):
    text = header(f"qreg q[2]; creg c[1]; h q[0]; {gate} q[0],q[1]; h q[0]; measure q[0] -> c[0];")
    assert_outcomes(text, {"0": zero, "1": 1 - zero})


def test_capital_cx_is_not_a_controlled_ix():
    assert_outcomes(qasm("qubit[2] q; h q; CX q[0],q[1]; h q;"), {"00": 1})


def test_a_users_gate_is_not_the_standard_one_of_its_name_in_qiskit():
    circuit = QuantumCircuit(1)
    circuit.append(as_gate("h", XGate()), [0])
    assert_outcomes(circuit, {"1": 1})


def test_a_users_gate_is_not_the_standard_one_of_its_name_in_openqasm():
    assert_outcomes(qasm2("qreg q[2]; gate swap a,b { x a; } swap q[0],q[1];"), {"10": 1})


def test_two_gates_of_one_name_keep_their_own_bodies():
    circuit = QuantumCircuit(2)
    circuit.append(as_gate("k", XGate()), [0])
    circuit.append(as_gate("k", ZGate()), [1])
    assert_outcomes(circuit, {"10": 1})


def test_two_calls_of_one_gate_keep_their_own_arguments():
    assert_outcomes(qasm2("qreg q[2]; gate k(a) r { ry(a) r; } k(pi) q[0]; k(0) q[1];"), {"10": 1})


def test_a_swap_that_only_the_layout_records_is_put_back():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    circuit.swap(0, 1)
    elided = transpile(circuit, basis_gates=["x", "cx"], optimization_level=2)
    assert elided.layout.final_index_layout() == [1, 0]
    assert_outcomes(elided, {"01": 1})


def test_the_wires_of_a_control_flow_body_are_mapped_by_position():
    circuit, body = QuantumCircuit(3, 1), QuantumCircuit(2)
    body.x(0)
    circuit.if_test((circuit.clbits[0], 0), body, [2, 1], [])
    assert_same_distribution(outcomes(circuit, order="big", measure_all=True), {"0 001": 1})


def test_a_register_has_its_first_bit_lowest_in_openqasm():
    start = "qreg q[3]; creg c[2]; creg t[1]; x q[0]; measure q[0] -> c[0]; measure q[1] -> c[1];"
    assert_outcomes(qasm2(f"{start} if (c==1) x q[2]; measure q[2] -> t[0];"), {"10 1": 1})


def test_a_key_has_its_first_qubit_highest_in_cirq():
    is_two = sympy.Eq(sympy.Symbol("m"), 2)
    assert_outcomes(in_order(cirq.X(a), cirq.measure(a, b, key="m"), probe(is_two)), {"10 1": 1})


def test_a_bare_key_means_not_zero():
    assert_outcomes(in_order(cirq.X(a), cirq.measure(a, b, key="m"), probe("m")), {"10 1": 1})


@pytest.mark.parametrize(("value", "fired"), [(0, 0), (2**69, 1)], ids=["is_not_zero", "has_its_value"])
def test_a_register_wider_than_64_bits(value, fired):
    start = "qreg q[2]; creg c[70]; creg t[1]; x q[0]; measure q[0] -> c[69];"
    text = qasm2(f"{start} if (c=={value}) x q[1]; measure q[1] -> t[0];")
    assert_outcomes(text, {"0" * 69 + f"1 {fired}": 1})


def test_a_measurement_stays_behind_an_earlier_read_of_its_bit_in_openqasm():
    start = "qreg q[2]; creg c[1]; creg t[1]; x q[0];"
    assert_outcomes(
        qasm2(f"{start} if (c==1) x q[1]; measure q[0] -> c[0]; measure q[1] -> t[0];"), {"1 0": 1}
    )


def test_a_measurement_stays_behind_an_earlier_read_of_its_key_in_cirq():
    circuit = in_order(cirq.measure(a, key="m"), cirq.X(b), probe("m"), cirq.measure(b, key="m"))
    assert_outcomes(circuit, {"01 0": 1})


def test_a_short_invert_mask_flips_the_record_and_not_the_qubit():
    circuit = in_order(cirq.measure(a, b, key="m", invert_mask=(True,)), cirq.measure(a, key="o"))
    assert_outcomes(circuit, {"10 0": 1})


@pytest.mark.parametrize("terminal", [True, False], ids=["terminal", "mid_circuit"])
def test_confusion_comes_before_the_invert_mask_and_leaves_the_qubit(terminal):
    confusion = {(0,): np.array([[0.75, 0.25], [0, 1]])}
    noisy = cirq.measure(a, key="m", invert_mask=(True,), confusion_map=confusion)
    after, qubit = ([], "") if terminal else ([cirq.measure(a, key="o")], " 0")
    assert_outcomes(in_order(noisy, after), {f"1{qubit}": 0.75, f"0{qubit}": 0.25})


def test_a_condition_reads_the_older_record_of_a_key_measured_twice():
    twice = [cirq.measure(a, key="m"), cirq.X(a), cirq.measure(a, key="m")]
    assert_outcomes(in_order(twice, probe(cirq.KeyCondition(M, index=0))), {"01 0": 1})


@pytest.mark.parametrize(("index", "record"), [(0, 1), (1, 0), (2, 1), (-2, 0), (-1, 1)])
def test_a_key_map_reaches_repeat_until_and_the_body_runs_at_least_once(index, record):
    body = cirq.FrozenCircuit(cirq.X(a), cirq.measure(a, key="m"))
    loop = cirq.CircuitOperation(
        body, repeat_until=cirq.KeyCondition(M), measurement_key_map={"m": "k"}, use_repetition_ids=False
    )
    # A condition may read only a record that the shortest run has, so one more is added after the loop.
    older = cirq.KeyCondition(cirq.MeasurementKey("k"), index - (index < 0))
    start, again = [cirq.X(a), cirq.measure(a, key="k")], cirq.measure(b, key="k")
    assert_outcomes(in_order(start, loop, again, probe(older)), {f"0 {record}": 1})


def test_a_range_includes_its_last_element():
    assert_outcomes(qasm("qubit[3] q; x q[0:1];"), {"110": 1})


def test_loop_values_keep_their_sign():
    assert_outcomes(qasm("qubit q; for int i in {-1, 3} { ry(i*pi/2) q; }"), {"1": 1})


def test_division_of_integers_is_real_in_version_2():
    assert_outcomes(qasm2("qreg q[1]; ry(1/2*pi) q;"), {"0": 0.5, "1": 0.5})


def test_division_of_integers_drops_the_remainder_in_version_3_and_warns():
    with pytest.warns(BridgeWarning, match="1 / 2 divides two integers"):
        assert_outcomes(qasm("qubit q; ry(1/2*pi) q;"), {"0": 1})


def test_division_of_integers_spoils_the_angle_after_repeat_until_success():
    text = qasm(
        """qubit psi; qubit[2] pair; bit[2] flags = "11"; bit result; h psi;
        while (flags != 0) {
            reset pair; h pair; ccx pair[0], pair[1], psi; s psi; ccx pair[0], pair[1], psi; z psi; h pair;
            flags = measure pair;
        }
        rz(pi - arccos(3 / 5)) psi; h psi; result = measure psi;"""
    )
    with pytest.warns(BridgeWarning, match="3 / 5 divides two integers"):
        assert_outcomes(text, {"00 0": 0.9, "00 1": 0.1})
    assert_outcomes(text.replace("3 / 5", "3.0 / 5"), {"00 0": 1})


@pytest.mark.parametrize(("value", "fired"), [(3, 0), (-1, 1)], ids=["is_never_3", "is_minus_1"])
def test_a_cast_of_two_set_bits_to_a_signed_int(value, fired):
    text = qasm(f"qubit[2] q; x q; bit[2] c = measure q; bit fired = int[2](c) == {value};")
    assert_outcomes(text, {f"11 {fired}": 1})


@pytest.mark.parametrize(
    ("header", "key"), [(qasm2, "10"), (qasm, "11")], ids=["before_each_qubit_in_2", "once_in_3"]
)
def test_a_condition_on_a_broadcast_measurement_into_its_register_is_tested(header, key):
    assert_outcomes(header("qreg q[2]; creg c[2]; x q; if (c==0) measure q -> c;"), {key: 1})


@pytest.mark.parametrize(
    ("gates", "key"),
    [
        pytest.param("x q[0]; swap q[0],q[1];", "010", id="swap"),
        pytest.param("x q[0]; x q[1]; cswap q[0],q[1],q[2];", "101", id="cswap"),
        pytest.param("sx q[0]; sx q[0];", "100", id="sx"),
    ],
)
def test_gates_that_the_original_qelib1_lacks_are_known(gates, key):
    assert_outcomes(qasm2(f"qreg q[3]; {gates}"), {key: 1})


def test_a_measurement_of_an_undeclared_register_is_refused_with_its_line():
    with pytest.raises(BridgeError, match=r":4:1: '[qc]' is not declared"):
        outcomes(qasm2("qreg reg[4];\nh reg[0];\nmeasure q[0] -> c[0];"))


@needs_shared
@pytest.mark.parametrize("name", ["vqe_uccsd_n4", "vqe_uccsd_n6"])
def test_an_invalid_published_benchmark_is_refused_with_its_line(name):
    path = next((SHARED / "corpus").rglob(f"{name}.qasm"))
    line = next(at for at, text in enumerate(path.read_text().split("\n"), 1) if text.startswith("measure"))
    with pytest.raises(BridgeError, match=rf"{name}.qasm:{line}:1: '\w+' is not declared"):
        outcomes(path)
