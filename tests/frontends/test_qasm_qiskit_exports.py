"""Where Qiskit's export is not OpenQASM, or does not mean what its circuit does."""

import random
import re
import warnings

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit import Parameter
from qiskit.circuit.classical import expr, types
from qiskit.circuit.library import GlobalPhaseGate

import qpmc_bridge
from qpmc_bridge import BridgeError, BridgeWarning
from tests.frontends.test_qasm_gates import Q3, read

C, D = ClassicalRegister(2, "c"), ClassicalRegister(2, "d")
TWO = types.Uint(2)


def observing(value, how):
    """A circuit whose last bit shows something of the value, for every content of the registers."""
    circuit = QuantumCircuit(QuantumRegister(2, "q"), C, D, seen := ClassicalRegister(1, "seen"))
    for bit in [*C, *D]:
        circuit.h(0)
        circuit.measure(0, bit)
    if how == "switch":
        with circuit.switch(value) as case, case(0):
            circuit.x(1)
    else:
        tests = {
            "truth": lambda: expr.cast(value, types.Bool()),
            "equal": lambda: expr.equal(value, D),
            "less": lambda: expr.less(value, 2),
            "widen": lambda: expr.equal(expr.cast(value, types.Uint(3)), 0),
            "float": lambda: expr.less(expr.cast(value, types.Float()), 0.5),
            "index": lambda: expr.index(expr.cast(D, types.Uint(8)), value),
            "amount": lambda: expr.equal(expr.shift_right(D, value), 1),
        }
        with circuit.if_test(tests[how]()):
            circuit.x(1)
    circuit.measure(1, seen)
    return circuit


WAYS = ["switch", "truth", "equal", "less", "widen", "float", "index", "amount"]


def differs_and_warns(circuit):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            exported = dict(qpmc_bridge.outcomes(qasm3.dumps(circuit)))
        except BridgeError:  # such as a shift by what is negative only in the file
            exported = {}
    differs = exported != pytest.approx(dict(qpmc_bridge.outcomes(circuit)))
    return differs, any("although in Qiskit it does" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("how", WAYS)
def test_wrapping_warns_wherever_a_sum_is_looked_at(how):
    assert differs_and_warns(observing(expr.add(C, 1), how)) == (True, True)


@pytest.mark.parametrize(
    "value",
    [
        expr.shift_left(expr.lift(1, TWO), C),
        expr.bit_not(expr.lift(0, TWO)),
        expr.add(expr.lift(3, TWO), expr.lift(1, TWO)),
        expr.bit_xor(C, expr.bit_not(expr.lift(1, TWO))),
        expr.bit_not(expr.mul(C, 1)),
        expr.add(expr.div(C, 2), 3),
        expr.shift_left(expr.add(C, 0), 1),
    ],
    ids=["1 << c", "~0", "3 + 1", "c ^ ~1", "~(c * 1)", "c / 2 + 3", "c + 0 << 1"],
)
def test_wrapping_warns_whichever_operator_leaves_the_width(value):
    assert differs_and_warns(observing(value, "equal")) == (True, True)


def test_wrapping_warns_where_a_sum_of_literals_is_widened():
    value = expr.add(expr.lift(3, TWO), expr.lift(1, TWO))
    assert differs_and_warns(observing(value, "widen")) == (True, True)


def random_value(rng, depth):
    if not depth:
        return expr.lift(rng.choice([C, D]))
    left = rng.choice([random_value(rng, depth - 1)] * 3 + [expr.lift(rng.randrange(4), TWO)])
    if rng.random() < 0.15:
        return expr.bit_not(left)
    if rng.random() < 0.1:
        return expr.div(left, expr.lift(rng.randint(1, 3), TWO)) if not left.const else left
    operators = (
        expr.add,
        expr.sub,
        expr.mul,
        expr.bit_and,
        expr.bit_or,
        expr.bit_xor,
        expr.shift_left,
        expr.shift_right,
    )
    return rng.choice(operators)(left, random_value(rng, rng.randrange(depth)))


def check_random_export(seed):
    rng = random.Random(seed)
    circuit = observing(random_value(rng, 3), rng.choice(WAYS))
    differs, warns = differs_and_warns(circuit)
    assert warns or not differs, qasm3.dumps(circuit)
    return differs


def test_no_random_export_changes_its_meaning_in_silence():
    assert sum(map(check_random_export, range(60))) > 10


@pytest.mark.parametrize(
    "statement",
    [
        "int n = 3; if ((1 << n) / 2 == 4 * 4) x q;",
        "if (uint[2](c + 1 | c) == 0 || (c & ~1) == 2 || (c | 8) == 9 || c == 7) x q;",
        "if (uint[2](1) << c == 2 || int(1) << c == 8) x q;",
        "rx(pi / (1 << c) + float(c + 1)) q; qubit[5] r; x r[c + 1];",
    ],
)
def test_ordinary_arithmetic_gets_no_warning_about_qiskit(statement):
    with warnings.catch_warnings():
        warnings.simplefilter("error", BridgeWarning)
        read(Q3 + "qubit[2] q; bit[2] c = measure q;" + statement)


def with_instruction(name, *arguments):
    circuit = QuantumCircuit(2)
    getattr(circuit, name)(*arguments)
    return circuit


@pytest.mark.parametrize(
    ("circuit", "exporters", "words"),
    [
        (with_instruction("pauli", "XZ", [0, 1]), [qasm2, qasm3], "a label as a gate's parameter"),
        (with_instruction("prepare_state", "+", 0), [qasm2, qasm3], "a label as a gate's parameter"),
        (with_instruction("prepare_state", "r0", [0, 1]), [qasm2], "a label as a gate's parameter"),
        (with_instruction("append", GlobalPhaseGate(0.3), []), [qasm3], "as Qiskit exports GlobalPhaseGate"),
        (with_instruction("add_register", ClassicalRegister(0, "none")), [qasm2, qasm3], "an empty register"),
        (with_instruction("add_register", QuantumRegister(0, "none")), [qasm2], "an empty register"),
        (with_instruction("rx", abs(Parameter("a")), 0), [qasm3], "bind the parameter"),
        (with_instruction("rx", Parameter("a").sign(), 0), [qasm3], "bind the parameter"),
    ],
)
def test_an_export_that_is_not_openqasm_is_named_as_such(circuit, exporters, words):
    for exporter in exporters:
        with pytest.raises(BridgeError, match=re.escape(words)) as caught:
            read(exporter.dumps(circuit), **{parameter.name: 1 for parameter in circuit.parameters})
        assert "not valid OpenQASM" in caught.value.cause
        assert caught.value.place.line > 2
