"""Parameters given as a sequence or drawn at random, judged by each framework's own binding."""

import io
import math
import subprocess
import sys

import cirq
import numpy as np
import pytest
import sympy
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.classical import types
from qiskit.circuit.library import RGate
from qiskit.quantum_info import Operator

import qpmc_bridge as qb
from qpmc_bridge.frontends.parameters import RandomValues
from tests import oracle
from tests.support import qasm


def saved(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return file.getvalue()


def ansatz():
    """Qiskit's order is neither that of use nor that of the names as text, where v[10] precedes v[2]."""
    circuit, vector = QuantumCircuit(2), ParameterVector("v", 11)
    circuit.ry(Parameter("z"), 0)
    for at, element in enumerate(vector):
        (circuit.crx if at % 2 else circuit.cry)(element, at % 2, 1 - at % 2)
    circuit.append(RGate(Parameter("a"), 0.3).control(1, annotated=True), [0, 1])
    return circuit


def assert_operator(source, param, expected):
    np.testing.assert_allclose(oracle.operator(qb.load(source, param=param)), expected, atol=1e-12)


@pytest.mark.parametrize("form", [lambda circuit: circuit, saved], ids=["object", "qpy"])
@pytest.mark.parametrize("kind", [list, tuple, np.array])
def test_a_sequence_follows_the_order_of_qiskits_parameters(kind, form):
    circuit, values = ansatz(), [0.1 * n * n for n in range(1, 14)]
    assert_operator(form(circuit), kind(values), Operator(circuit.assign_parameters(values)).data)


def test_a_sequence_names_the_parameters_of_both_compared_programs():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("b"), 0)
    circuit.rz(Parameter("a"), 0)
    text = qasm("input float b; qubit q; rx(b) q;")
    assert qb.equivalent(text, circuit, param=[0, 1]).holds
    assert not qb.equivalent(text, circuit, param=[1, 0]).holds


@pytest.mark.parametrize(
    ("source", "param", "message"),
    [
        (ansatz(), [1, 2], r"one value for each parameter, not 2; the circuit has 13: a, v\[0\]"),
        (ansatz(), [0] * 14, "not 14"),
        (ansatz(), np.zeros((13, 1)), r"not an array of shape \(13, 1\)"),
        (ansatz(), [1j] * 13, "parameter 'a' must be a finite real number"),
        (QuantumCircuit(1), [1], "the circuit has none"),
        (cirq.Circuit(cirq.X(cirq.q(0)) ** sympy.Symbol("t")), [1], "give them by name"),
        (qasm("input float t;"), np.ones(1), "give them by name"),
        (ansatz(), "random", "only for comparing two circuits"),
        (ansatz(), "abcdefghijklm", "must map names to values"),
        (ansatz(), None, "only a comparison of two circuits"),
    ],
    ids=range(10),
)
def test_values_that_do_not_fit_are_refused(source, param, message):
    with pytest.raises(qb.BridgeError, match=message):
        qb.load(source, param=param)


@pytest.mark.parametrize("form", [lambda circuit: circuit, saved], ids=["object", "qpy"])
def test_random_values_bind_a_qiskit_circuit_as_they_record(form):
    circuit, values = ansatz(), RandomValues(1)
    found = oracle.operator(qb.load(form(circuit), param=values))
    np.testing.assert_allclose(found, Operator(circuit.assign_parameters(values.given)).data, atol=1e-12)


def test_random_values_agree_across_formats_whatever_the_order_of_use():
    circuit = QuantumCircuit(1)
    circuit.rx(ParameterVector("v", 2)[1], 0)
    circuit.ry(2 * Parameter("t"), 0)
    values = RandomValues(5)
    qb.load(circuit, param=values)
    expected = Operator(circuit.assign_parameters(values.given)).data

    q = cirq.q(0)
    inner = cirq.CircuitOperation(
        cirq.FrozenCircuit(cirq.ry(2 * sympy.Symbol("s"))(q)), param_resolver={"s": "t"}
    )
    in_cirq = cirq.Circuit(cirq.rx(sympy.Symbol("v[1]"))(q), inner)
    text = qasm("input float t; input array[float[64], 2] v; qubit q; rx(v[1]) q; ry(2 * t) q;")
    for source, unused in ((in_cirq, set()), (cirq.to_json(in_cirq), set()), (text, {"v[0]"})):
        assert_operator(source, again := RandomValues(5), expected)
        assert again.given.keys() == {"t", "v[1]"} | unused


def test_random_values_differ_by_seed_and_name_and_fill_a_period_of_four_pi():
    drawn = [RandomValues(seed)[f"{n}p"] for seed in range(20) for n in range(20)]
    assert len(set(drawn)) == 400
    assert min(np.histogram(drawn, 8, (-math.tau, math.tau))[0]) > 25


def test_random_values_are_the_same_in_another_process():
    code = "from qpmc_bridge.frontends.parameters import RandomValues; print(RandomValues(3)['t'])"
    assert float(subprocess.check_output([sys.executable, "-c", code])) == RandomValues(3)["t"]


def with_input(kind):
    circuit = QuantumCircuit(1)
    circuit.add_input("n", kind)
    return circuit


@pytest.mark.parametrize(
    "source",
    [
        *(qasm(f"input {kind} n;") for kind in ("int", "bool", "bit", "bit[3]", "complex", "array[int, 2]")),
        with_input(types.Bool()),
        with_input(types.Uint(4)),
        cirq.Circuit(
            cirq.CircuitOperation(
                cirq.FrozenCircuit(cirq.X(cirq.q(0))), sympy.Symbol("n"), use_repetition_ids=False
            )
        ),
    ],
    ids=range(9),
)
def test_random_values_are_only_for_real_parameters(source):
    with pytest.raises(qb.BridgeError, match="parameter 'n' is not a real number"):
        qb.load(source, param=RandomValues(0))


def test_qpy_keeps_the_parameters_of_annotated_gates_in_blocks_apart_from_loop_indices():
    circuit = QuantumCircuit(2)
    circuit.x(0)
    with circuit.for_loop([1, 2]) as index:
        circuit.append(RGate(index * Parameter("p"), 0).control(1, annotated=True), [0, 1])
    circuit.measure_all()
    # Older versions of Qiskit count the index among the circuit's parameters.
    for param in ({"p": math.pi / 3}, [math.pi / 3] * circuit.num_parameters):
        assert dict(qb.outcomes(saved(circuit), param=param)) == pytest.approx({"11": 1})


def renamed_by_export(swapped=False):
    """Qiskit escapes the brackets and the blank, and numbers the names that are gates."""
    angles = [*ParameterVector("w", 11), *map(Parameter, ["s", "t", "a b", "θ"])]
    circuit = QuantumCircuit(1)
    for at, angle in enumerate(angles[::-1] if swapped else angles):
        (circuit.rx if at % 2 else circuit.ry)(angle, 0)
    return circuit


@pytest.mark.parametrize(
    "param",
    [
        "random",
        np.linspace(0.1, 2, 15),
        {"w": np.linspace(0.1, 2, 11), "s": 1, "t": 2, "a b": 3, "θ": 4},
        {**{f"_w_{at}_": at for at in range(11)}, "s": 1, "t": 2, "_a_b": 3, "θ": 4},
    ],
    ids=["random", "sequence", "whole vector", "exported names"],
)
def test_a_parameter_has_one_value_in_a_circuit_and_its_export(param):
    circuit = renamed_by_export()
    assert qb.equivalent(circuit, qasm3.dumps(circuit), param=param)
    assert qb.equivalent(qasm3.dumps(circuit), circuit, param=param)
    assert not qb.equivalent(circuit, qasm3.dumps(renamed_by_export(swapped=True)), param=param)


def test_random_values_that_refute_an_export_can_be_given_back():
    circuit, other = renamed_by_export(), qasm3.dumps(renamed_by_export(swapped=True))
    result = qb.equivalent(circuit, other, param="random")
    assert result.param.keys() == {parameter.name for parameter in circuit.parameters}
    assert qb.equivalent(circuit, other, param=result.param).interval == result.interval


def test_a_name_that_no_export_would_give_is_another_parameter():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("theta"), 0)
    assert not qb.equivalent(circuit, qasm("input float theta_0; qubit q; rx(theta_0) q;"), param="random")


def test_values_may_be_for_a_parameter_that_only_one_circuit_still_has():
    whole, pruned = QuantumCircuit(1, 1), QuantumCircuit(1, 1)
    a, b = Parameter("a"), Parameter("b")
    whole.ry(b, 0), whole.rz(a, 0), whole.measure(0, 0)
    pruned.ry(b, 0), pruned.measure(0, 0)
    loaded = qb.load(pruned, param=[0.4])
    for other in (pruned, loaded, qb.to_qpmc(loaded)):
        assert qb.equivalent(other, whole, param=[0.3, 0.4])
        assert qb.equivalent(whole, other, param={a: 0.3, b: 0.4})
        with pytest.raises(qb.BridgeError, match="has no parameter 'c'"):
            qb.equivalent(whole, other, param={a: 0.3, b: 0.4, "c": 0})
    with pytest.raises(qb.BridgeError, match="not 3; the circuit has 2"):
        qb.equivalent(pruned, whole, param=[1, 2, 3])
    with pytest.raises(qb.BridgeError, match="loaded already"):
        qb.equivalent(loaded, loaded, param={a: 0.3})
