"""OpenQASM 3's classical code and control flow, folded and at run time."""

import math
import random

import pytest

from qpmc_bridge.circuit import dag
from qpmc_bridge.errors import BridgeError, BridgeWarning
from qpmc_bridge.frontends.qasm.control_flow.conditionals import Conditionals
from tests import oracle
from tests.frontends.test_qasm_gates import Q3, read

COIN = Q3 + "qubit q; def toss(qubit a) -> bit { reset a; h a; return measure a; }\n"


def distribution(text, name="r", **parameters):
    circuit = read(COIN + text, **parameters)
    value = circuit.registers.get(name) or next(v for v in circuit.variables if v.name == name)
    found = {}
    for values, state in oracle.Run(circuit).final:
        key = oracle.evaluate(value, values)
        found[key] = found.get(key, 0) + state.trace().real
    return {key: p for key, p in found.items() if p > 1e-12}


def kinds(text):
    return [type(node) for node in read(COIN + text).walk()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("uint[4] r = 15; r += 2;", 1),
        ("int[4] r = 7; r += 1;", -8),
        ("int r = 2147483647; r += 1;", -(2**31)),
        ("uint r = 0; r -= 1;", 2**32 - 1),
        ("uint[4] a = 15; int r = a + 1;", 16),
        ("uint a = 0; bool r = a == 2**32;", 0),
        ("int r = -7 / 2 * 10 + -7 % 2;", -31),
        ("int[64] r = 2**40 + (1 << 33);", 2**40 + 2**33),
        ("int r = int(-2.7) + int(8 * 2**-2);", 0),
        ('bit[8] a = "10001111"; bit[8] r = a << 1;', 0b00011110),
        ('bit[8] a = "10001111"; bit[8] r = rotl(a, 2);', 0b00111110),
        ("uint[6] b = 37; uint r = popcount(b) * 100 + rotr(b, -3);", 344),
        ("uint[4] a = 5; int r = ~a;", 10),
        ("angle[4] r = 9 * (pi / 8); r >>= 2;", 0b0010),
        ("angle[4] a = 7 * (pi / 8); angle[4] b = pi / 8; angle[4] r = b - a;", 0b1010),
        ("angle[4] c = 5 * (pi / 4); angle[4] b = pi / 8; uint[4] r = c / b;", 10),
        ("angle[4] r = 5 * (pi / 4); r *= 2;", 0b0100),
        ("angle[8] r = tau * (127. / 512.);", 0b01000000),
        ("angle[2] a = pi; angle[4] r = a;", 0b1000),
        ("angle[2] a = pi; bool r = a == pi && a > 3 && a < 3.2 && a >= pi && !(a < pi);", 1),
        ('int r = 15; r[4:7] = "1010";', 0xAF),
        ("int[4] r = 1; r[-1] = 1;", -7),
        ("array[int, 2, 3] a = {{1, 2, 3}, {4, 5, 6}}; a[0] = a[1]; int r = a[0, -1] + sizeof(a, 1);", 9),
        ("array[int, 2] a = {1, 2}; a[0][2] = 1; int r = 0; for int v in a r = 10 * r + v;", 52),
        ('bit[2] a = "01"; bit[3] r; let both = a ++ r; both[{4, 2}] = a;', 0b100),
        ("complex z = (1 + 2im) * 2im; int r = int(real(z) * imag(z));", -8),
        ("duration d = 500ns; int r = int(2 * d / 1ns + 0.5);", 1000),
        ("int r = int(3us / 100ns) * 1000 + int(0.3s / 0.1s) * 100 + int(0.7 * 1us / 10ns);", 30370),
        ("bool r = 1us == 1000ns && 100ns + 200ns == 0.3us && 1ms / 3 * 3 >= 1ms && -1ns < 0ns;", 1),
        ("duration d; for int i in [1:10] d += 0.1us; bool r = d == 1us;", 1),
        ("duration d = 1s; for int i in [1:400] d *= 0.1234567; bool r = d < 1ns;", 1),
        ("float[32] a = 0.1; bool r = a == 0.1;", 0),
        ("float[32] a = 0.1; float[32] b = 0.2; float[32] c = a + b; bool r = a + b == c && a * 3 == c;", 1),
        ("float[32] a = 16777216; bool r = a + 1 == a && a + 1.0 > a;", 1),
        ("float[16] a = 512; bool r = a < 100000 && a * a / a == a;", 1),
        ("float[32] e = pi; angle[32] r = e;", 2**31),
        ("float[16] e = pi; angle[32] r = -e / 2;", 3 * 2**30),
        ("float[32] e = pi; angle[32] a = pi; bool r = a == e && a >= e && !(a < e);", 1),
        ("angle[4] r = pi; angle[4] b = pi / 4; r /= b;", 0b0100),
        ("angle[4] r = 5 * (pi / 4); angle[4] b = 3 * (pi / 8); r = r / b;", 0b0011),
        ("int r = 1; { int r = 2; r += 1; } for int r in [0:3] r += 1;", 1),
        ("def f(mutable array[int, #dim=1] v) -> int { v[0] += 1; return 0; } array[int, 3] a;"
         "f(a[1:2]); int r = a[1] + f(a[1:2]) + 10 * a[1];", 21),
        ("int r = 0; for int i in [1:3] { int s; s += i; r += s; }", 6),
        ("const array[int, 2, 2] a = {{1, 2}, {3, 4}}; const int n = a[1, 0];"
         "def f(int i) -> int { return a[i, 1]; } int r = 10 * n + f(1);", 34),
        ("const array[float, 1] a = {pi}; gate g t { pow(3) @ rx(a[0]) t; } g q; bit r = measure q;", 1),
        ("int r = pow(2, pow(1 + 1, 2)) + int(pow(9.0, 0.5));", 19),
        ('def f(creg b[2]) -> bit { return b[1]; } bit r = f("10");', 1),
        ("int r = 1; end; r = 2; bit late = 1;", 1),
    ],
)  # fmt: skip
def test_classical_code_follows_the_specification(text, expected):
    assert distribution(text) == {expected: 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("int r = 0; while (r < 2 && toss(q)) r += 1;", {0: 0.5, 1: 0.25, 2: 0.25}),
        ("int r = toss(q) + toss(q);", {0: 0.25, 1: 0.5, 2: 0.25}),
        ("const array[int, 2] a = {5, 7}; int r = 0; while (r == 0) r = a[toss(q)];", {5: 0.5, 7: 0.5}),
        ("bit c = toss(q); bool b = c || toss(q); bit r = measure q;", {0: 0.25, 1: 0.75}),
        ("uint[1] r = 0; while (true) { r += 1; if (toss(q)) break; }", {1: 2 / 3, 0: 1 / 3}),
        ("bit r = toss(q); if (r) end; r = toss(q);", {0: 0.25, 1: 0.75}),
        ("angle[3] r = pi; angle[3] b = pi / 4; b <<= toss(q); r /= b;", {4: 0.5, 2: 0.5}),
        ("float[32] e = pi; angle[40] r = e * toss(q);", {0: 0.5, 2**39: 0.5}),
        ("int k = toss(q); bool r = k != 0 && 4 / k == 4;", {0: 0.5, 1: 0.5}),
        ("bit[2] r; int k = toss(q); reset q; x q; r[k] = measure q;", {1: 0.5, 2: 0.5}),
        ("uint[3] r; h q; r[2] = measure q;", {0: 0.5, 4: 0.5}),
        ('bit[4] c = "0110"; int k = toss(q); bit[2] r = c[k:k + 1];', {2: 0.5, 3: 0.5}),
        ("int k = toss(q); int r = 3 ** (k + 1) + (1 << k) + rotl(uint[2](2), k);", {6: 0.5, 12: 0.5}),
        ("float t = 8; int i; while (i < 2 && toss(q)) { t /= 2; i += 1; } int r = t;",
         {8: 0.5, 4: 0.25, 2: 0.25}),
        ("float t = 1; while (toss(q)) t = -t; bool r = t > 0;", {1: 2 / 3, 0: 1 / 3}),
        ("int k = toss(q); int r = 0; for int i in [3:-1 - k:0] { r += i; k = 5; }", {6: 0.5, 4: 0.5}),
        ("def f(bit b) -> float { if (b) return .5; return 2; } int r = f(toss(q)) * 2;", {1: 0.5, 4: 0.5}),
        ("int r = toss(q); switch (r) { case 0 { r = 1; } case 1 { r = 2; } }", {1: 0.5, 2: 0.5}),
    ],
)  # fmt: skip
def test_code_that_depends_on_measurements(text, expected):
    assert distribution(text) == pytest.approx(expected)


@pytest.mark.parametrize(
    "fault",
    ["int r = 1 / k;", "array[int, 2] a; int r = a[2 - k];", "rx(log(k)) q;", "if (k == 0) k = 1 / k;"],
)
def test_a_fault_in_some_runs_is_an_assertion(fault):
    run = oracle.Run(read(COIN + "int k = toss(q);\n" + fault))
    assert run.failed[4] == pytest.approx(0.5)
    assert sum(state.trace().real for _, state in run.final) == pytest.approx(0.5)


def test_classical_code_without_measurements_leaves_only_gates():
    text = """qubit[3] w; def half(float t) -> float { return t / 2; }
        { float t = pi; int i = 0; while (i < 3) { t = half(t); if (i != 1) rx(t) w[i]; i += 1; } }"""
    circuit = read(COIN + text)
    assert [(n.gate.parameters, n.targets) for n in circuit.nodes] == [
        ((math.pi / 2,), (1,)),
        ((math.pi / 8,), (3,)),
    ]
    assert not circuit.variables


def test_a_returned_measurement_goes_straight_into_its_bit():
    assert kinds("bit c; c = toss(q);") == [dag.Channel, dag.Unitary, dag.Measurement]


@pytest.mark.parametrize("body", ["h q;", "total += i;", "rx(0.1 * i) q;", "for int j in [0:99999] h q;"])
def test_a_long_loop_does_not_grow_with_its_count(body):
    found = kinds(f"int total; for int i in [1:100000000] {{ {body} }}")
    assert dag.Loop in found
    assert len(found) < 70


@pytest.mark.parametrize("step", ["r += 1;", "r += i;", "if (i == 1400) break; r += 2;"])
def test_a_long_loop_counts_its_rounds(step):
    expected = {"r += 1;": 1500, "r += i;": 1500 * 1501 // 2}.get(step, 2798)
    assert distribution(f"int r; for int i in [1:1500] {{ {step} barrier q; }}") == {expected: 1}


@pytest.mark.parametrize(
    "start",
    ["c[0] = toss(q); c[1] = toss(q);", "c[0] = toss(q);", "c = 2;", "while (toss(q)) c[1] = toss(q);"],
)
def test_the_short_way_for_feed_forward_gives_the_same_nodes(start, monkeypatch):
    tests = ["c[0]", "!c[1]", "c", "c == 2", "c != 1", "c == 4", "c[0] == true", "b", "c[0] == 0"]
    bodies = ["x q;", "{ rx(pi / 3) q; h q; } else z q;", "{ }", "{ x q; c[0] = 0; }", "rx(c[0]) q;"]
    text = COIN + "bit[2] c; bit b = toss(q);"
    text += "".join(f"{start} if ({test}) {body}\n" for test in tests for body in bodies)

    def shape():
        return [repr(node) for node in read(text).nodes]

    taken = []
    short_way = Conditionals.feed_forward
    monkeypatch.setattr(
        Conditionals, "feed_forward", lambda *args: taken.append(short_way(*args)) or taken[-1]
    )
    quick = shape()
    monkeypatch.setattr(Conditionals, "feed_forward", lambda *args: False)
    assert any(taken)
    assert quick == shape()


def test_a_retry_loop_is_one_plain_loop():
    found = kinds("bit c; int tries; while (!c) { c = toss(q); tries += 1; }")
    assert found == [dag.Loop, dag.Channel, dag.Unitary, dag.Measurement, dag.Assignment]


def test_globals_keep_their_names_from_earlier_locals():
    text = "{ bit[2] c; c[0] = toss(q); if (c[0]) x q; } for int i in [0:9999] x q; bit[2] c; bit round;"
    assert [[bit.name for bit in group] for group in read(COIN + text).results] == [
        ["c[0]", "c[1]"],
        ["round"],
    ]


def test_results_are_grouped_in_the_order_of_declaration():
    assert oracle.outcomes(read('bit a = 1; int n; bit b; bit[2] c = "10"; bit d = 1;')) == {"1 10 01": 1}


def test_inputs_are_bound_by_name():
    text = "input uint[4] n; input bit[3] b; input array[float, 2] a; int r = n + 10 * b + int(100 * a[1]);"
    assert distribution(text, n="7", b="110", a="{0, 3}") == {367: 1}
    assert distribution(text, n=7, b=6, a=[0, 3.0]) == {367: 1}
    with pytest.raises(BridgeError, match="fits uint"):
        distribution(text, n=16, b=6, a=[0, 3])
    with pytest.raises(BridgeError, match="no parameter 'm'"):
        distribution(text, m=1)


def test_an_input_duration_is_exact():
    assert distribution("input duration d; int r = int(d / 100ns);", d="3e-6") == {30: 1}


def test_a_negated_uint_in_an_angle_warns():
    with pytest.warns(BridgeWarning, match="wraps round"):
        read(COIN + "uint k = 1; rx(-k * pi) q;")


TWO_BITS = "bit[2] c; c[0] = toss(q); c[1] = toss(q);"


@pytest.mark.parametrize(
    ("test", "chance"), [("c + 1 == 0", 0), ("c - 1 > 1", 0.25), ("c * c + 1 == 2", 0.25), ("bool(c + 1)", 1)]
)
def test_narrow_arithmetic_that_qiskit_would_wrap_warns(test, chance):
    with pytest.warns(BridgeWarning, match="2-bit values does not wrap here"):
        assert distribution(f"{TWO_BITS} bool r = {test};").get(1, 0) == pytest.approx(chance)


@pytest.mark.parametrize(
    ("test", "chance"), [("uint[2](c + 1) == 0", 0.25), ("int(c + 1) == 0", 0), ("uint[4](c) + 1 == 4", 0.25)]
)
def test_narrow_arithmetic_that_is_cast_or_fits_does_not_warn(test, chance):
    assert distribution(f"{TWO_BITS} bool r = {test};").get(1, 0) == pytest.approx(chance)


class RandomProgram:
    """The same random program in OpenQASM and in Python, on two 4-bit variables and an array."""

    def __init__(self, seed):
        self.random = random.Random(seed)

    def expression(self, names, depth=2):
        pick = self.random.choice
        if not depth or self.random.random() < 0.25:
            return (word := pick([*names, *names, "1", "2", "3"])), word
        (a, x), (b, y) = self.expression(names, depth - 1), self.expression(names, depth - 1)
        op = pick(["+", "-", "*", "&", "|", "^", "<", "==", ">="])
        return pick([
            *[(f"({a} {op} {b})", f"int({x} {op} {y})")] * 5,
            (f"({a} && {b})", f"int(bool({x} and {y}))"),
            (f"({a} || !{b})", f"int(bool({x} or not {y}))"),
            (f"({a} / ({b} | 1))", f"int({x} / ({y} | 1))"),
            (f"m[{a} % 2]", f"m[{x} % 2]"),
            (f"f({a}, {b})", f"f(w({x}), w({y}))") if "m" not in names else (a, x),
        ])  # fmt: skip

    def block(self, names, depth, in_loop=False):
        statements = [self.statement(names, depth, in_loop) for _ in range(self.random.randint(1, 3))]
        return "{" + " ".join(s for s, _ in statements) + "}", [
            f" {p}" for _, lines in statements for p in lines
        ]

    def statement(self, names, depth, in_loop):
        kind = self.random.choice(
            ["set", "set", "item", *["jump"] * in_loop, *["if", "if", "for", "while"] * bool(depth)]
        )
        (a, x), name = self.expression(names), f"i{depth}"
        if kind == "set":
            return f"{(target := self.random.choice('ab'))} = {a};", [f"{target} = w({x})"]
        if kind == "item":
            return f"m[a % 2] += {a};", [f"m[a % 2] = w(m[a % 2] + {x})"]
        if kind == "jump":
            return f"if ({a}) {(word := self.random.choice(['break', 'continue']))};", [f"if {x}: {word}"]
        if kind == "if":
            (yes, p), (no, r) = (self.block(names, depth - 1, in_loop) for _ in range(2))
            return f"if ({a}) {yes} else {no}", [f"if {x}:", *p, "else:", *r]
        body, lines = self.block([*names, name], depth - 1, True)
        if kind == "for":
            return f"for int {name} in [0:{a} & 3] {body}", [f"for {name} in range(({x} & 3) + 1):", *lines]
        text = f"{{ int {name}; while ({name} < 3 && {a}) {{ {name} += 1; {body} }} }}"
        return text, [f"{name} = 0", f"while {name} < 3 and {x}:", f" {name} += 1", *lines]


def check_random_program(seed):
    text, lines = RandomProgram(seed).block(["a", "b"], 3)
    start = """def f(int[4] u, int[4] v) -> int[4] {
            for int k in [0:1] { if (u > v) return u; u += 3; } return v; }
        array[int[4], 2] m = {1, -2}; int[4] b = 1; int[4] a = toss(q) - 2 * toss(q);"""
    circuit = read(COIN + start + text)
    names = {variable.name: variable for variable in circuit.variables}
    run = oracle.Run(circuit)
    found = {tuple(values[names[name]] for name in ("a", "b", "m[0]", "m[1]")) for values, _ in run.final}

    def w(number):
        return (number + 8) % 16 - 8

    expected = set()
    for a in (0, 1, -2, -1):
        state = {"a": a, "b": 1, "m": [1, -2], "w": w}
        state["f"] = lambda u, v: u if u > v else w(u + 3) if w(u + 3) > v else v
        exec("\n".join(["if True:", *lines]), state)
        expected.add((state["a"], state["b"], *state["m"]))
    assert found == expected, text


@pytest.mark.parametrize("seed", range(25))
def test_random_programs_agree_with_python(seed):
    check_random_program(seed)
