"""Qiskit's free parameters kept as symbols, judged by Qiskit's Operator at seeded values."""

import io
import math

import numpy as np
import pytest
import scipy.linalg
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.circuit import AnnotatedOperation, Parameter, ParameterVector, PowerModifier, library
from qiskit.circuit.classical import types
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit_aer.noise import NoiseModel, depolarizing_error

import qpmc_bridge as qb
from qpmc_bridge.frontends.parameters import NotSymbolicError, RandomValues, Symbols, UnboundParameterError
from tests import symbols

A, B, C, D = map(Parameter, "abcd")
WITH_ANGLES = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if gate.params and name != "delay"
}


def holding(*operations):
    circuit = QuantumCircuit(max(1, *(operation.num_qubits for operation in operations)))
    for operation in operations:
        circuit.append(operation, range(operation.num_qubits))
    return circuit


def assert_as_in_qiskit(circuit, given=None, span=7.0):
    symbols.assert_operator(circuit, lambda at: Operator(circuit.assign_parameters(at)).data, given, span)


def standard(name):
    gate = WITH_ANGLES[name]
    return gate.base_class(*[2 * A + 0.3, B - A, C / 3 - 1, D][: len(gate.params)])


@pytest.mark.parametrize("name", WITH_ANGLES)
def test_every_standard_gate_keeps_its_angles_and_phase(name):
    assert_as_in_qiskit(holding(standard(name)))


@pytest.mark.parametrize("name", [name for name, gate in WITH_ANGLES.items() if len(gate.params) > 1])
def test_some_angles_of_a_gate_may_have_values(name):
    assert_as_in_qiskit(holding(standard(name)), given={"a": 0.7})


@pytest.mark.parametrize("name", [name for name in WITH_ANGLES if name != "global_phase"])
def test_inverses_controls_and_whole_powers_keep_symbols(name):
    def modified(gate):
        inverse = gate.inverse(annotated=True).control(1, ctrl_state=0, annotated=True)
        return holding(inverse, AnnotatedOperation(gate, PowerModifier(-3)))

    def judge(values):
        return Operator(modified(holding(standard(name)).assign_parameters(values).data[0].operation)).data

    symbols.assert_operator(modified(standard(name)), judge)


def test_a_high_whole_power_needs_no_matrix():
    circuit = holding(AnnotatedOperation(library.RGate(A, B), PowerModifier(101)))
    symbols.assert_operator(circuit, lambda at: library.RGate(101 * at["a"], at["b"]).to_matrix())


@pytest.mark.parametrize(
    "angle",
    [
        A * B,
        2 * (math.pi - A) * (math.pi - B),
        (A + B) ** 3 - A / (B + 3),
        3 - A.sin() * (2 * B + 1).cos() + A.tan(),
        1 / (A + 2) + 2**B + (A + 2) ** B + (B + 2) ** 0.5,
        (A / 2).arcsin() - (B / 2).arccos() + A.arctan() + B.exp() + (A + 2).log(),
        A.abs() - B.sign() + A.conjugate(),
        A - (B - A * (C - B)),
        A - A + B,
        A + 0,
        (2 * C + D).subs({C: A * B}).bind({D: 0.3}) - B,
    ],
    ids=range(11),
)
def test_an_angle_may_be_any_formula(angle):
    assert_as_in_qiskit(holding(library.CRXGate(angle)), span=1)


def test_one_product_has_one_name_however_it_is_written():
    forms = [(A + 1) * (B + 2), B * A + 2 * A + B, (2 + B) * A + B + 5]
    assert symbols.unknowns(holding(*map(library.RZGate, forms))) == [{"a*b": 1, "a": 2, "b": 1}] * 3


def test_different_values_never_share_a_name():
    lookalikes = [Parameter("a*b"), Parameter("sin(a)"), Parameter("'a*b'"), Parameter("2.0*a")]
    forms = [A * B, A.sin(), (A + 1e-12).sin(), (2 * A).sin(), lookalikes[3].sin(), A**B, B**A, *lookalikes]
    found = symbols.unknowns(holding(*map(library.RZGate, forms)))
    assert len({name for terms in found for name in terms}) == len(forms)


def test_vectors_phases_and_custom_gates_keep_symbols_also_in_qpy():
    vector, inner = ParameterVector("v", 3), QuantumCircuit(2, global_phase=A / 2)
    inner.rzx(A + vector[1], 1, 0)
    circuit = QuantumCircuit(3, global_phase=vector[0] - B)
    circuit.append(inner.to_gate(), [2, 0])
    circuit.append(inner.to_gate().control(1), [1, 0, 2])
    circuit.mcp(vector[2], [0, 1], 2)
    circuit.mcry(B, [0, 2], 1)
    assert_as_in_qiskit(circuit)
    qpy.dump(circuit, file := io.BytesIO())
    symbols.assert_operator(file.getvalue(), lambda at: Operator(circuit.assign_parameters(at)).data)
    qb.load(circuit, param=(values := Symbols({"v": [1, 2, 3], B: 0})))
    assert values.free == ["a"]


@pytest.mark.parametrize(
    "ansatz", [library.efficient_su2, library.zz_feature_map, library.excitation_preserving]
)
def test_a_transpiled_ansatz_keeps_symbols(ansatz):
    assert_as_in_qiskit(transpile(ansatz(3, reps=1), basis_gates=["rz", "sx", "cx"], seed_transpiler=1))


@pytest.mark.parametrize(
    "terms", [["XXI", "YYI", "IIZ", "III"], ["XIZ", "ZIZ", "IYY"]], ids=["commuting", "not"]
)
def test_an_evolution_keeps_its_time(terms):
    energy = SparsePauliOp(terms, np.linspace(0.3, 1.4, len(terms)))
    for gate in (
        library.PauliEvolutionGate(energy, A + 1),
        library.HamiltonianGate(energy.to_matrix(), A + 1),
    ):
        symbols.assert_operator(
            holding(gate), lambda at: scipy.linalg.expm(-1j * (at["a"] + 1) * energy.to_matrix())
        )


@pytest.mark.parametrize("noisy", [False, True])
def test_symbols_reach_into_branches_and_loops_also_under_noise(noisy):
    circuit, noise = QuantumCircuit(2, 2), NoiseModel() if noisy else None
    circuit.u(A, B + 1, 0.5, 0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.ry(B + 1, 1)
    with circuit.for_loop([1, 2, 5]) as index:
        circuit.rx(index * A, 1)
    circuit.measure(1, 1)
    if noisy:
        noise.add_all_qubit_quantum_error(depolarizing_error(0.2, 1), ["u", "ry"])
    for values, found in symbols.samples(circuit, noise=noise):
        assert dict(qb.outcomes(found)) == pytest.approx(
            dict(qb.outcomes(circuit, param=values, noise=noise))
        )


@pytest.mark.parametrize(
    "gate",
    [
        library.RVGate(A, 1, 0),
        AnnotatedOperation(library.RXGate(A), PowerModifier(0.5)),
        library.RZGate((1j * A).exp() + (-1j * A).exp()),
    ],
    ids=["matrix", "root", "complex"],
)
def test_what_is_no_rotation_is_refused_with_its_place(gate):
    with pytest.raises(NotSymbolicError, match="instruction 1"):
        qb.load(holding(library.XGate(), gate), param=Symbols())


@pytest.mark.parametrize("kind", [types.Bool(), types.Uint(3), types.Float()], ids=str)
def test_an_input_variable_needs_a_value(kind):
    circuit = holding(library.RXGate(A))
    circuit.add_input("n", kind)
    with pytest.raises(NotSymbolicError, match="'n'"):
        qb.load(circuit, param=Symbols())
    assert symbols.unknowns(circuit, {"n": 1}) == [{"a": 1}]


def test_an_unbound_parameter_has_an_error_of_its_own():
    with pytest.raises(UnboundParameterError, match="'a' has no value"):
        qb.load(holding(library.RXGate(A)))


def test_only_free_parameters_are_drawn_and_a_misspelt_one_is_refused():
    circuit, values = holding(library.RGate(A, B)), RandomValues(0, {A: 0.25})
    qb.load(circuit, param=values)
    assert (values.free, values.given) == (["b"], {"a": 0.25, "b": RandomValues(0)["b"]})
    with pytest.raises(qb.BridgeError, match="has no parameter 'c'"):
        qb.load(circuit, param=Symbols({"c": 1}))
