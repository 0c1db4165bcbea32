"""Conditions as a Python user types them. Python's own `eval` is the judge."""

import itertools
import random
import re
import warnings

import cirq
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.transpiler import CouplingMap

from qpmc_bridge import BridgeError, BridgeWarning, check, to_qpmc
from qpmc_bridge.circuit import expressions as ex
from qpmc_bridge.files import Source
from qpmc_bridge.qpmc.reading import entries, properties
from tests.support import qasm

VARIABLES = {
    "a": ex.Variable("a"),
    "b": ex.Variable("b"),
    "c": ex.Variable("c", 0, 3),
    "n": ex.Variable("n", -2, 2),
}
WORDS = properties.Vocabulary(VARIABLES, {})
STATES = [
    dict(zip(VARIABLES, values, strict=True))
    for values in itertools.product(*(range(v.low, v.high + 1) for v in VARIABLES.values()))
]
UNIFORM = qasm("qubit[3] q; bit[3] c; h q; c = measure q;")


def values_of(expression):
    return [
        ex.substitute(expression, {VARIABLES[k]: n for k, n in state.items()}).constant for state in STATES
    ]


def in_python(text):
    """None where Python raises."""
    code, values = compile(text, "<judge>", "eval"), []
    for state in STATES:
        try:
            values.append(eval(code, {}, state))
        except (ZeroDivisionError, ValueError):
            values.append(None)
    return values


def condition(text):
    return properties.condition(Source.of(text), WORDS)


def goal(text):
    [formula] = properties.read(Source.of(f"Q>=1 [F {text}]"), WORDS, 1e-9)
    return formula.query.path.goal


def integer(text, names=VARIABLES):
    return properties.integer_expression(Source.of(text), names)


def random_text(rng, depth):
    """Brackets are rare, so that precedence decides the meaning."""
    if not depth:
        return rng.choice([*"aabbccn", "0", "1", "2", "3", "0b10", "0x3", "True", "False"])
    signs = ["and", "or", *"&|^+-*%<>&|^", "==", "==", "==", "!=", "<=", ">=", "//", "<<", ">>"]
    forms = [f"{{}} {sign} {{}}" for sign in signs]
    forms += ["not {}", "-{}", "~{}", "{} if {} else {}", "{} in (1, {})", "{} not in [0, 2]", "({}) ** 2"]
    forms += ["abs({})", "min({}, {})", "({})", "({})", "({} == {})"]
    return rng.choice(forms).format(*(random_text(rng, rng.randrange(depth)) for _ in range(3)))


def random_python(count):
    rng = random.Random(0)
    for _ in range(count):
        text = random_text(rng, 3)
        try:
            with warnings.catch_warnings(action="ignore"):
                expected = in_python(text)
        except (SyntaxError, TypeError):
            continue
        yield text, expected


@pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")
def test_a_condition_has_pythons_meaning_or_is_refused():
    agreed = 0
    for text, expected in random_python(1200):
        try:
            found = condition(text)
        except BridgeError:
            continue
        claims = re.findall(r"[=!<>]=| [<>] |\b(?:in|not|and|or|True|False)\b", text)
        if len(claims) > 1 and re.search("[&|]", text):
            continue  # between two claims, & and | join them as in QCTL
        for ours, theirs in zip(values_of(found), expected, strict=True):
            assert theirs is None or ours == bool(theirs), text
        agreed += 1
    assert agreed > 300


def test_an_integer_expression_has_pythons_meaning_unless_it_warns():
    agreed = 0
    for text, expected in random_python(700):
        try:
            found = integer(text)
        except (BridgeError, BridgeWarning):
            continue
        assert all(theirs in (ours, None) for ours, theirs in zip(values_of(found), expected, strict=True)), (
            text
        )
        agreed += 1
    assert agreed > 500


@pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")
def test_an_integer_expression_that_is_a_condition_has_its_meaning():
    rng, agreed = random.Random(1), 0
    for _ in range(400):
        text = rng.choice(["{} | {}", "{} & {}", "{} => {}", "{} ? a : {}", "!{} && {}"]).format(
            *(f"{random_text(rng, 1)} {rng.choice(['==', '=', '<'])} {random_text(rng, 1)}" for _ in range(2))
        )
        try:
            expected, found = values_of(condition(text)), values_of(integer(text))
        except BridgeError:
            continue
        assert list(map(bool, found)) == expected, text
        agreed += 1
    assert agreed > 80


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a ? c : n", "c if a else n"),
        ("c[1] => n = 1", "c < 2 or n == 1"),
        ("(a <=> !b) + c_0", "(a != b) + c % 2"),
        ("a && true || b", "a or b"),
        ("mod(n, 3) + pow(c, 2)", "n % 3 + c ** 2"),
        ("c > 0 ? n // c : 7", "n // c if c else 7"),
        ("c = 0 | mod(n, c) = 1", "c == 0 or n % c == 1"),
        ("ceil(c / 2) + floor(n / 2)", "(c + 1) // 2 + n // 2"),
        ("c / 2 < n", "c / 2 < n"),
        ("4 / 2 * c", "2 * c"),
        ("c != 0 && 3 / c > 1", "c in (1, 2)"),
        ("c & 2 == 2", "(c & 2) == 2"),
        ("a ^ c & 2", "a ^ (c & 2)"),
        ("a == 1 & b == 1", "a and b"),
    ],
)
def test_an_integer_expression_has_the_operators_of_a_condition_and_of_python(text, meaning):
    assert values_of(integer(text)) == in_python(meaning)


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("c == 1 | n == 0", "c == 1 or n == 0"),
        ("3 + (pow(c, 2) > 1 & n < 1)", "3 + (c > 1 and n < 1)"),
        ("(c[0] == 1) & a ^ b", "c % 2 and a != b"),
    ],
)
def test_where_python_groups_an_integer_expression_differently_there_is_a_warning(text, meaning):
    with pytest.warns(BridgeWarning, match="unlike Python's, this '[&|]' takes the whole of"):
        assert values_of(integer(text)) == in_python(meaning)


@pytest.mark.parametrize(
    "text",
    [
        "a and not b or c == 3",
        "not a == b",
        "not c",
        "a and c",
        "(c or 2) == 2",
        "a ^ b == 1",
        "a ^ b ^ c % 2",
        "c % 2 == 0b1",
        "n % -2 == -1",
        "c + 28 == 0x1f",
        "1 < c < 3",
        "0 <= c < 3",
        "(c & 1) == 1",
        "(c | n) == 3",
        "c >> 1 & 1",
        "(b << 1 | a) == c",
        "-c ** 2 == -4",
        "2 ** c == 4",
        "c in (0, 3)",
        "c not in {1, 2,}",
        "(a if c > 1 else b) == True",
        "c != 0 and n % c == 1",
    ],
)
@pytest.mark.parametrize("read", [condition, goal])
def test_what_a_python_user_types_is_read_without_complaint(read, text):
    assert values_of(read(text)) == [int(bool(value)) for value in in_python(text)]


@pytest.mark.parametrize("text", ["a == b == c", "a != b != c", "a == c < 2", "c // 2 == a", "c == n // 2"])
def test_chains_and_floor_division_in_a_plain_condition(text):
    assert values_of(condition(text)) == in_python(text)


@pytest.mark.parametrize(
    ("text", "meaning", "warning"),
    [
        ("a & c = 2 | b", "(a and c == 2) or b", None),
        ("c == 2 & n == 0", "c == 2 and n == 0", None),
        ("a & n < 1", "a and n < 1", None),
        ("a = c < 2", "a == (c < 2)", None),
        ("!a = b", "a != b", None),
        ("a & b == 0", "a and b == 0", r"write \(a & b\) == 0, or a and \(b == 0\)"),
        ("c == a | b", "c == a or b", r"write c == \(a \| b\), or \(c == a\) or b"),
        ("a == b == c", "(a == b) == c", "no chain.*write a == b and b == c"),
        ("a = b = c", "(a == b) == c", "no chain"),
        ("c + 8 == 010", "c == 2", "010 is decimal; did you mean 0b010"),
        ("c == 2^3", "c == 1", "exclusive or"),
    ],
)
def test_a_formula_keeps_qctls_grouping_and_warns_where_python_differs(text, meaning, warning):
    with pytest.warns(BridgeWarning, match=warning) if warning else warnings.catch_warnings():
        found = goal(text)
    assert values_of(found) == [int(bool(value)) for value in in_python(meaning)]


@pytest.mark.filterwarnings("ignore::qpmc_bridge.BridgeWarning")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c & 3 == 1", r"write \(c & 3\) == 1, or c and \(3 == 1\)"),
        ("c == 1 | 2", r"write c == \(1 \| 2\)"),
        ("c | n", "expected a condition, not a number"),
        ("(a == 1) & c", "expected a condition, not a number"),
        ("a ^ b & a", r"write a \^ \(b & a\), or \(a \^ b\) and a"),
        ("a = 1 ^ b = 1", "put brackets round each comparison"),
        ("not a & b", "whether 'not' reaches past this '&'"),
        ("~(a == b)", "write 'not'"),
        ("c == '01'", "write the number as 0b01"),
        ("c[-1] == 1", "by its position from 0"),
        ("c % 0 == 1", "divides by zero"),
        ("c / 2 ^ 1 == 0", "takes conditions or integers"),
        ("1 << n == 2", "can be negative"),
        ("c in range(3)", "a list of values"),
        ("c is 3", "unexpected 'is'"),
    ],
)
@pytest.mark.parametrize("read", [condition, goal])
def test_what_could_be_misread_is_refused_with_advice(read, text, message):
    with pytest.raises(BridgeError, match=f"<text>:1:[0-9]+: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a & b == 0", "1:3: Python and QCTL group this '&' differently"),
        ("a = b = c", "unclear how these comparisons group"),
        ("Q>=1 [F a]", "a condition has no Q or P"),
        ("", "ends too early; expected an expression"),
    ],
)
def test_a_plain_condition_is_strict(text, message):
    with pytest.raises(BridgeError, match=message):
        condition(text)


def test_a_bit_of_a_paper_style_model_is_a_bit_too():
    with pytest.warns(BridgeWarning, match="takes the whole comparison"):
        check(to_qpmc(UNIFORM, style="paper"), "P=? [F done & c[0] & c[1] == 0]")


def test_floor_division_in_a_formula_is_explained():
    with pytest.raises(BridgeError, match=r"// starts a comment.*floor\(a / b\)"):
        check(UNIFORM, "P=? [F done & c // 2 == 1]")


def test_a_remainder_by_zero_is_an_error_unless_it_is_guarded():
    assert check(UNIFORM, "P=? [F done and c > 0 and 6 % c == 0]").value == pytest.approx(4 / 8)
    with pytest.raises(BridgeError, match="divides by zero"):
        check(UNIFORM, "P=? [F done and 6 % c == 0]")


def test_pythons_words_still_name_registers():
    registers = [ClassicalRegister(1, name) for name in ("and", "or", "not", "in", "True")]
    circuit = QuantumCircuit(QuantumRegister(1, "q"), *registers)
    circuit.x(0)
    circuit.measure([0, 0], [0, 2])
    for source in (circuit, to_qpmc(circuit)):
        assert check(source, "Q>=1 [F done & and & !or & not & not - in = 1 & !True]", input="0")


def test_in_a_plain_condition_the_programs_own_names_win():
    s, location = ex.Variable("s[0]"), ex.Variable("s", 0, 9)
    words = properties.Vocabulary({"s": location, "s_": s, "P": VARIABLES["a"]}, {"s": "s_"})
    assert properties.condition(Source.of("s == 1 and P == 1"), words) is ex.all_of(s, VARIABLES["a"])


def test_a_line_that_ends_or_starts_with_a_word_goes_on():
    found = entries.entries(Source.of("Q>0 [F a] and\n Q>0 [F b]\n or Q>0 [F c]\nQ>0 [F band] | band\nnot x"))
    assert [entry.place.line for entry in found] == [1, 4, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c = 10", "1:9: warning: c = 10 is never true, as c lies between 0 and 3; did you mean 0b10\\?"),
        ("c != 4", "c != 4 is always true, as c lies between 0 and 3; check the number"),
        ("c >= 0", "always true"),
        ("a + b > 2", "never true, as a \\+ b lies between 0 and 2"),
        ("2 * c == 3", "never true"),
        ("c / 2 = 0.25", "never true"),
        ("(c & 4) == 4", "never true"),
        ("c == c", "always true"),
        ("3 < c < 2", "never true"),
        ("c in (0, 11)", "11 is out of reach, as c lies between 0 and 3; did you mean 0b11"),
        ("1 <= c <= 10", "did you mean 0b10"),
    ],
)
def test_a_comparison_with_one_value_gets_a_warning(text, message):
    with pytest.warns(BridgeWarning, match=message):
        goal(text)
    with pytest.warns(BridgeWarning, match=message.removeprefix("1:9")):
        condition(text)


def test_constants_probabilities_and_models_get_no_such_warning():
    assert check(UNIFORM, "const int k = 2; k = 2 & 1 < 2 & P=? [F done & c = 1] <= 1")
    model = "qmc module m s: [0..1]; [] s < 5 -> (s' = 1); endmodule formula far = s > 7;"
    assert check(model, "Q>=1 [F s = 1 & !far]")


def two_registers():
    circuit = QuantumCircuit(QuantumRegister(2, "a"), QuantumRegister(3, "b"))
    circuit.x([1, 2, 3])
    circuit.cx(1, 4)
    return circuit


def test_a_register_that_measure_all_measured_has_its_value():
    formula = "Q>=1 [F done and a == 2 and b == 0b111 and a[0] == 0]"
    measured = two_registers().measure_all(inplace=False)
    routed = transpile(
        measured, coupling_map=CouplingMap.from_line(6), optimization_level=0, seed_transpiler=1
    )
    assert check(two_registers(), formula, measure_all=True)
    assert check(measured, f"{formula} & Q>=1 [F done & meas = 30]")
    assert check(routed, formula)
    for style in ("compact", "paper"):
        assert check(to_qpmc(two_registers(), measure_all=True, style=style), formula, input="00000")
    assert check(two_registers(), "const int a = 7; Q>=1 [F done & b = a]", measure_all=True)


@pytest.mark.parametrize(
    "body",
    [
        "c[0] = measure q[0];",
        "c = measure q; x q[0];",
        "c[0] = measure q[0]; c[0] = measure q[1];",
        "h q; bit f = measure q[0]; if (f) { c = measure q; }",
        "h q; bit f = measure q[0]; if (f) { x q; c[0] = measure q[0]; } c[1] = measure q[1];",
    ],
)
def test_qubits_that_not_every_run_measures_last_have_no_value(body):
    with pytest.raises(BridgeError, match="unknown name 'q'"):
        check(qasm(f"qubit[2] q; bit[2] c; {body}"), "P=? [F done & q = 1]")


@pytest.mark.parametrize(
    ("qubits", "text"),
    [
        (cirq.LineQubit.range(2), "q(0),q(1) == 2"),
        (cirq.LineQubit.range(2), "q(0), q(1) == 0b10 and q(0),q(1)[0] and not q(0),q(1)[1]"),
        (cirq.LineQubit.range(2), "'q(0),q(1)' == 2 and max(\"q(0),q(1)\"[1], 0) == 0"),
        (cirq.LineQubit.range(2), "q(0) > q(1)"),
        ([cirq.GridQubit(0, 1)], "q(0, 1) == 1 and q(0,1)[0] and min(q(0, 1), 1)"),
        ([cirq.GridQubit(-1, 0), cirq.GridQubit(1, 0)], "q(-1, 0),q(1, 0) == 2"),
        ([cirq.NamedQubit("alice"), cirq.NamedQubit("bob")], "alice,bob == 2"),
    ],
)
def test_cirqs_default_keys_can_be_named(qubits, text):
    circuit = cirq.Circuit(cirq.ry(1.0)(qubits[0]), cirq.measure(*qubits))
    expected = abs(cirq.unitary(cirq.ry(1.0))[1, 0]) ** 2
    for source in (circuit, to_qpmc(circuit)):
        assert check(source, f"P=? [F done and {text}]").value == pytest.approx(expected)


def test_conditions_on_thousands_of_bits():
    bits = [ex.Variable(f"c[{at}]") for at in range(2000)]
    words = properties.Vocabulary({"c": ex.from_bits(bits), **{bit.name: bit for bit in bits}}, {})
    number = random.Random(0).getrandbits(2000)
    state = {bit: number >> at & 1 for at, bit in enumerate(bits)}
    names = [bit.name for bit in bits]
    for text in (
        f"c == {number:#x} and c > {number - 1} and c % 7 == {number % 7} and (c ^ {number}) == 0",
        f"{' + '.join(names)} == {number.bit_count()}",
        f"{' ^ '.join(names)} == {number.bit_count() % 2}",
    ):
        assert ex.substitute(properties.condition(Source.of(text), words), state) is ex.TRUE


@pytest.mark.parametrize(
    "text",
    [
        "a + b",
        "(a * b) % 15",
        "a ^ b",
        "a & ~b | 5",
        "a << 1",
        "a // 2",
        "(a - b) // 7 >> 3",
        "a < b",
        "a // b if b else 0",
        "a % (b or 1)",
        "pow(7, a, 15) + 3 ** b % 11",
        "(a ^ b).bit_count()",
    ],
)
def test_integer_expressions_are_exact_at_any_width(text):
    rng = random.Random(1)
    registers = {name: [ex.Variable(f"{name}[{at}]") for at in range(100)] for name in "ab"}
    found = integer(f"  {text}", {name: ex.from_bits(bits) for name, bits in registers.items()})
    for a, b in [(0, 0), (2**100 - 1, 1), (rng.getrandbits(100), rng.getrandbits(9))]:
        state = {
            bit: n >> at & 1 for name, n in (("a", a), ("b", b)) for at, bit in enumerate(registers[name])
        }
        assert ex.substitute(found, state).constant == eval(text, {"a": a, "b": b})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("  a + d", "1:7: unknown name 'd'; the names are a, b, c, n"),
        ("a +", "1:4: the text ends too early"),
        ("a ? b : d", "1:9: unknown name 'd'"),
        ("mod(a, 3) + d", "1:13: unknown name 'd'"),
        ("a ? mod(3, c) : 0", "1:5: this can divide by zero"),
        ("c | 3 // c ? 1 : 0", "can divide by zero"),
        ("a ? c / 2 : 0", "can be a fraction"),
        ("a ? 1 / c < 1 : 0", "or have no value"),
        ("1 + c / 2", "1:5: '/' gives a float; write //"),
        ("a // c", "can divide by zero"),
        ("a * 1.5", "'1.5' is not integer arithmetic"),
        ("print(a)", "cannot read this call of 'print'"),
        ("c[2]", "no bit 2"),
        ("2 ** n", "can be negative"),
        ("1 << 10 ** 9", "too wide"),
    ],
)
def test_a_bad_integer_expression_is_an_error_with_its_place(text, message):
    with pytest.raises(BridgeError, match=message):
        integer(text)
