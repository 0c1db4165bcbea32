"""Cirq's free parameters kept as symbols, judged by Cirq's unitary at seeded values."""

import cirq
import numpy as np
import pytest
import sympy

import qpmc_bridge as qb
from qpmc_bridge.frontends.parameters import NotSymbolicError, RandomValues, Symbols
from tests import symbols

A, B, C = sympy.symbols("a b c")
Q = cirq.LineQubit.range(5)
T = 2 * A - B / 3 + 0.4

POWERS = [
    kind
    for kind in vars(cirq).values()
    if isinstance(kind, type) and issubclass(kind, cirq.EigenGate) and kind.__name__.endswith("PowGate")
]


class Tilted(cirq.EigenGate):
    def _num_qubits_(self):
        return 1

    def _eigen_components(self):
        state = np.array([0.6, 0.8j])
        projector = np.outer(state, state.conj())
        return [(0.3, projector), (-1.1, np.eye(2) - projector)]


class Composite(cirq.Gate):
    def __init__(self, angle):
        self.angle = angle

    def _num_qubits_(self):
        return 2

    def _is_parameterized_(self):
        return cirq.is_parameterized(self.angle)

    def _parameter_names_(self):
        return cirq.parameter_names(self.angle)

    def _resolve_parameters_(self, resolver, recursive):
        return type(self)(resolver.value_of(self.angle, recursive))

    def _decompose_(self, qubits):
        return [cirq.H(qubits[0]), cirq.CZ(*qubits) ** self.angle]


class OwnMatrix(Composite):
    def _unitary_(self):
        return np.diag([1, 1, 1, np.exp(1j * self.angle**2)])


class Branching(Composite):
    def _decompose_(self, qubits):
        return [cirq.X(qubits[0])] if self.angle > 0 else []


GATES = [
    *(kind(exponent=T) for kind in POWERS),
    *(
        kind(exponent=T, global_shift=shift)
        for kind in POWERS
        for shift in (-0.5, 0.3)
        if kind is not cirq.PhasedISwapPowGate
    ),
    *(make(T) for make in (cirq.rx, cirq.ry, cirq.rz, cirq.ms, cirq.cphase, cirq.givens, cirq.riswap)),
    cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False, exponent=T),
    cirq.PhasedXPowGate(phase_exponent=C, exponent=T, global_shift=0.2),
    cirq.PhasedXPowGate(phase_exponent=C),
    cirq.PhasedXZGate(x_exponent=T, z_exponent=C, axis_phase_exponent=B),
    cirq.PhasedXZGate(x_exponent=0.5, z_exponent=C, axis_phase_exponent=1),
    cirq.PhasedISwapPowGate(phase_exponent=C, exponent=T),
    cirq.FSimGate(T, C),
    cirq.FSimGate(0.3, C),
    cirq.PhasedFSimGate(T, A, B, C, A - C),
    cirq.PhasedFSimGate(0.2, 0.5, C, 1, 4),
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZ"), exponent_neg=T, exponent_pos=C),
    cirq.PauliStringPhasorGate(-cirq.DensePauliString("ZIY"), exponent_neg=T),
    cirq.DensePauliString("XY", coefficient=sympy.exp(sympy.I * T)),
    cirq.PhaseGradientGate(num_qubits=3, exponent=T),
    cirq.ParallelGate(cirq.Y**T, 2),
    cirq.DiagonalGate([T, 0.3, C, A]),
    cirq.TwoQubitDiagonalGate([T, 0.3, C, A]),
    cirq.ThreeQubitDiagonalGate([T, 0.3, C, A, 0, 1, B, 2]),
    cirq.circuits.qasm_output.QasmUGate(T, B, C),
    cirq.GlobalPhaseGate(1j**T),
    cirq.GlobalPhaseGate(-sympy.exp(1j * T) * (-1j) ** C),
    Tilted(exponent=T, global_shift=0.1),
    Composite(T),
]


def assert_as_in_cirq(circuit, given=None, span=7.0):
    symbols.assert_operator(
        circuit, lambda at: cirq.unitary(cirq.resolve_parameters(circuit, at)), given, span
    )


@pytest.mark.parametrize("gate", GATES, ids=lambda gate: type(gate).__name__)
def test_a_gate_keeps_its_symbols_and_its_phase_under_a_control(gate):
    operation = gate.on(*Q[: gate.num_qubits()][::-1])
    assert_as_in_cirq(cirq.Circuit(cirq.ControlledOperation([Q[4]], operation, [0])))


@pytest.mark.parametrize(
    "angle",
    [
        (sympy.pi - A) * (sympy.pi - B),
        (A + B) ** 2 - A / (B + 3) + sympy.sqrt(A + 2) + 2**B,
        sympy.sin(A) * sympy.cos(2 * B + 1) + sympy.exp(A) + sympy.Abs(B) + A % 0.3,
    ],
    ids=range(3),
)
def test_an_angle_may_be_a_formula(angle):
    circuit = cirq.Circuit(cirq.rx(angle)(Q[0]), cirq.Z(Q[0]) ** C)
    assert_as_in_cirq(circuit, span=1)
    assert_as_in_cirq(circuit, {"a": 0.5}, span=1)


def test_subcircuits_rename_invert_and_repeat_symbols_also_in_json():
    inner = cirq.FrozenCircuit(cirq.H(Q[0]) ** A, cirq.FSimGate(A, C)(*Q[:2]))
    circuit = cirq.Circuit(
        cirq.CircuitOperation(inner, -2, param_resolver={"a": 2 * B + 1}), cirq.X(Q[1]) ** A
    )

    def judge(at):
        once = cirq.unitary(cirq.resolve_parameters(inner, {"a": 2 * at["b"] + 1, "c": at["c"]})).conj().T
        return np.kron(np.eye(2), cirq.unitary(cirq.X ** at["a"])) @ once @ once

    for source in (circuit, cirq.to_json(circuit)):
        symbols.assert_operator(source, judge)


def test_a_given_value_may_be_text_or_a_formula_of_free_parameters():
    circuit = cirq.Circuit(cirq.rz(A + C)(Q[0]))
    assert symbols.unknowns(circuit, {"a": 3 * B, "c": "pi/4"}) == [pytest.approx({"b": 3})]
    qb.load(circuit, param=(values := RandomValues(0, {"c": "pi/4"})))
    assert values.free == ["a"]
    with pytest.raises(qb.BridgeError, match="has no parameter 'd'"):
        qb.load(circuit, param=Symbols({"d": 1}))


@pytest.mark.parametrize(
    "operation",
    [
        cirq.X(Q[0]).with_probability(A),
        cirq.wait(Q[0], nanos=A),
        cirq.global_phase_operation(A),
        cirq.global_phase_operation(sympy.exp(A)),
        cirq.X(Q[0]) ** sympy.Max(A, 0),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(Q[0])), A, use_repetition_ids=False),
        OwnMatrix(A).on(*Q[:2]),
        Branching(A).on(*Q[:2]),
    ],
    ids=range(8),
)
def test_what_is_no_rotation_is_refused_with_its_place(operation):
    with pytest.raises(NotSymbolicError, match="moment 1"):
        qb.load(cirq.Circuit.from_moments(cirq.H(Q[0]), operation), param=Symbols())


def test_a_noise_model_may_go_by_an_angle_so_it_needs_values():
    with pytest.raises(NotSymbolicError, match="moment 0"):
        qb.load(cirq.Circuit(cirq.X(Q[0]) ** A), param=Symbols(), noise=cirq.depolarize(0.1))
