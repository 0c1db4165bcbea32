"""Counting faults from the command line, in formulas and in properties files."""

import json
import math

import pytest
from click.testing import CliRunner

from qpmc_bridge import BridgeError, BridgeWarning, check, fewest_faults, to_qpmc
from qpmc_bridge.cli.commands import app
from qpmc_bridge.testing import assert_holds
from tests.support import qasm

# Each of the first three results takes a fault of its own to flip, and nothing flips the fourth.
FLIPS = qasm(
    "qubit[4] q;\n"
    + "".join(f"#pragma braket noise bit_flip(0.01) q[{at}]\n" for at in range(3))
    + "bit[4] c = measure q;"
)
ALL_THREE = [(3, "X", ["q[0]"]), (4, "X", ["q[1]"]), (5, "X", ["q[2]"])]


@pytest.fixture(autouse=True)
def saved(pytester):
    """In a folder that is the current one."""
    pytester.makefile(".qasm", flips=FLIPS)


def run(*flags):
    return CliRunner().invoke(app, ["check", "flips.qasm", *map(str, flags)], catch_exceptions=False)


def as_json(*flags):
    """Python's reader would take `Infinity`, which is not JSON."""
    return json.loads(run(*flags, "--json").stdout, parse_constant=pytest.fail)


def struck(found):
    return [(fault["line"], fault["paulis"], fault["qubits"]) for fault in found["faults"]]


def test_the_command_prints_each_count_with_its_faults():
    done = run("--fewest-faults", "c == 0b101", "--fewest-faults", "c[3]")
    assert done.exit_code == 0
    assert done.stdout.splitlines()[:5] == [
        "the fewest faults that lead to c == 0b101 = 2",
        "  for input |0000> on q[3], q[2], q[1], q[0]",
        "  line 3: #pragma braket noise bit_flip(0.01) q[0]: X on q[0]",
        "  line 5: #pragma braket noise bit_flip(0.01) q[2]: X on q[2]",
        "no faults lead to c[3]",
    ]
    assert "outcomes" not in done.stdout


def test_counts_in_json():
    report = as_json("--fewest-faults", "c == 7", "--fewest-faults", "c[3]", "--fewest-faults", "c == 0")
    assert [found["count"] for found in report["fewest_faults"]] == [3, "infinite", 0]
    assert list(map(struck, report["fewest_faults"])) == [ALL_THREE, [], []]


def test_json_has_the_outcomes_unless_only_faults_are_asked_about():
    assert as_json("--fewest-faults", "c == 7", "-p", "tolerates(1, c == 7)")["outcomes"] is None
    assert len(as_json("--fewest-faults", "c == 7", "-p", "Q>=1 [F done]")["outcomes"]) == 8
    assert len(as_json()["outcomes"]) == 8


@pytest.mark.parametrize(("number", "status"), [(0, 0), (2, 0), (3, 1), (4, 1)])
def test_a_broken_claim_has_status_1_and_its_faults(number, status):
    for flags in (
        ["--fewest-faults", "c == 7", "--tolerates", number],
        ["-p", f"tolerates({number}, c == 7)"],
    ):
        done = run(*flags)
        assert (done.exit_code, done.stdout[:5]) == (status, ["holds", "FAILS"][status])
        assert done.stdout.count(": X on q[") == 3 * status
        [claim] = as_json(*flags)["properties"]
        assert claim["holds"] is not bool(status)
        assert struck(claim) == ALL_THREE if status else "faults" not in claim


def test_one_claim_covers_every_condition_and_zero_is_a_claim_too():
    assert run("--fewest-faults", "c == 7", "--fewest-faults", "c == 1", "--tolerates", 1).exit_code == 1
    assert run("--fewest-faults", "c == 0", "--tolerates", 0).exit_code == 1


def test_given_and_the_input_apply():
    def count(*flags):
        return as_json("--fewest-faults", "c[0]", *flags)["fewest_faults"][0]["count"]

    assert (count(), count("--given", "c[1]"), count("--input", "0001")) == (1, 2, 0)
    assert run("--fewest-faults", "c[0]", "--tolerates", 1).exit_code == 1
    assert run("--fewest-faults", "c[0]", "--tolerates", 1, "--given", "c[1]").exit_code == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--tolerates", 0], "add --fewest-faults"),
        (["--fewest-faults", "c[0]", "--tolerates", -1], "--tolerates"),
        (["--fewest-faults", "c[0]", "--tolerates", 1, "--tolerates", 2], "one --tolerates"),
        (["--fewest-faults", "d[0]"], "unknown name"),
        (["--fewest-faults", "c[0]", "--tolerates", 0, "--for-all", "q"], "leave out --for-all"),
        (["-p", "tolerates(0, c[0])", "--for-all", "q"], "leave out --for-all"),
        (["-p", "tolerates(0, c[0])", "--given", "c[1]"], "--given is a condition for"),
        (
            ["--fewest-faults", "c[0]", "--engine", "qpmc"],
            "QPMC cannot count faults; leave out --engine qpmc",
        ),
        (["-p", "Q>=1 [F done]; tolerates(0, c[0])", "--engine", "qpmc"], "1:16: QPMC cannot count faults"),
    ],
)
def test_flags_that_cannot_be_honoured_give_no_verdict(flags, message):
    done = run(*flags)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize("source", [FLIPS, to_qpmc(FLIPS)], ids=["circuit", "model"])
def test_the_query_has_the_count_as_its_value(source):
    result = check(source, "fewest_faults(c == 7)")
    assert (result.formula, result.holds, result.value) == ("fewest_faults(c == 7)", None, 3)
    assert result.faults == fewest_faults(source, "c == 7").faults
    assert check(source, "fewest_faults(c[3])").value == math.inf


def test_an_infinite_count_in_the_json_of_a_property():
    query, claim = as_json("-p", "fewest_faults(c[3])", "-p", "tolerates(9, c[3])")["properties"]
    assert (query["value"], claim["holds"], claim["interval"][1]) == ("infinite", True, "infinite")


def test_assert_holds_takes_the_claim_and_not_the_query():
    assert_holds(FLIPS, "tolerates(2, c == 7)")
    with pytest.raises(AssertionError, match="these 3 do"):
        assert_holds(FLIPS, "tolerates(3, c == 7)")
    with pytest.raises(BridgeError, match=r"no verdict.*tolerates"):
        assert_holds(FLIPS, "fewest_faults(c == 7)")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("tolerates(c == 7)", r"1:1: write tolerates\(N, CONDITION\)"),
        ("fewest_faults(c[0], c[1])", "join several conditions with 'and'"),
        ("tolerates(1.5, c == 7)", "1:11: expected an integer"),
        ("tolerates(-1, c == 7)", "1:11: .* cannot be negative"),
        ("tolerates(c == 7, 2)", "expected a constant"),
        ("tolerates(1, c)", "1:14: expected a condition"),
        ("tolerates(1, Q>=1 [F done])", "1:14: a condition has no Q or P"),
        ("fewest_faults(c == 7) >= 3", r"write tolerates\(N, CONDITION\) by itself"),
        ("Q>=1 [F done] & !tolerates(1, c == 7)", "1:18: .* cannot be part of another"),
    ],
)
def test_a_malformed_property_is_an_error_with_its_place(formula, message):
    with pytest.raises(BridgeError, match=message):
        check(FLIPS, formula)


def test_a_register_may_have_the_name_of_either():
    program = qasm("qubit q; x q; bit tolerates = measure q; bit fewest_faults = measure q;")
    assert check(program, "Q>=1 [F done & tolerates & fewest_faults = 1]")


def test_a_claim_that_would_hold_for_no_good_reason_does_not_pass_quietly():
    with pytest.warns(BridgeWarning, match="has no noise"):
        check("qubit q; bit c = measure q;", "tolerates(1, c)")
    with pytest.raises(BridgeError, match="runs that end"):
        check("Inputs: none\nQInit0(0)\nQTerm1(0)\nOutputs: none\n", "tolerates(0, assertion_failed)")


PROPERTIES = """//@ input 0001
const int t = 1;
formula all_three = c == 7;
"one": tolerates(t, all_three)
"two": tolerates(t + 1,  // the input has flipped the first
                 all_three)
fewest_faults(all_three)
Q>=1 [F done]
"""


def test_a_properties_file_on_the_command_line(tmp_path):
    (tmp_path / "flips.props").write_text(PROPERTIES)
    found = as_json("--props", tmp_path / "flips.props")["properties"]
    assert [(each.get("name"), each.get("holds"), each.get("value")) for each in found] == [
        ("one", True, None),
        ("two", False, 2),
        (None, None, 2),
        (None, True, None),
    ]


def test_a_properties_file_under_pytest(pytester):
    pytester.makefile(".props", flips=PROPERTIES)
    result = pytester.runpytest("--qpmc", "-rs")
    result.assert_outcomes(passed=2, failed=1, skipped=1)
    result.stdout.fnmatch_lines(["*flips.props:5:1: FAILS*", "*line 4: *: X on q?1?", "*all_three = 2*"])
