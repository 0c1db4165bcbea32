import pytest
from qiskit import QuantumCircuit, qpy

from qpmc_bridge import claim
from tests.support import qasm

COIN = qasm("qubit q; bit c; ry(pi / 2 + 1e-4) q; c = measure q;")
PROPERTIES = '"ends": Q>=1 [F done];\nQ=0.5 [F done & c];\nP=? [F c]\n'


@pytest.fixture
def folder(pytester):
    pytester.makefile(".qasm", coin=COIN, alone=COIN)
    pytester.makefile(".props", coin=PROPERTIES)
    return pytester


def test_nothing_is_collected_unless_asked(folder):
    assert folder.runpytest().ret == pytest.ExitCode.NO_TESTS_COLLECTED


def test_each_property_is_a_test(folder):
    result = folder.runpytest("--qpmc", "-v")
    result.assert_outcomes(passed=1, failed=1, skipped=1)
    result.stdout.fnmatch_lines(
        ["coin.qasm::ends PASSED*", "*coin.props:2:1: FAILS*", "*has probability 0.50005, but*"]
    )
    result.stdout.no_fnmatch_line("*qpmc_bridge/*")


def test_the_settings_and_the_tolerance(folder):
    folder.makeini("[pytest]\nqpmc = true\nqpmc_tolerance = 1e-3")
    folder.makepyfile(
        f"from qpmc_bridge.testing import *\ndef test_it(): assert_holds({COIN!r}, 'Q=0.5 [F c]')"
    )
    folder.runpytest().assert_outcomes(passed=3, skipped=1)
    folder.runpytest("--qpmc-tolerance=1e-6").assert_outcomes(passed=1, failed=2, skipped=1)


def test_a_files_claims_are_a_test_with_the_options_of_its_properties_file(pytester):
    clean = qasm("qubit a; qubit b; cx a, b;\n//@ claim b: 0\n")
    pytester.makefile(".qasm", zeros=clean, every=clean, remark=COIN + "\n// no //@ claim here")
    pytester.makefile(".props", every="//@ for-all a")
    circuit = QuantumCircuit(1)
    claim(circuit, 0, "1")
    with (pytester.path / "saved.qpy").open("wb") as file:
        qpy.dump(circuit, file)
    result = pytester.runpytest("--qpmc", "-v")
    result.assert_outcomes(passed=1, failed=2)
    result.stdout.fnmatch_lines(["zeros.qasm::claims PASSED*", "FAILS: *every.qasm:*: claim b: 0"])


def test_claims_are_found_wherever_the_reader_finds_them(pytester):
    false = "//@ claim q: 1\n"
    pytester.makefile(".inc", part=false)
    texts = [
        f"/* a // b */ {false}",
        f"// a title\r{false}",
        false.replace(" ", "\xa0"),
        'include "part.inc";',
    ]
    for at, text in enumerate([*texts, f"/*\n{false}*/"]):
        (pytester.path / f"file{at}.qasm").write_bytes(f"qubit q;\n{text}".encode())
    result = pytester.runpytest("--qpmc")
    result.assert_outcomes(failed=len(texts))
    assert sum(line.startswith("FAILS: ") for line in result.outlines) == len(texts)


def test_under_xdist(folder):
    folder.runpytest_subprocess("--qpmc", "-n2").assert_outcomes(passed=1, failed=1, skipped=1)


def test_options_in_the_properties_file(pytester):
    pytester.makefile(".qasm", turn=qasm("input float t; qubit[2] q; rx(t) q[0];"))
    pytester.makefile(
        ".props",
        turn="//@ param t=pi\n//@ measure-all\n//@ for-all q[1]\n//@ input 01\n"
        "Q>=1 [F done & !q[0]]\nQ>=1 [F done & !q[1]]",
    )
    pytester.runpytest("--qpmc").assert_outcomes(passed=1, failed=1)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.qasm": COIN, "a.props": "Q>=1 [F dnoe]"}, "*a.props:1:9: unknown name*"),
        ({"a.qasm": COIN + "foo q;", "a.props": "Q>=1 [F done]"}, "*a.qasm:3:1: *"),
        ({"a.qasm": COIN, "a.props": "//@ forall q\nQ>=1 [F done]"}, "*a.props:1:5: this is not an option*"),
        (
            {"a.quip": "Inputs: none\nQInit1(0)\nQTerm0(0)\nOutputs: none", "a.props": "Q<=0 [F done]"},
            "*a.quip:3:1: assertion FAILS*",
        ),
        ({"a.qasm": COIN, "a.props": "// nothing"}, "*has no property*"),
        (
            {"ab.qasm": COIN, "ab.props": "Q>=1 [F done]", "a.props": "Q>=1 [F done]"},
            "*a.props: no program beside it*",
        ),
    ],
)
def test_bad_files_never_pass(pytester, files, message):
    for name, text in files.items():
        (pytester.path / name).write_text(text)
    result = pytester.runpytest("--qpmc")
    assert result.ret != 0
    result.stdout.fnmatch_lines([message])
    result.stdout.no_fnmatch_line("*qpmc_bridge/*")


def test_a_failed_assertion_shows_none_of_our_frames(pytester):
    pytester.makepyfile(
        f"from qpmc_bridge.testing import *\ndef test_it(): assert_holds({COIN!r}, 'Q>=1 [F c]')"
    )
    result = pytester.runpytest()
    result.stdout.fnmatch_lines(["*AssertionError: FAILS: Q>=1*", "*counterexample: input |0>"])
    result.stdout.no_fnmatch_line("*_assertions.py*")


def test_unused_it_imports_nothing_heavy(pytester):
    pytester.makepyfile("""
        import sys
        def test_light():
            assert "qpmc_bridge.pytest_plugin" in sys.modules
            assert not {"numpy", "qiskit", "cirq", "lark", "openqasm3"} & set(sys.modules)
    """)
    pytester.runpytest_subprocess().assert_outcomes(passed=1)
