"""Reading OpenQASM text: the two parsers, includes, messages and limits."""

import contextlib
import random
import re
import subprocess
import sys
import warnings

import pytest

from qpmc_bridge import limits
from qpmc_bridge.errors import BridgeError, BridgeWarning, LimitError
from qpmc_bridge.files import Source
from qpmc_bridge.frontends import qasm
from qpmc_bridge.frontends.qasm.parsing import antlr_parser, fast_parser
from tests import oracle
from tests.frontends.test_qasm_gates import Q2, Q3, read

TOKEN = re.compile(r'"[^"]*"|\d*\.\d*(?:e-?\d+)?|\$?\w+|\*\*|[=!]=|->|&&|\|\||\S')


def plain_program(rng, version):
    def term(depth=3):
        if not depth or rng.random() < 0.3:
            return rng.choice(["pi", "π", "2", "07", "1.5", ".5", "3.", "1.e-3", "2e3", "t", "c[1]"])
        op = rng.choice(["+", "-", "*", "/", "==", "&&", "||", "^" if version == 2 else "**"])
        a, b = term(depth - 1), term(depth - 1)
        return rng.choice([f"{a} {op} {b}", f"{a} {op} {b}", f"({a})", f"- {a}", f"! {a}", f"sin({a})"])

    def operand():
        return rng.choice(["q", "q[0]", "qreg_[12]", "$3", "θ", "ifs", *["input"] * (version == 2)])

    def gate():
        arguments = rng.choice(["", "()", f"({term()})", f"({term()}, {term()})"])
        operands = ", ".join(operand() for _ in range(rng.randint(1, 3)))
        return f"{rng.choice(['h', 'U', 'resets'])}{arguments} {operands};"

    def inner(depth):
        simple = [
            gate(),
            gate(),
            f"measure {operand()} -> c[0];",
            f"reset {operand()};",
            f"barrier {operand()};",
        ]
        simple += [f"c = measure {operand()};", "barrier;"]
        if not depth or rng.random() < 0.7:
            return rng.choice(simple)
        a, b = inner(depth - 1), inner(depth - 1)
        newer = [f"if (c[0]) {a} else {{ {b} }}", f"while (!c) {{ {a} {b} }}", "if (c) { }"]
        newer += [f"box {{ {a} {b} }}", "box { }"]
        return rng.choice([f"if (c == 1) {a}", *newer * (version == 3)])

    outer = [
        "qreg q[2];",
        "creg c[3];",
        'include "a.inc";',
        f"gate g(t, u) a, b {{ {gate()} barrier a; }}",
        "gate e a { }",
    ]
    outer += ["qubit q;", "qubit[2] r;", "bit b;", "bit[10] c;"] * (version == 3)
    statements = [rng.choice([inner(2), inner(2), rng.choice(outer)]) for _ in range(4)]
    tokens = TOKEN.findall(f"OPENQASM {version}.0; " + " ".join(statements))
    gaps = [" ", " ", "  ", "\n", "\t", " \n\n "]
    return "".join(t + rng.choice(gaps + [""] * 6 * (t in "()[],;{}")) for t in tokens)


FAMILIES = [
    words.split()
    for words in (
        "+ - * / ** % ^ & | << >> < >= == != && || ++",
        "= += -= *= /= <<= **= ^= %=",
        '0 1 2 3 -1 64 0.5 1e400 99999999999999999999 10ns 1dt 2im "01" true pi $1 q c a b i t v',
        "int uint float angle bit bool complex duration stretch qubit",
        "rx ry p U gphase x s h sin sqrt popcount sizeof rotl mod real f g reset measure barrier",
        "if while for in else gate def return break continue end const let input ctrl inv pow array",
        '; , ( ) [ ] { } ! ~ @ : . " -> # /* // é',
    )
]


def mutated(rng, text):
    """Mostly swaps a token for one of its family, so that many mutants get past the parser."""
    tokens = re.findall(rf"<<=?|>>=?|[-+*/^<>]=|\+\+|{TOKEN.pattern}", text)
    for _ in range(rng.choice([1, 1, 2, 3])):
        if rng.random() < 0.2:
            at, other = rng.randrange(len(tokens)), rng.choice(rng.choice(FAMILIES))
            tokens[at : at + 1] = rng.choice([[], [other], [other, tokens[at]]])
        elif spots := [(at, family) for at, t in enumerate(tokens) for family in FAMILIES[:5] if t in family]:
            at, family = rng.choice(spots)
            tokens[at] = rng.choice(family)
    return " ".join(tokens)


def parsed(parse):
    try:
        with limits.applied():
            return repr(tuple(parse()))
    except BridgeError:
        return "refused"


def check_both_parsers(text, version):
    source = Source.of(text)
    fast = parsed(lambda: fast_parser.parse(source, text, version))
    assert fast == parsed(lambda: antlr_parser.parse(source, text, 1, 1, version)), text
    return fast


@pytest.mark.parametrize("version", [2, 3])
def test_the_fast_path_gives_the_reference_parsers_statements_and_places(version, monkeypatch):
    rng = random.Random(version)
    for _ in range(25):
        text = plain_program(rng, version)
        assert check_both_parsers(text, version) != "refused"
        with monkeypatch.context() as patch:
            patch.delattr(antlr_parser, "parse")
            assert list(fast_parser.parse(Source.of(text), text, version))


@pytest.mark.parametrize("version", [2, 3])
def test_the_fast_path_accepts_only_what_the_reference_parser_does(version):
    rng = random.Random(0)
    for _ in range(30):
        text = mutated(rng, plain_program(rng, version).split(";", 1)[1])
        check_both_parsers(text.replace("/*", "").replace("//", ""), version)


SEEDS = [
    Q2 + "gate g(t) a, b { rx(t / 2) a; cx a, b; } qreg q[2]; creg c[2]; g(2 ^ 0.5) q[0], q[1];"
    "measure q -> c; if (c == 1) reset q; barrier q;",
    Q3 + "qubit[2] q; bit[2] c = measure q; int i = c; angle[2] a = pi; a += angle[2](c) * 2; a <<= 1;"
    "ctrl @ pow(i) @ rx(a / 2 + i) q[0], q[1]; x q[i % 2]; let b = q[1:1] ++ q[{0}]; h $1;",
    Q3 + "def f(qubit a, float t) -> bit { ry(t) a; return measure a; } qubit q; bit c; float a = 1;"
    "while (!c && a > 0) { c = f(q, a); if (c) a = -a; else break; } for uint i in [0:2] inv @ s q;",
    Q3 + "array[float, 2] a = {1, 2.0}; def f(mutable array[float, 2] v) { v[0] *= 2; } qubit q; f(a);"
    "uint[2] i; i[0] = measure q; switch (i) { case 1 { end; } default { rz(a[i] ** 2) q; } }",
    "const int i = 2; duration a = 10ns * i; complex c = 2im + i; bit[i] b = rotl(\"01\", i); qubit q;"
    "b[0] = measure q; bool t = real(c) < sin(b) || ~b >> 1 == 0; delay[a] q; pow(0.5) @ U(t, 0, a / a) q;",
    'OPENQASM 2.0; include "hqslib1_dev.inc"; qreg q[2]; creg a[2]; creg c[3]; U1q(pi ^ 2, 1) q; measure q -> a;'
    "c = (a ^ 3) / 2 << a[0]; if (c[0] ^ a[1] == 1) c[1] = ~a[0] + a[1]; sleep(1) q[0]; gphase(0.5); cs q[0], q[1];",
    "qubit[2] q; float[16] t = 0.5; angle[2] a = t * 3; a /= a - pi; h q; measure_ff(0) q[0]; bit[2] c = measure q;"
    "box { cc_prx(t, 1, 0) q[1]; ms(t * c, 2, 3) q[0], q[1]; } if (~1 + c < 1 << c) gpi(2 * 10ns / 10ns) $1;",
]  # fmt: skip


def fuzz(seed, count):
    """Returns how many of the mutants are valid."""
    rng, valid = random.Random(seed), 0
    for _ in range(count):
        text = mutated(rng, rng.choice(SEEDS))
        with warnings.catch_warnings(), contextlib.suppress(BridgeError):
            warnings.simplefilter("ignore", BridgeWarning)
            read(text)
            valid += 1
    return valid


def test_only_bridge_errors_escape_from_mutated_programs(capfd):
    assert fuzz(0, 150) > 10
    assert capfd.readouterr().err == ""


def test_a_plain_program_imports_neither_the_reference_parser_nor_qiskit():
    script = f"""import sys
from qpmc_bridge import files
from qpmc_bridge.frontends import qasm
qasm.read(files.Source.of({SEEDS[0]!r}), {{}})
assert not {{"openqasm3", "antlr4", "qiskit"}} & set(sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_nodes_carry_the_place_and_wording_of_their_statement():
    text = Q3 + "qubit[2] q; /* a\n comment */ cx  q[0], // first\n q[1];"
    text += "gate g a { h a; }\n for int i in {0} g q[i];"
    assert [node.place[1:4] for node in read(text).nodes] == [(3, 13, "cx q[0], q[1]"), (5, 19, "g q[i]")]


@pytest.mark.parametrize(
    ("start", "ones"),
    [
        ('include "qelib1.inc"; qreg q[1];', 0.5),
        ("qreg q[1];", 0.5),
        ("qubit q;", 0),
        ('include "stdgates.inc"; qreg q[1];', 0),
    ],
)
@pytest.mark.filterwarnings("ignore::qpmc_bridge.errors.BridgeWarning")
def test_a_missing_version_follows_from_the_include_and_the_syntax(start, ones):
    found = oracle.outcomes(read(start + "U(1/2*pi, 0, 0) q;"), measure_all=True)
    assert found.get("1", 0) == pytest.approx(ones)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h q[0]\nx q[1];", "4:1: syntax error: unexpected 'x'; is a ';' missing at the end of line 3"),
        ("x q; h q[0]", "3:12: syntax error: the statement is not finished"),
        ("x q; h ? q;", "3:8: syntax error: '?' is not OpenQASM"),
        ("include “a.inc”;", "3:9: “ is a typographic quote"),
        ("for i in [0:1] x q;", "3:5: syntax error: unexpected 'i'; a loop's variable needs a type"),
        ("if (c in {1, 2}) x q;", "test values with == and ||"),
        ("if (c = 1) x q;", "to compare, write =="),
        ("int i; i++;", "write += 1"),
        ("array[int, 1] a; array[int, 2] b = a ++ a;", "3:38: syntax error: unexpected '++'; joining arrays"),
        ("float[16] a = 512; a *= a;", "3:20: a number is too large for its float type"),
        ("qubit r[2];", "the size comes before the name"),
        ("duration d = 1e400ns;", "3:1: a duration is not a finite number"),
        ("float f = 2dt / 1ns;", "known only on the hardware"),
        ("rx(pi^2) q;", "write ** for a power"),
        ("rx(0.8j) q;", "transpile a Qiskit circuit"),
        ("gate g a { reset a; }", "move it out of the gate"),
        ("const array[int, 1] a = {1}; a[0] = 2;", "'a' cannot be assigned to"),
        ("const array[int, 1] a;", "the constant 'a' has no value"),
        ("c = measure q; const array[int, 1] a = {c[0]};", "'a' is known only at run time"),
        ("/* x q;", "3:1: this comment never ends"),
        ("  break;", "3:3: 'break' statement outside loop"),
        ("OPENQASM 3;", "must be the first"),
        ("h qq;", "3:1: 'qq' is not declared; did you mean 'q'?"),
        ("h qq; qubit qq;", "3:1: 'qq' is not declared; declare it before use"),
        (
            "def f() { inner(); } def inner() { }",
            "3:11: function 'inner' is not defined; move its definition",
        ),
        ("cnot q[0], q[1];", "gate 'cnot' is not defined"),
        ("if (false)\n hh q;", "4:2: gate 'hh' is not defined"),
        ("if (c == 1) h q[2];", "3:13: index 2 is out of range for 'q', whose size is 2"),
        ("for int i in [0:2] h q[i];", "index 2 is out of range"),
        ("cx q[0], q[0];", "qubit q[0] is used twice"),
        ("cx q[0];", "'cx' takes 2 qubits, but is given 1"),
        ("rx q;", "'rx' takes 1 parameter"),
        ("qubit[3] r; cx q, r;", "sizes 2 and 3"),
        ("c = measure q[0];", "make the sizes equal"),
        ("bit q;", "'q' is already declared"),
        ("h c;", "a qubit is needed"),
        ("const int n = 1; n = 2;", "cannot be assigned to"),
        ("bit[40] w; int n = w;", "bit[40] does not fit int[32]"),
        ("rx(1e400) q;", "not a finite number"),
        ("rx(1.0 / 0) q;", "division by zero"),
        ("input float t;", "3:1: parameter 't' has no value"),
        ("extern f(int) -> int;", "3:1: extern 'f'"),
        ("defcal x $0 { play; }", "3:1: calibrations"),
        ("gate g a { g a; }", "'g' calls itself"),
        ("gate g a { h q; }", "acts only on its own arguments"),
        ("def f() -> int { return f(); }", "'f' calls itself"),
        ("def f() { c = 0; }", "the global 'c' is not visible"),
        ("def f(qubit a, qubit b) { } f(q[0], q[0]);", "passed twice"),
        ("def f() -> int { } f();", "ends without a value"),
        ("float t; while (!c[0]) { t += 0.1; c = measure q; }", "3:10: the real variable 't' keeps changing"),
    ],
)
def test_bad_input_is_refused_with_its_place_and_cause(text, message):
    with pytest.raises(BridgeError, match=re.escape(message)):
        read(Q3 + "qubit[2] q; bit[2] c;\n" + text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("OPENQASM 2.0; qreg q[1]; h q;", 'include "qelib1.inc";'),
        ("OPENQASM 3; qubit q; h q; sdg q;", 'include "stdgates.inc";'),
        ("OPENQASM 4.0;", "OpenQASM 4.0 is unknown"),
        ("OPENQASM 2.0; opaque g(t) a; qreg q[1]; g(1) q;", "'g' is opaque"),
        ("OPENQASM 2.0; qubit[2] q;", "only after 'OPENQASM 3.0;'"),
    ],
)
def test_a_wrong_header_is_named_as_the_cause(text, message):
    with pytest.raises(BridgeError, match=re.escape(message)):
        read(text)


def test_a_pragma_warns_that_it_is_ignored():
    with pytest.warns(BridgeWarning, match="2:1: warning: this pragma"):
        assert len(read(Q3 + "#pragma noise (don't /*\nqubit q;\n@note {\nx q;").nodes) == 1


DOUBLING_GATES = "".join(f"gate g{n + 1} a {{ g{n} a; g{n} a; }}" for n in range(40))
LOOPING_GATES = "".join(f"gate g{n + 1} a {{ for int i in [0:1] g{n} a; }}" for n in range(40))
DOUBLING_CALLS = "".join(f"def f{n + 1}() {{ f{n}(); f{n}(); }}" for n in range(40))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("qubit[1000000000] r;", "qubits"),
        ("bit[1000000000] c;", "bits"),
        ("array[int, 100000, 100000] a;", "bits"),
        ("array[int, 100000, 100000, 0] a;", "bits"),
        ("rx(2**2**99) q;", "bits"),
        ("uint[100000] n; bit c; while (!c) { n += 1; c = measure q; } n = popcount(n);", "operations"),
        ("gate g0 a { }" + LOOPING_GATES + "g40 q;", "operations"),
        ("int n = 1 << 10**12;", "bits"),
        ("for int i in [1:10**12] x q;", "rounds"),
        ("gate g0 a { }" + DOUBLING_GATES + "g40 q;", "operations"),
        ("def f0() { }" + DOUBLING_CALLS + "f40();", "operations"),
        ("rx(" + "(" * 10_000 + "1" + ")" * 10_000 + ") q;", "nesting"),
        ("{" * 10_000 + "}" * 10_000, "nesting"),
        ("rx(" + "-" * 10_000 + "1) q;", "nesting"),
        ("if (true) " * 10_000 + "x q;", "nesting"),
        ("qubit[20] r; bit[20] c = measure r; rx(sin(c)) q;", "cases"),
    ],
    ids=lambda value: value[:24],
)
def test_absurd_programs_are_refused_by_a_named_limit(text, limit):
    with pytest.raises(LimitError, match=f"<text>:3:.* limit={{'{limit}': N}}"):
        read(Q3 + "qubit q;\n" + text)


def test_a_test_before_each_bit_of_a_huge_register_is_refused_at_once():
    with pytest.raises(LimitError, match="operations limit"):
        read(Q2 + "qreg q[30000]; creg c[30000]; if (c == 0) measure q -> c;")


def test_long_runs_of_blanks_are_read():
    """If a pattern searched again from each blank, this would take hours."""
    blanks = " " * 10**6
    assert len(read(Q3 + f"qubit q; bit c = measure q; if (c{blanks}) rx(pi{blanks}) q;").nodes) == 2


def test_a_slip_deep_in_nested_conditions_is_found():
    with pytest.raises(BridgeError, match="<text>:3:8: syntax error: unexpected '2'"):
        read(Q3 + "if (c) " * 150 + "x q;" + " else x q;" * 100 + "\nelse 1 2;")


@pytest.fixture
def including(tmp_path):
    folder = tmp_path / "project"
    (folder / "lib").mkdir(parents=True)
    (folder / "lib/a.inc").write_text('include "b.inc"; gate a q { b q; }')
    (folder / "lib/b.inc").write_text("gate b q { x q; }", encoding="utf-16")
    (folder / "loop.inc").write_text('include "main.qasm";')
    (folder / "bad.inc").write_text("\n gate a q { nothing q; }")
    (tmp_path / "outside.inc").write_text("gate a q { x q; }")
    (folder / "link.inc").symlink_to(tmp_path / "outside.inc")

    def load(name):
        (folder / "main.qasm").write_text(Q2 + f'include "{name}"; qreg q[1]; a q;')
        return qasm.read(Source.read(folder / "main.qasm"), {})

    return load


def test_an_include_is_found_beside_the_file_that_names_it(including):
    assert oracle.outcomes(including("lib/a.inc"), measure_all=True) == {"1": 1}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("../outside.inc", "main.qasm:2:1: .* is outside the folder"),
        ("link.inc", "is outside the folder"),
        ("loop.inc", "loop.inc:1:1: 'main.qasm' includes itself"),
        ("lib", "not a regular file"),
        ("-", "no such file"),
        ("bad.inc", "bad.inc:2:13: gate 'nothing'"),
    ],
)
def test_an_include_reads_only_regular_files_under_the_programs_folder(including, name, message):
    with pytest.raises(BridgeError, match=message):
        including(name)


def test_text_includes_from_the_working_folder(including, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path / "project")
    assert len(read(Q2 + 'include "lib/a.inc"; qreg q[1]; a q;').nodes) == 1
    with pytest.raises(BridgeError, match="outside the folder"):
        read(Q2 + 'include "../outside.inc";')
