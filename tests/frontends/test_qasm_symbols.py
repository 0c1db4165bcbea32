"""OpenQASM's inputs kept as symbols, judged by the ordinary load at seeded values, and by Qiskit."""

import math

import pytest
from qiskit import qasm3
from qiskit.circuit import library
from qiskit.quantum_info import Operator

import qpmc_bridge as qb
from qpmc_bridge.circuit.dag import Unitary
from qpmc_bridge.frontends import formats, two_sources
from qpmc_bridge.frontends.parameters import NotSymbolicError, RandomValues, Symbols
from qpmc_bridge.frontends.qasm import dialects
from qpmc_bridge.frontends.qasm.dialects import braket, standard, well_known
from tests import symbols
from tests.support import qasm

INPUTS = "input float a; input float b; qubit[5] q;"
LIBRARIES = {
    **{f'include "{name}";': gates for name, gates in dialects.INCLUDES.items() if "dev" not in name},
    'include "stdgates.inc"; ': {**well_known.GATES, **standard.BUILT_IN[3]},
    "": braket.GATES,
}


@pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")
@pytest.mark.parametrize(
    ("header", "name"),
    [(header, name) for header, gates in LIBRARIES.items() for name in gates if gates[name].parameters],
)
def test_every_gate_of_every_library_keeps_symbols_under_modifiers(header, name):
    gate = LIBRARIES[header][name]
    call = f"{name}({', '.join(['2 * a + 0.3', 'b - a', '0.7', 'b / 3'][: gate.parameters])})"
    operands = ", ".join(f"q[{at}]" for at in range(gate.qubits + 1))
    inputs = INPUTS.replace("5", str(gate.qubits + 1))
    symbols.assert_operator(f"OPENQASM 3.0; {header} {inputs} negctrl @ pow(2) @ inv @ {call} {operands};")


@pytest.mark.parametrize(
    "body",
    [
        "crz(a * b + sin(a) / (2 + b * b) + (a + 1) ** 2 + 2 ** b + a % 0.3 + floor(b) + arctan(a)) q[0], q[1];",
        "gate g(t) x, y { rx(t / 2) x; gphase(t); cx x, y; } ctrl @ pow(-20) @ g(a) q[2], q[1], q[0];",
        "def f(float t) -> float { return t + b; } float x = a; x += f(x); ry(x) q[0];",
        "array[float[64], 2] v = {a, b}; for int i in [0:1] { rx(v[i] * (i + 1)) q[i]; }",
        "pow(a) @ h q[0]; pow(b + 0.5) @ cx q[0], q[1]; ctrl @ pow(a) @ swap q[2], q[0], q[1];",
        "float[32] x = a; crx(x) q[0], q[1]; crz(x * 3 + x) q[0], q[1];",
        "angle x = a; angle y = b; crx(x) q[0], q[1]; cry(x + y) q[0], q[1]; cp(-x) q[0], q[1];",
        "angle x = a; crx(3 * x) q[0], q[1]; cry(x / 2) q[0], q[1]; crz(x * 0.5 + 1) q[0], q[1];",
        "angle x = a; angle y = 1.5; crx(x - y) q[0], q[1]; cry(x - x) q[0], q[1]; ctrl @ U(x, x, b) q[0], q[1];",
        "angle[4] x = a; angle[4] y = b; crx(x) q[0], q[1]; cry(x * 3 - y) q[0], q[1]; crz(angle(x)) q[0], q[1];",
    ],
    ids=range(10),
)
def test_classical_code_carries_symbols(body):
    symbols.assert_operator(qasm(f"{INPUTS.replace('5', '3')} {body}"))


@pytest.mark.parametrize("kind", ["float", "float[32]", "angle", "angle[4]", "array[float[64], 2]"])
def test_an_input_rounds_and_wraps_as_its_type_does(kind):
    text = qasm(f"input {kind} t; qubit[2] q; crx({'t[1]' if 'array' in kind else 't'}) q[0], q[1];")
    for values, circuit in symbols.samples(text):
        given = {"t": list(values.values())} if "array" in kind else values
        assert qb.equivalent(circuit, qb.load(text, param=given), tolerance=1e-12)


def test_the_wrapping_of_an_angle_leaves_only_a_sign():
    text = qasm("input angle s; input angle t; qubit q; rz(s + t) q; p(-s) q;")
    rotations = [n for n in qb.load(text, param=Symbols()).walk() if isinstance(n, Unitary) and n.targets]
    assert [node.gate.symbolic.terms for node in rotations] == [{"s": 1, "t": 1}, {"s": -1}]


@pytest.mark.parametrize(
    "body",
    [
        "rx(a * c + b) q[1];",
        "rx(a + 0.5 * c) q[1]; U(0.5 * c, a, b - c) q[1];",
        "float x = a; if (c) { x = 2 * b; } ry(x) q[1];",
        "while (c) { rx(pi / 2) q[0]; ry(a) q[1]; c = measure q[0]; }",
    ],
    ids=range(4),
)
def test_symbols_mix_with_what_is_known_only_at_run_time(body):
    text = qasm(f"{INPUTS.replace('5', '2')} h q[0]; bit c = measure q[0]; {body} bit d = measure q[1];")
    for values, circuit in symbols.samples(text):
        assert dict(qb.outcomes(circuit)) == pytest.approx(dict(qb.outcomes(text, param=values)))


@pytest.mark.parametrize(
    "use",
    [
        *(
            f"if ({test}) {{ x q[0]; }}"
            for test in ("a", "a > 0", "a == b", "a != 0", "!t", "t == a", "t < 1")
        ),
        *(f"x q[{index}];" for index in ("int(a)", "int(bool(a))", "int(t[0])", "popcount(t)", "t / t")),
        *(f"rx({angle}) q[0];" for angle in ("t << 1", "~t", "t & t", "angle[4](t)", "angle[4](a) / 2")),
        *(
            f"rx({angle}) q[0];"
            for angle in ("real(a)", "real(a * 1im)", "t * c", "angle(a * c)", "rotl(t, 1)")
        ),
        "bit[64] all = bit[64](t);",
        "angle[4] fixed = pi; if (fixed == a) { x q[0]; }",
        "if (a * c == b) { x q[0]; }",
        "angle moved = t; moved += t;",
        "pow(0.5) @ rx(a) q[0];",
        "pow(a) @ rx(b) q[0];",
        "delay[a * 1ns] q[0];",
        "delay[t * 1ns] q[0];",
        *(f"input {kind} n;" for kind in ("int", "bool", "duration", "complex", "array[angle, 2]")),
    ],
)
def test_any_other_use_is_refused_with_its_place(use):
    text = qasm(f"{INPUTS} input angle t; h q[0]; bit c = measure q[0];\n{use}")
    with pytest.raises(NotSymbolicError) as refusal:
        qb.load(text, param=Symbols())
    assert refusal.value.place.line == 3


def test_an_integer_input_may_have_a_value_beside_symbols():
    text = qasm("input int n; input float a; qubit q; rx(n * a) q;")
    assert symbols.unknowns(text, {"n": 3}) == [{"a": 3}]
    qb.load(text, param=(values := RandomValues(0, {"n": 3})))
    assert values.free == ["a"]


def test_an_export_has_the_unknowns_of_its_circuit():
    circuit = library.zz_feature_map(2, reps=1).compose(library.real_amplitudes(2, reps=1))
    text = qasm3.dumps(circuit)
    values = two_sources.values([formats.open_source(each) for each in (circuit, text)], Symbols())
    loaded = qb.load(text, param=values)
    assert sorted(values.free) == sorted(parameter.name for parameter in circuit.parameters)
    point = {name: math.sin(at + 1) for at, name in enumerate(values.free)}
    expected = Operator(circuit.assign_parameters(point))
    assert Operator(symbols.oracle.operator(symbols.substituted(loaded, point))).equiv(expected)
