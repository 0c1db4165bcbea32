"""Cirq's unitaries, channels, parameters and JSON, judged by `cirq.unitary` and Cirq's simulator."""

import json
import math
import random
import re

import cirq
import numpy as np
import pytest
import sympy

from qpmc_bridge import limits
from qpmc_bridge.circuit import dag, gates
from qpmc_bridge.errors import BridgeError, LimitError
from qpmc_bridge.files import Source
from qpmc_bridge.frontends.cirq import convert, read
from tests import oracle, random_cirq

a, b, c, d, e = line = cirq.LineQubit.range(5)
s, t = sympy.symbols("s t")
ANGLE = 0.7
HALF_TURNS = {"exponent": ANGLE / math.pi, "global_shift": -0.5}

IN_TABLE = {
    "gphase": cirq.GlobalPhaseGate(np.exp(1j * ANGLE)),
    "id": cirq.I,
    **{name.lower(): getattr(cirq, name) for name in ("X", "Y", "Z", "H", "S", "T", "SWAP", "ISWAP")},
    **{name: getattr(cirq, name)(ANGLE) for name in ("rx", "ry", "rz")},
    "sdg": cirq.S**-1,
    "tdg": cirq.T**-1,
    "sx": cirq.X**0.5,
    "sxdg": cirq.X**-0.5,
    "p": cirq.Z ** (ANGLE / math.pi),
    "rxx": cirq.ms(ANGLE / 2),
    "ryy": cirq.YYPowGate(**HALF_TURNS),
    "rzz": cirq.ZZPowGate(**HALF_TURNS),
}
NOT_IN_CIRQ = {"r", "u", "u_phased", "dcx", "ecr", "rzx", "E", "W", "YY", "iX", "omega"}


def converted(*operations, **parameters):
    return convert(cirq.Circuit(*operations), parameters)


def assert_same_operator(*operations):
    circuit = cirq.Circuit(*operations)
    np.testing.assert_allclose(oracle.operator(convert(circuit, {})), cirq.unitary(circuit), atol=1e-10)


def assert_same_state(circuit):
    found = sum(rho for _, rho in oracle.Run(convert(circuit, {})).final)
    wanted = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit).final_density_matrix
    np.testing.assert_allclose(found, wanted, atol=1e-10)


def sub(*operations, **options):
    options.setdefault("use_repetition_ids", "repetition_ids" in options)  # Cirq 1.5 has another default
    return cirq.CircuitOperation(cirq.FrozenCircuit(*operations), **options)


def custom(width, **methods):
    """A user's gate class with these protocol methods."""
    members = {f"_{name}_": staticmethod(method) for name, method in methods.items()}
    return type("Custom", (cirq.Gate,), {"_num_qubits_": lambda _: width, **members})()


@pytest.mark.parametrize("name", sorted(gates.TABLE.keys() - NOT_IN_CIRQ))
def test_a_gate_of_the_table_is_recognised(name):
    operation = IN_TABLE[name].on(*line[: gates.TABLE[name].targets][::-1])
    assert [node.gate.name for node in converted(operation).nodes] == [name]
    assert_same_operator(operation)
    assert_same_operator(cirq.ControlledOperation([e], operation, [0]))


@pytest.mark.parametrize("seed", range(25))
def test_random_circuits_keep_their_operator_also_through_json(seed):
    circuit = random_cirq.unitary_circuit(seed, 1 + seed % 4)
    assert_same_operator(circuit)
    loaded = read(Source.of(cirq.to_json(circuit.freeze())), {})
    np.testing.assert_allclose(oracle.operator(loaded), cirq.unitary(circuit), atol=1e-10)


class Adder(cirq.ArithmeticGate):
    def registers(self):
        return [2, 2], [2, 2]

    def with_registers(self, *_):
        raise NotImplementedError

    def apply(self, target, amount):
        return target + amount


LIBRARY = [
    cirq.PhasedXPowGate(phase_exponent=0.3, exponent=0.4, global_shift=0.2),
    cirq.PhasedISwapPowGate(phase_exponent=0.3, exponent=0.4),
    cirq.PhasedFSimGate(0.1, 0.2, 0.3, 0.4, 0.5),
    cirq.PauliInteractionGate(cirq.X, True, cirq.Y, False),
    cirq.CZPowGate(exponent=0.3, global_shift=0.4),
    cirq.CCXPowGate(exponent=0.3),
    cirq.SingleQubitCliffordGate.X_sqrt,
    cirq.CliffordGate.CNOT,
    cirq.DiagonalGate([n * n / 7 for n in range(1, 17)]),
    cirq.ThreeQubitDiagonalGate([n * n / 7 for n in range(1, 9)]),
    cirq.MatrixGate(cirq.testing.random_unitary(16, random_state=1)),
    cirq.QuantumFourierTransformGate(4),
    cirq.QuantumFourierTransformGate(3, without_reverse=True) ** -1,
    cirq.PhaseGradientGate(num_qubits=4, exponent=0.3),
    cirq.QubitPermutationGate([2, 0, 3, 1]),
    cirq.DensePauliString("XYIZ", coefficient=1j),
    cirq.PauliStringPhasorGate(cirq.DensePauliString("XYZ"), exponent_neg=0.3, exponent_pos=0.1),
    cirq.ParallelGate(cirq.Y**0.3, 4),
    cirq.IdentityGate(4),
    cirq.WaitGate(cirq.Duration(nanos=3), num_qubits=2),
    cirq.BooleanHamiltonianGate(["x", "y", "z"], ["x & ~y", "y ^ z"], 0.3),
    cirq.UniformSuperpositionGate(5, 3),
    cirq.ControlledGate(cirq.ISWAP, control_values=[0, 1]),
    Adder(),
]


@pytest.mark.parametrize("gate", LIBRARY, ids=lambda gate: type(gate).__name__)
def test_library_gates_keep_their_phase_and_qubit_order(gate):
    qubits = [c, a, d, b][: cirq.num_qubits(gate)]
    operation = cirq.GateOperation(gate, qubits)
    identity = cirq.I.on_each(qubits)
    assert_same_operator(identity, operation)
    assert_same_operator(identity, cirq.ControlledOperation([e], operation))


def test_pauli_strings_are_operations():
    assert_same_operator(-1j * cirq.X(c) * cirq.Y(a), (cirq.Z(b) * cirq.X(a)) ** 0.3, -cirq.Y(b))


@pytest.mark.parametrize(
    "values",
    [
        [0, 1],
        [(0, 1), 0],
        [(0, 1), (0, 1)],
        cirq.SumOfProducts([(0, 0), (1, 1)]),
        cirq.SumOfProducts([(1, 0)]),
    ],
    ids=str,
)
def test_every_kind_of_control_values(values):
    inner = sub(cirq.H(b), cirq.CNOT(b, d), cirq.global_phase_operation(1j))
    assert_same_operator(inner.controlled_by(c, a, control_values=values))
    assert_same_operator(sub(inner.controlled_by(c, a, control_values=values)).controlled_by(e))


def test_gates_that_cirq_calls_equal_or_alike_stay_apart():
    class NotX(cirq.XPowGate):
        def _unitary_(self):
            return np.diag([1, 1j])

    assert oracle.operator(converted(NotX()(a))) == pytest.approx(np.diag([1, 1j]))
    zero = {"x_exponent": 1, "z_exponent": 0}
    assert_same_operator(cirq.PhasedXZGate(**zero, axis_phase_exponent=n)(a) for n in (0.25, 1.25, 0.25))


@pytest.mark.parametrize(("factor", "nodes"), [(1, 4), (1j, 5), (np.diag([1] * 15 + [-1]), 1)])
def test_a_gates_own_matrix_overrules_its_decomposition(factor, nodes):
    matrix = np.dot(factor, cirq.unitary(cirq.ParallelGate(cirq.H, 4)))
    gate = custom(4, unitary=lambda: matrix, decompose=cirq.H.on_each)
    assert len(converted(gate(a, b, c, d)).nodes) == nodes
    assert_same_operator(gate(b, a, c, d).controlled_by(e))


def test_ancillas_of_decompositions_are_reset_and_shared():
    def phase_by_ancilla(qubits, context):
        (ancilla,) = context.qubit_manager.qalloc(1)
        return [cirq.CNOT(*qubits, ancilla), cirq.Z(ancilla), cirq.CNOT(*qubits, ancilla)]

    gate = custom(1, decompose_with_context=phase_by_ancilla)
    circuit = converted(cirq.H(a), [gate(a)] * 3, cirq.H(a))
    assert circuit.qubits == (dag.Qubit("q(0)", is_identity=True), dag.Qubit("ancilla", False))
    assert oracle.outcomes(circuit, True, np.diag([0, 1, 0, 0j])) == pytest.approx({"1": 1})


def test_wide_gates_never_become_matrices():
    wide = cirq.LineQubit.range(41)
    circuit = converted(
        cirq.qft(*wide[:30]),
        cirq.X(wide[40]).controlled_by(*wide[:40]),
        cirq.ControlledOperation(wide[:40], cirq.H(wide[40]), [(0, 1)] * 20 + [0] * 20),
        cirq.DensePauliString("XYZ" * 13)(*wide[:39]),
        cirq.DensePauliString("XYZ" * 13)(*wide[:39]) ** 0.3,
        cirq.QubitPermutationGate([*range(1, 41), 0])(*wide),
        cirq.IdentityGate(41)(*wide),
        cirq.ParallelGate(cirq.bit_flip(0.1), 41)(*wide),
        cirq.ParallelGate(cirq.X, 41).with_probability(0.5)(*wide),
        cirq.asymmetric_depolarize(error_probabilities={"X" * 41: 0.5, "I" * 41: 0.5})(*wide),
        cirq.measure_single_paulistring(cirq.DensePauliString("X" * 41)(*wide), key="m"),
    )
    assert max(len(node.targets) for node in circuit.walk() if isinstance(node, dag.Unitary)) == 2


def test_qubits_are_sorted_and_named_by_their_text():
    qubits = [cirq.NamedQubit("q10"), cirq.NamedQubit("q2"), cirq.GridQubit(1, 0), a, cirq.NamedQubit("q(0)")]
    circuit = converted(cirq.X.on_each(qubits))
    assert [qubit.name for qubit in circuit.qubits] == ["q(1, 0)", "q(0)", "q(0)_2", "q2", "q10"]
    assert_same_operator(cirq.rx(n + 1)(qubit) for n, qubit in enumerate(qubits))


def test_a_place_is_the_moment_and_a_short_wording():
    x, y = cirq.NamedQubit("a"), cirq.NamedQubit("b")
    circuit = converted(
        cirq.CNOT(x, y).with_tags("tag"),
        cirq.MatrixGate(np.eye(2))(x).controlled_by(y),
        cirq.measure(x, key="m"),
        sub(cirq.H(x), qubit_map={x: y}).with_classical_controls("m"),
    )
    assert [str(node.place) for node in circuit.nodes] == [
        "<circuit>: moment 0 (CNOT(a, b))",
        "<circuit>: moment 1 (MatrixGate(a).controlled_by(b))",
        "<circuit>: moment 2 (measure[m](a))",
        "<circuit>: moment 3 (CircuitOperation(b).with_classical_controls(m))",
    ]


@pytest.mark.parametrize("seed", range(12))
def test_noisy_circuits_agree_with_the_density_matrix_simulator(seed):
    assert_same_state(random_cirq.noisy_circuit(seed))


@pytest.mark.parametrize(
    "operation",
    [
        cirq.bit_flip(0.3)(a).controlled_by(b, c, control_values=cirq.SumOfProducts([(0, 0), (1, 1)])),
        cirq.Y.with_probability(0.3)(a).controlled_by(b),
        cirq.QuantumFourierTransformGate(4).with_probability(0.3)(b, a, c, d),
        cirq.asymmetric_depolarize(error_probabilities={"XYIZ": 0.2, "IIII": 0.7, "ZZXI": 0.1})(b, a, c, d),
        cirq.StatePreparationChannel(np.array([1j, 2, 0, -1]))(c, a),
        cirq.StatePreparationChannel(np.array([0, 1j]))(b),
        cirq.KrausChannel(cirq.kraus(cirq.amplitude_damp(0.3)))(b),
    ],
    ids=range(7),
)
def test_controlled_wide_and_preparing_channels(operation):
    start = random_cirq.unitary_circuit(0, 4)
    if isinstance(operation.gate, cirq.RandomGateChannel):  # Cirq finds no Kraus operators for this one
        dense = cirq.MatrixGate(cirq.unitary(operation.gate.sub_gate)).with_probability(0.3)
        found, wanted = (
            sum(rho for _, rho in oracle.Run(converted(start, last)).final)
            for last in (operation, cirq.KrausChannel.from_channel(dense)(*operation.qubits))
        )
        np.testing.assert_allclose(found, wanted, atol=1e-10)
    else:
        assert_same_state(start + cirq.Circuit(operation))


def test_parameters_are_numbers_text_or_expressions():
    circuit = cirq.Circuit(
        cirq.rx(t)(a), cirq.CZ(a, b) ** (s * t), cirq.FSimGate(sympy.cos(s), sympy.pi)(a, b)
    )
    wanted = cirq.unitary(cirq.resolve_parameters(circuit, {"s": math.pi / 4, "t": math.pi / 2}))
    for given in ({"s": "pi/4", "t": 2 * s}, {"s": "u", "u": sympy.pi / 4, "t": np.float64(math.pi / 2)}):
        np.testing.assert_allclose(oracle.operator(convert(circuit, given)), wanted, atol=1e-12)
    assert oracle.operator(converted(cirq.global_phase_operation(t), t=1j)) == pytest.approx(1j)
    assert oracle.operator(converted(cirq.Z(a) ** sympy.Rational(1, 2))) == pytest.approx(np.diag([1, 1j]))


def test_resolvers_of_subcircuits_apply_once_from_the_inside_out():
    inner = sub(cirq.X(a) ** s, cirq.Y(a) ** t, param_resolver={s: t, "t": "s"})
    circuit = converted(
        sub(inner, param_resolver={"s": s + t}, repetitions=sympy.Symbol("n")), s=0.1, t=0.3, n="2"
    )
    wanted = cirq.unitary(cirq.Circuit([cirq.X(a) ** 0.3, cirq.Y(a) ** 0.4] * 2))
    np.testing.assert_allclose(oracle.operator(circuit), wanted, atol=1e-12)


def fails(*_):
    raise KeyError("broken")


@pytest.mark.parametrize(
    ("operation", "given", "message"),
    [
        (cirq.X(a) ** t, {}, "moment 1 (X**t(q(0))): parameter 't' has no value"),
        (cirq.X(a) ** t, {"t": 1, "tt": 2}, "no parameter 'tt'; did you mean 't'?"),
        (cirq.X(a) ** t, {"t": s, "s": t + 1}, "in terms of itself"),
        (cirq.X(a) ** t, {"t": "half"}, "must be a finite real number"),
        (cirq.X(a) ** math.inf, {}, "finite"),
        (sub(cirq.X(a), repetitions=t), {"t": 1.5}, "whole number"),
        (sub(cirq.reset(a), repetitions=t), {"t": -1}, "only a unitary can be inverted"),
        (sub(cirq.X(a), repetitions=t), {}, "parameter 't' has no value"),
        (cirq.IdentityGate(qid_shape=[3])(cirq.LineQid(7, 3)), {}, "qudit of dimension 3"),
        (custom(1)(a), {}, "no unitary, no Kraus operators and no decomposition"),
        (custom(1, unitary=lambda: np.ones((2, 2)))(a), {}, "not unitary"),
        (custom(1, unitary=lambda: np.eye(4))(a), {}, "has shape (4, 4)"),
        (custom(1, unitary=fails)(a), {}, "KeyError"),
        (2 * cirq.X(a) * cirq.X(b), {}, "no unitary"),
        (cirq.KrausChannel([np.eye(2) / 2, np.eye(2)])(a), {}, "does not preserve the trace"),
        (custom(11, unitary=fails)(*cirq.LineQubit.range(11)), {}, "matrix_qubits"),
        (cirq.qft(*cirq.LineQubit.range(3000)), {}, "operations limit"),
    ],
    ids=range(17),
)
def test_refusals_name_the_cause(operation, given, message):
    with pytest.raises(BridgeError, match=re.escape(message)):
        convert(cirq.Circuit(cirq.Moment(cirq.H(a)), cirq.Moment(operation)), given)


def as_json(exponent):
    text = cirq.to_json(cirq.Circuit(cirq.X(a) ** 0.125))
    return Source.of(text.replace("0.125", json.dumps(exponent)), "c.json")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (Source.of('{\n  "cirq_type": }', "c.json"), "c.json:2:16: this is not valid JSON"),
        (Source.of("[1]", "c.json"), "c.json: the file holds a list"),
        (Source.of('{"cirq_type": "Mine"}', "c.json"), "Mine"),
        (as_json("1 + 1"), "not text"),
        (as_json({"cirq_type": "sympy.Equality", "args": ["1 + 1", 2]}), "not text"),
        (as_json({"cirq_type": "sympy.Pow", "args": [2, 2**99]}), "bits limit"),
        (as_json({"cirq_type": "IdentityGate", "num_qubits": 10**12}), "qubits limit"),
        (as_json({"cirq_type": "DepolarizingChannel", "p": 0.1, "n_qubits": 30}), "operations limit"),
        (as_json({"cirq_type": "BooleanHamiltonianGate", "boolean_strs": ["len(x)"]}), "only names"),
    ],
    ids=range(9),
)
def test_bad_json_is_refused(source, message):
    with pytest.raises(BridgeError, match=re.escape(message)):
        read(source, {})


def mutated_json(seed):
    """A valid circuit in which one value has been replaced."""
    rng = random.Random(seed)
    loop = sub(cirq.H(a), cirq.measure(a, key="m"), repeat_until=cirq.SympyCondition(sympy.Symbol("m") > 0))
    confusion = {(0,): np.array([[0.5, 0.5], [0, 1]])}
    circuit = cirq.Circuit(
        random_cirq.noisy_circuit(seed % 50)[:4],
        loop,
        sub(cirq.X(b) ** t, repetitions=3, param_resolver={t: 0.5}).with_classical_controls("m"),
        cirq.measure(a, b, key="k", invert_mask=(True,), confusion_map=confusion),
    )
    tree = json.loads(cirq.to_json(circuit, indent=None))
    slots, pending = [], [tree]
    while pending:
        part = pending.pop()
        keys = part if isinstance(part, dict) else range(len(part))
        slots += [(part, key) for key in keys]
        pending += [part[key] for key in keys if isinstance(part[key], dict | list)]
    (part, key), (other, other_key) = rng.sample(slots, 2)
    copy = json.loads(json.dumps(other[other_key]))
    part[key] = rng.choice([None, -1, 0, 2, 10**12, 0.5, math.nan, "m", [], {}, True, copy, copy])
    return Source.of(json.dumps(tree))


def test_only_bridge_errors_escape_from_mutated_json():
    refused = 0
    for seed in range(80):
        try:
            with limits.applied():
                read(mutated_json(seed), {})
        except BridgeError:
            refused += 1
    assert 30 < refused < 80


def test_endless_decompositions_and_doubling_subcircuits_are_refused():
    endless = custom(1, decompose=lambda qubits: [endless(*qubits)], measurement_key_objs=frozenset)
    with limits.applied(), pytest.raises(LimitError, match="nesting"):
        convert(cirq.Circuit.from_moments(cirq.Moment.from_ops(endless(a))), {})
    doubling = cirq.X(a)
    for _ in range(40):
        doubling = sub(cirq.Moment(doubling), cirq.Moment(doubling))
    with pytest.raises(LimitError, match="operations"):
        convert(cirq.Circuit(cirq.Moment(doubling)), {})
