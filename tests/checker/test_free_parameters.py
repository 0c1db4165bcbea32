"""Equivalence for all values of free parameters, judged by Qiskit's matrices at some values."""

import math
import random

import cirq
import pytest
import sympy
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import Operator
from qiskit.transpiler import CouplingMap

from qpmc_bridge import LimitError, equivalent
from qpmc_bridge.testing import assert_implements
from tests.checker.test_renaming import routed_without_layout

T = Parameter("t")


def one_qubit(*steps):
    circuit = QuantumCircuit(1)
    for name, *angles in steps:
        getattr(circuit, name)(*angles, 0)
    return circuit


def drawn(seed):
    draw, circuit, free = random.Random(seed), QuantumCircuit(3), ParameterVector("p", 3)
    for _ in range(10):
        name = draw.choice(["rx", "ry", "p", "crz", "cp", "rzz", "cry", "h", "cx", "t"])
        angle = draw.choice([1, -0.5, 2]) * draw.choice(free) + draw.choice([0, 0.3, math.pi])
        qubits = draw.sample(range(3), 2 if name in ("crz", "cp", "rzz", "cry", "cx") else 1)
        getattr(circuit, name)(*([] if name in ("h", "cx", "t") else [angle]), *qubits)
    return circuit


def at(circuit, values):
    return Operator(circuit.assign_parameters({each: values[each.name] for each in circuit.parameters}))


@pytest.mark.parametrize("seed", range(12))
def test_a_compilation_is_proved_and_a_dropped_gate_is_refuted(seed):
    circuit = drawn(seed)
    compiled = transpile(circuit, basis_gates=["rz", "sx", "cz"], optimization_level=1)
    result = equivalent(circuit, compiled)
    assert result
    assert result.is_proof
    del compiled.data[random.Random(seed).randrange(len(compiled.data))]
    result = equivalent(circuit, compiled)
    assert not result
    assert not at(circuit, result.param).equiv(at(compiled, result.param))


def test_a_wide_ansatz_that_was_routed_and_resynthesised():
    circuit = efficient_su2(20, reps=2, entanglement="circular")
    circuit.measure_all()
    options = {"basis_gates": ["rz", "sx", "x", "ecr"], "optimization_level": 2, "seed_transpiler": 1}
    assert equivalent(circuit, transpile(circuit, coupling_map=CouplingMap.from_heavy_hex(5), **options))


def test_a_renaming_is_found_with_free_parameters():
    circuit = efficient_su2(8, reps=1)
    assert equivalent(circuit, routed_without_layout(circuit, 3), pair="find").is_proof


def test_cirq_and_openqasm():
    qubit, t = cirq.LineQubit(0), sympy.Symbol("t")
    assert equivalent(
        cirq.Circuit(cirq.rx(t)(qubit)), cirq.Circuit(cirq.H(qubit), cirq.rz(t)(qubit), cirq.H(qubit))
    )
    assert equivalent(drawn(1), qasm3.dumps(drawn(1)))


def test_a_difference_that_only_huge_values_show_is_no_proof():
    with pytest.raises(LimitError, match="param='random'"):
        equivalent(one_qubit(("rz", T)), one_qubit(("rz", T * (1 + 1e-12))))


def test_an_identity_of_functions_is_left_to_the_random_test():
    pair = one_qubit(("rz", T.sin() * T.sin() + T.cos() * T.cos())), one_qubit(("rz", 1))
    with pytest.raises(LimitError, match="holds at 3 random sets"):
        equivalent(*pair)
    assert not equivalent(*pair, param="random").is_proof


def test_some_parameters_may_have_values():
    u = Parameter("u")
    pair = one_qubit(("rz", T), ("rx", u)), one_qubit(("rz", T), ("rx", 0.5))
    assert equivalent(*pair, param={"u": 0.5})
    assert not equivalent(*pair)


def test_a_huge_coefficient_does_not_swallow_a_small_one():
    assert not equivalent(one_qubit(("rz", 1e7 * T), ("rz", 5e-8 * T), ("rz", -1e7 * T)), QuantumCircuit(1))


def refusal(*pair, **options):
    with pytest.raises(LimitError) as caught:
        equivalent(*pair, **options)
    return str(caught.value)


def test_random_values_are_not_advised_in_place_of_given_ones():
    u = Parameter("u")
    pair = one_qubit(("rz", T), ("rx", u)), one_qubit(("rz", T * (1 + 1e-12)), ("rx", 0.5))
    assert not equivalent(*pair, param="random")
    assert "param='random'" not in refusal(*pair, param={"u": 0.5})


def test_no_cure_is_named_that_was_seen_at_one_set_of_values_only():
    pair = one_qubit(("rz", T)), one_qubit(("rz", T * 1.0001))
    for param in (None, "random"):
        message = refusal(*pair, pair="find", param=param)
        assert "tolerance=" not in message
        assert "param=" not in message


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_refusal_names_the_gates_whose_angles_do_not_cancel(is_compiled):
    before, after = drawn(1), drawn(2)
    after.assign_parameters(ParameterVector("r", after.num_parameters), inplace=True)
    first, second = (
        before.compose(one_qubit(("rx", angle)), [1]).compose(after) for angle in (T, T * (1 + 1e-12))
    )
    if is_compiled:
        second = transpile(second, basis_gates=["rz", "sx", "cz"], optimization_level=1)
    places = refusal(first, second).partition("they stop matching at")[2].strip().splitlines()
    assert len(places) == 2
    assert places[0].endswith("instruction 10: rx(t) q[1]")


def rotated(*angles):
    circuit = QuantumCircuit(len(angles))
    for qubit, angle in enumerate(angles):
        circuit.rx(angle, qubit)
    return circuit


@pytest.mark.parametrize("param", [None, "random"])
def test_one_renaming_must_serve_all_values(param):
    by_its_sign = rotated((T + abs(T)) / 2, (T - abs(T)) / 2)
    assert "holds at" not in refusal(rotated(T, 0), by_its_sign, pair="find", param=param)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_renaming_that_is_given_serves_all_values(sign):
    half = (T + sign * abs(T)) / 2  # where it is zero, any renaming will do
    result = equivalent(rotated(half, 0), rotated(0, half), pair="find", param="random")
    assert result.pairing.inputs == result.pairing.outputs == {"q[0]": "q[1]", "q[1]": "q[0]"}


@pytest.mark.parametrize("param", [None, "random"])
def test_a_target_that_is_missed_at_random_values_gets_no_tolerance_as_a_cure(param):
    with pytest.raises(AssertionError) as caught:
        assert_implements(one_qubit(("rz", T)), one_qubit(("rz", T * 1.0001)), param=param)
    assert "tolerance=" not in str(caught.value)
